"""Structures that yield, as models of a deck and as OpenSeesPy or CalculiX solves them. Units are kN and m.

Each is given by its nodes, its cells, its fixed nodes and its nodal forces, from which both programs' input is made.
"""

import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

YOUNG = 2e8
POISSON = 0.3
YIELD = 3e5
SLOPE = 4e6
HARDENING = YOUNG * SLOPE / (YOUNG - SLOPE)
AREA = 1e-3
WIDTH, DEPTH, FLANGE, WEB = 0.2, 0.3, 0.015, 0.009
TORSION = (2 * WIDTH * FLANGE**3 + (DEPTH - 2 * FLANGE) * WEB**3) / 3
BOX = {"shape": "box", "width": WIDTH, "depth": DEPTH, "wall": FLANGE}
BOX_TORSION = 2 * FLANGE * ((WIDTH - FLANGE) * (DEPTH - FLANGE)) ** 2 / (WIDTH + DEPTH - 2 * FLANGE)
THICKNESS = 0.01
# The peers take many more load steps and fibres than sfer does, so the errors of both count against sfer.
STEPS = 100
LAYERS = 40


@dataclass
class Structure:
    """Nodes count from 1. `is_large` asks for large displacements, and `keys` are further ones of the part."""

    element: str
    nodes: list[list[float]]
    cells: list[list[int]]
    fixed: list[int]
    forces: dict[int, list[float]]
    peer: Callable[["Structure"], np.ndarray]
    is_large: bool = False
    keys: dict[str, Any] = field(default_factory=dict)

    @property
    def dimension(self) -> int:
        return len(self.nodes[0])

    def model(self, strength: str | float = YIELD, factor: str | float = 1, slope: float = SLOPE) -> dict[str, Any]:
        shape = {"shape": "I", "width": WIDTH, "depth": DEPTH, "flange": FLANGE, "web": WEB}
        properties = {
            "bar": {"A": AREA},
            "frame": {"section": shape} | ({"nu": POISSON} if self.dimension == 3 else {}),
            "solid": {"nu": POISSON},
        }.get(self.element, {"nu": POISSON, "thickness": THICKNESS})
        material = {"model": "von_mises", "yield": strength, "tangent_modulus": slope}
        loads = [
            {
                "force": {axis: f"{factor} * {value}" for axis, value in zip("xyz", force, strict=False)},
                "at": {"node": node},
            }
            for node, force in self.forces.items()
        ]
        return {
            "mesh": {"nodes": dict(enumerate(self.nodes, 1)), "elements": {"body": self.cells}},
            "parts": [{"element": self.element, "E": YOUNG, "material": material, **properties, **self.keys}],
            "supports": [{"at": {"node": self.fixed}, "fix": "all"}],
            "loads": loads,
            "static": {"geometry": "nonlinear" if self.is_large else "linear"},
        }


def _build_in_opensees(structure: Structure, hardening: float) -> Any:
    import openseespy.opensees as ops

    dimension = structure.dimension
    dofs = 3 * (dimension - 1) if structure.element == "frame" else dimension
    ops.wipe()
    ops.model("basic", "-ndm", dimension, "-ndf", dofs)
    for tag, point in enumerate(structure.nodes, 1):
        ops.node(tag, *map(float, point))
    for tag in structure.fixed:
        ops.fix(tag, *[1] * dofs)
    shear_modulus = YOUNG / 2 / (1 + POISSON)
    ops.uniaxialMaterial("Hardening", 1, YOUNG, YIELD, hardening, 0.0)
    ops.nDMaterial("J2Plasticity", 1, YOUNG / 3 / (1 - 2 * POISSON), shear_modulus, YIELD, YIELD, 0.0, hardening)
    ops.nDMaterial("PlaneStress", 2, 1)
    is_box = structure.keys.get("section") == BOX
    ops.section("Fiber", 1, "-GJ", shear_modulus * (BOX_TORSION if is_box else TORSION))
    inside = DEPTH / 2 - FLANGE
    across = LAYERS if dimension == 3 else 1
    webs = ((-WIDTH / 2, FLANGE - WIDTH / 2), (WIDTH / 2 - FLANGE, WIDTH / 2)) if is_box else ((-WEB / 2, WEB / 2),)
    for left, right in webs:
        ops.patch("rect", 1, LAYERS, 1 + across // 10, -inside, left, inside, right)
    for low, high in ((inside, DEPTH / 2), (-DEPTH / 2, -inside)):
        ops.patch("rect", 1, 4, across, low, -WIDTH / 2, high, WIDTH / 2)
    ops.beamIntegration("Lobatto", 1, 1, 5)
    if structure.element == "frame":
        ops.geomTransf("Corotational" if structure.is_large else "Linear", 1, *[0.0, 0.0, 1.0] * (dimension == 3))
    kind = {
        "bar": ("corotTruss" if structure.is_large else "Truss", AREA, 1),
        "frame": ("forceBeamColumn", 1, 1, "-iter", 50, 1e-14),
        "plane_stress": ("quad8n", THICKNESS, "PlaneStress", 2),
        "plane_strain": ("bbarQuad", THICKNESS, 1),
    }[structure.element]
    for tag, cell in enumerate(structure.cells, 1):
        ops.element(kind[0], tag, *cell, *kind[1:])
    ops.timeSeries("Linear", 1)
    ops.pattern("Plain", 1, 1)
    for tag, force in structure.forces.items():
        ops.load(tag, *map(float, force), *[0.0] * (dofs - dimension))
    ops.constraints("Plain")
    ops.numberer("RCM")
    ops.system("BandGeneral")
    ops.test("NormDispIncr", 1e-10, 100)
    ops.algorithm("Newton")
    return ops


def opensees(structure: Structure) -> np.ndarray:
    """The displacements [nodes, dimension]."""
    ops = _build_in_opensees(structure, HARDENING)
    ops.integrator("LoadControl", 1 / STEPS)
    ops.analysis("Static")
    assert ops.analyze(STEPS) == 0
    return np.array([ops.nodeDisp(tag)[: structure.dimension] for tag in range(1, len(structure.nodes) + 1)])


def opensees_peak(structure: Structure, node: int, step: float, slope: float) -> float:
    """The largest load factor as a node is moved along x."""
    ops = _build_in_opensees(structure, YOUNG * slope / (YOUNG - slope))
    ops.integrator("DisplacementControl", node, 1, step)
    ops.analysis("Static")
    peak = 0.0
    while ops.getLoadFactor(1) >= peak:
        peak = ops.getLoadFactor(1)
        assert ops.analyze(1) == 0
    return peak


def calculix(structure: Structure) -> np.ndarray:
    """The displacements [nodes, dimension]."""
    kind = {"plane_strain": "CPE8", "solid": "C3D8"}[structure.element]
    lines = [
        "*NODE, NSET=all",
        *(f"{tag}, " + ", ".join(f"{x:.12f}" for x in at) for tag, at in enumerate(structure.nodes, 1)),
    ]
    lines += [f"*ELEMENT, TYPE={kind}, ELSET=body"]
    lines += [", ".join(map(str, [tag, *cell])) for tag, cell in enumerate(structure.cells, 1)]
    lines += ["*MATERIAL, NAME=steel", "*ELASTIC", f"{YOUNG}, {POISSON}"]
    lines += ["*PLASTIC", f"{YIELD}, 0.", f"{YIELD + HARDENING:.4f}, 1."]
    lines += ["*SOLID SECTION, ELSET=body, MATERIAL=steel", *[str(THICKNESS)] * (structure.dimension == 2)]
    lines += ["*BOUNDARY", *(f"{tag}, 1, {structure.dimension}" for tag in structure.fixed)]
    lines += ["*STEP, INC=1000", "*STATIC", f"{2 / STEPS}, 1., 1e-6, {2 / STEPS}", "*CLOAD"]
    lines += [
        f"{tag}, {axis}, {value:.9f}" for tag, force in structure.forces.items() for axis, value in enumerate(force, 1)
    ]
    lines += ["*NODE PRINT, NSET=all, FREQUENCY=1000", "U", "*END STEP"]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "job.inp").write_text("\n".join(lines) + "\n")
        said = subprocess.run(["ccx", "-i", "job"], cwd=folder, capture_output=True, text=True, timeout=120).stdout
        assert "Job finished" in said, said
        last = Path(folder, "job.dat").read_text().split("displacements")[-1]
    return np.loadtxt(last.splitlines()[1:])[:, 1 : 1 + structure.dimension]


def truss(is_large: bool) -> Structure:
    """A cantilever of eight panels with crossed diagonals."""
    nodes = [[panel, level] for panel in range(9) for level in (0, 1)]
    cells = [[2 * panel + a, 2 * panel + b] for panel in range(8) for a, b in ((1, 3), (2, 4), (1, 4), (2, 3), (3, 4))]
    return Structure("bar", nodes, cells, [1, 2], {17: [-40, -30], 9: [0, -60]}, opensees, is_large)


def _divided(corners: list[list[float]], members: list[tuple[int, int]], count: int) -> tuple[list, list]:
    nodes = list(corners)
    cells = []
    for start, end in members:
        inner = np.linspace(corners[start - 1], corners[end - 1], count + 1)[1:-1].tolist()
        chain = [start, *range(len(nodes) + 1, len(nodes) + count), end]
        nodes += inner
        cells += [chain[index : index + 2] for index in range(count)]
    return nodes, cells


def plane_frame(is_large: bool) -> Structure:
    """Three storeys and two bays, with weights on the joints and on the girders, and wind."""
    corners = [[6.0 * bay, 3.5 * floor] for floor in range(4) for bay in range(3)]
    members = [(node, node + 3) for node in range(1, 10)] + [(node, node + 1) for node in range(4, 12) if node % 3]
    nodes, cells = _divided(corners, members, 4)
    forces = {node: [(140 if is_large else 185) * (node % 3 == 1), -150] for node in range(4, 13)}
    forces |= {12 + 3 * member + 2: [0, -200] for member in range(9, 15)}
    return Structure("frame", nodes, cells, [1, 2, 3], forces, opensees, is_large)


def space_frame() -> Structure:
    """A table on four legs that is pushed askew, so that they bend about both axes."""
    corners = [[x, y, z] for y in (0.0, 3.0) for x, z in ((0.0, 0.0), (5.0, 0.0), (5.0, 4.0), (0.0, 4.0))]
    corners = [[x + 0.2 * z, y, z] for x, y, z in corners]
    members = [(node, node + 4) for node in range(1, 5)] + [(5, 6), (6, 7), (7, 8), (8, 5)]
    nodes, cells = _divided(corners, members, 2)
    forces = {node: [160, -280, 39] for node in range(5, 9)}
    return Structure("frame", nodes, cells, [1, 2, 3, 4], forces, opensees)


def mast() -> Structure:
    """A box in compression that bends about both axes. It hardly twists, as the peer's torsion stays elastic."""
    nodes, cells = _divided([[0.0, 0.0, 0.0], [0.0, 2.0, 0.0]], [(1, 2)], 8)
    return Structure("frame", nodes, cells, [1], {2: [190, -400, 80]}, opensees, True, {"section": BOX})


def slab(element: str, offsets: list[tuple[int, ...]], force: float, peer: Callable, **keys: Any) -> Structure:
    """A cantilever of 2 by 0.5 with a force on its end. A cell's nodes lie at these `offsets` of half its size."""
    counts = (16, 4, 2)[: len(offsets[0])]
    numbers: dict[tuple[int, ...], int] = {}
    cells = [
        [numbers.setdefault(tuple((2 * np.array(cell) + offset).tolist()), len(numbers) + 1) for offset in offsets]
        for cell in product(*map(range, counts))
    ]
    end = [number for at, number in numbers.items() if at[0] == 2 * counts[0]]
    forces = {number: [force / len(end), -force / len(end), 0][: len(counts)] for number in end}
    fixed = [number for at, number in numbers.items() if at[0] == 0]
    return Structure(element, [[step / 16 for step in at] for at in numbers], cells, fixed, forces, peer, keys=keys)


QUAD = [(0, 0), (2, 0), (2, 2), (0, 2)]
QUAD8 = [*QUAD, (1, 0), (2, 1), (1, 2), (0, 1)]
BRICK = [(*corner, z) for z in (0, 2) for corner in QUAD]
STRUCTURES: dict[str, tuple[str, Structure]] = {
    "truss": ("Truss of 40 bars", truss(False)),
    "truss_large": ("The same, large displacements", truss(True)),
    "frame": ("Plane frame of 60 fibre elements", plane_frame(False)),
    "frame_large": ("The same, less loaded, large displacements", plane_frame(True)),
    "space_frame": ("Space frame of 16 fibre elements", space_frame()),
    "mast": ("Box mast of 8 fibre elements in space, large displacements", mast()),
    "plane_stress": ("Plane stress, 64 quadratic elements", slab("plane_stress", QUAD8, 120, opensees)),
    "plane_strain": ("Plane strain, 64 B-bar elements", slab("plane_strain", QUAD, 140, opensees)),
    "plane_strain_full": (
        "Plane strain, 64 fully integrated quadratic elements",
        slab("plane_strain", QUAD8, 140, calculix, formulation="full"),
    ),
    "solid": ("Solid of 128 fully integrated bricks", slab("solid", BRICK, 3200, calculix, formulation="full")),
}
