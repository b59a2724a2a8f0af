"""A numbered mesh as the text of an Abaqus, Gmsh or Nastran file."""

from dataclasses import dataclass
from itertools import count

_ABAQUS_TYPES = {
    "triangle": "CPS3",
    "triangle6": "CPS6",
    "quad": "CPS4",
    "quad8": "CPS8",
    "tetra": "C3D4",
    "tetra10": "C3D10",
    "wedge": "C3D6",
    "wedge15": "C3D15",
    "hexa": "C3D8",
    "hexa20": "C3D20",
}
# By dimension and number of nodes.
_GMSH_TYPES = {
    0: {1: 15},
    1: {2: 1, 3: 8},
    2: {3: 2, 4: 3, 6: 9, 8: 16, 9: 10},
    3: {4: 4, 6: 6, 8: 5, 10: 11, 15: 18, 20: 17},
}
_GMSH_ORDERS = {
    "tetra10": (*range(8), 9, 8),
    "wedge15": (*range(7), 8, 12, 7, 13, 14, 9, 11, 10),
    "hexa20": (*range(9), 11, 16, 9, 17, 10, 18, 19, 12, 15, 13, 14),
}
_NASTRAN_CARDS = {
    "line": "CROD",
    "triangle": "CTRIA3",
    "triangle6": "CTRIA6",
    "quad": "CQUAD4",
    "quad8": "CQUAD8",
    "tetra": "CTETRA",
    "tetra10": "CTETRA",
    "wedge": "CPENTA",
    "wedge15": "CPENTA",
    "hexa": "CHEXA",
    "hexa20": "CHEXA",
}
_NASTRAN_ORDERS = {
    "hexa20": (*range(12), *range(16, 20), *range(12, 16)),
    "wedge15": (*range(9), *range(12, 15), *range(9, 12)),
}


@dataclass(frozen=True)
class Numbered:
    """Points and elements by their ids. A side set has the nodes of each pair of an element and one of its sides."""

    points: dict
    elements: dict
    node_sets: dict
    side_sets: dict
    group_numbers: dict

    @property
    def dimension(self):
        return len(next(iter(self.points.values())))

    def of_group(self, group):
        return {number: element for number, element in self.elements.items() if element.group == group}


def can_hold(form, mesh):
    """Only an Abaqus file tells a member along an edge from a line that marks the edge."""
    if mesh.dimension == 1 or mesh.moving or (mesh.bonded and form != "inp"):
        return False
    return form == "msh" or all(element.shape != "quad9" for element in mesh.elements.values())


def _ordered(element, orders):
    return [element.nodes[index] for index in orders.get(element.shape, range(len(element.nodes)))]


def _rows(values, width):
    return [values[start : start + width] for start in range(0, len(values), width)]


def _joined(values, separator):
    return separator.join(map(str, values))


def abaqus(mesh):
    lines = ["*HEADING", "A drawn structure", "*NODE"]
    lines += [_joined([number, *point], ", ") for number, point in mesh.points.items()]
    for group in mesh.group_numbers:
        elements = mesh.of_group(group)
        shape = next(iter(elements.values())).shape
        lines.append(f"*ELEMENT, TYPE={_ABAQUS_TYPES.get(shape, f'T{mesh.dimension}D2')}, ELSET={group}")
        for number, element in elements.items():
            lines.append(",\n".join(_joined(row, ", ") for row in _rows([number, *element.nodes], 16)))
        lines += [f"*SOLID SECTION, ELSET={group}, MATERIAL=any", "1."]
    for name, nodes in mesh.node_sets.items():
        lines += [f"*NSET, NSET={name}", *(_joined(row, ", ") for row in _rows(nodes, 16))]
    for name, sides in mesh.side_sets.items():
        lines += [f"*SURFACE, NAME={name}", *(f"{element}, S{side + 1}" for element, side in sides)]
    return "\n".join([*lines, ""])


def gmsh(mesh):
    """Format 2.2, as text."""
    spare = count(max(mesh.elements) + 1)
    groups = {}
    for group in mesh.group_numbers:
        elements = mesh.of_group(group)
        shape = next(iter(elements.values())).shape
        dimension = 1 if shape == "line" else 2 if shape.startswith(("triangle", "quad")) else 3
        groups[group] = dimension, {number: _ordered(element, _GMSH_ORDERS) for number, element in elements.items()}
    groups |= {name: (0, {next(spare): [node] for node in nodes}) for name, nodes in mesh.node_sets.items()}
    for name, sides in mesh.side_sets.items():
        groups[name] = mesh.dimension - 1, {next(spare): nodes for nodes in sides.values()}
    names = []
    cells = []
    for tag, (name, (dimension, elements)) in enumerate(groups.items(), 1):
        names.append(f'{dimension} {tag} "{name}"')
        for number, nodes in elements.items():
            cells.append(_joined([number, _GMSH_TYPES[dimension][len(nodes)], 2, tag, tag, *nodes], " "))
    points = [_joined([number, *point, 0][:4], " ") for number, point in mesh.points.items()]
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat"]
    for title, rows in {"PhysicalNames": names, "Nodes": points, "Elements": cells}.items():
        lines += [f"${title}", str(len(rows)), *rows, f"$End{title}"]
    return "\n".join([*lines, ""])


def nastran(mesh):
    """Nodes in large fields, and elements in small ones. A group is a property's number."""
    lines = ["BEGIN BULK"]
    for number, point in mesh.points.items():
        x, y, z = (f"{value:.14f}"[:16].rjust(16) for value in [*point, 0.0][:3])
        lines += [f"GRID*   {number:<16}{'':16}{x}{y}", f"*       {z}"]
    for number, element in mesh.elements.items():
        rows = _rows([number, mesh.group_numbers[element.group], *_ordered(element, _NASTRAN_ORDERS)], 8)
        starts = [_NASTRAN_CARDS[element.shape], *(f"+{row}" for row in range(1, len(rows)))]
        for start, row, end in zip(starts, rows, [*starts[1:], ""], strict=True):
            lines.append("".join(f"{value:<8}" for value in (start, *row, end)).rstrip())
    return "\n".join([*lines, "ENDDATA", ""])


WRITERS = {"inp": abaqus, "msh": gmsh, "bdf": nastran}
