"""Warnings about input that a finite element model accepts but cannot represent well."""

from collections.abc import Iterator, Mapping

import numpy as np

from sfer.core.diagnostics import Diagnostic
from sfer.fem.cache import EvaluationCache
from sfer.fem.dofs import DofMap
from sfer.fem.imperfection import imperfection_diagnostics
from sfer.fem.model import FiniteElementModel
from sfer.fem.places.spans import bonded_members
from sfer.fem.structure import Structure
from sfer.mesh.geometry.quality import COINCIDENT_NODES, NONCONFORMING_MESH, connectivity_diagnostics
from sfer.mesh.io.messages import WITHOUT_SHEAR
from sfer.mesh.mesh import NO_SIDES
from sfer.mesh.sites import nearest_indices
from sfer.mesh.topology import Sides
from sfer.random.processes import Process


def model_diagnostics(
    model: FiniteElementModel, processes: Mapping[str, Process], means: EvaluationCache
) -> list[Diagnostic]:
    """Each warning once, though several states may give it."""
    structures = model.structures
    diagnostics = [
        *_mesh_diagnostics(model),
        *(warning for structure in structures for warning in structure.dof_map.warnings),
        *model.probes.warnings,
        *(Diagnostic("singular_response", reason) for reason in model.singularities.values()),
        *(
            warning
            for analyses in model.analyses.values()
            for block in analyses.dof_map.blocks
            for warning in block.diagnostics(means)
        ),
        *(
            warning
            for state in model.analyses.values()
            for warning in imperfection_diagnostics(state.structure, [analysis.kind for analysis in state.used])
        ),
        *_aliasing(model, processes),
        *(warning for structure in structures for warning in spring_rows(structure)),
        *(note for structure in structures for note in point_joints(structure.dof_map)),
    ]
    return list(dict.fromkeys(diagnostics))


def _mesh_diagnostics(model: FiniteElementModel) -> list[Diagnostic]:
    """Without the warnings of element types that become fully integrated, where their parts choose otherwise.

    A potential has no formulation to choose.
    """
    mesh = model.mesh
    is_plain = np.zeros((mesh.original or mesh).size, dtype=bool)
    for analyses in model.analyses.values():
        dof_map = analyses.dof_map
        if dof_map.has_potential:
            continue
        are_plain = np.array([part.formulation in (None, "full") for part in analyses.structure.settings.parts])
        is_plain[dof_map.mesh.original_cells[are_plain[dof_map.part_of] & dof_map.is_active]] = True
    answered = [given.warning for given in (mesh.original or mesh).formulations if not is_plain[given.cells].any()]
    if any(part.shear_area for structure in model.structures for part in structure.settings.parts):
        answered += [diagnostic for diagnostic in mesh.diagnostics if WITHOUT_SHEAR in diagnostic.text]
    diagnostics = [diagnostic for diagnostic in mesh.diagnostics if diagnostic not in answered]
    return [kept for diagnostic in diagnostics for kept in _unless_tied(diagnostic, model.main.structure)]


def _unless_tied(diagnostic: Diagnostic, structure: Structure) -> list[Diagnostic]:
    """In place of a warning that the mesh is open, that of any place which ties and equations leave open."""
    mesh = structure.dof_map.mesh
    if diagnostic.code not in (COINCIDENT_NODES, NONCONFORMING_MESH) or not structure.supports.is_tied.any():
        return [diagnostic]
    outer = NO_SIDES
    if mesh.continuum_dimension > 1:
        facets = Sides.of(mesh, mesh.continuum_dimension - 1)
        outer = facets.owners[facets.is_unshared]
    is_tied = structure.supports.is_tied.reshape(len(mesh.nodes), -1).any(axis=1)
    return list(connectivity_diagnostics(mesh, outer, is_tied))


def spring_rows(structure: Structure) -> Iterator[Diagnostic]:
    """Springs at neighbouring nodes look like an elastic foundation, but are as many on every mesh."""
    mesh = structure.dof_map.base_mesh
    for springs in structure.supports.springs:
        index = int(springs.values.ranges[0].key[2])
        points = springs.values.points
        if len(points) < 2 or structure.settings.supports[index].at.node is not None:
            continue
        nodes = nearest_indices(mesh.nodes, points)
        if any((np.isin(block.nodes, nodes).sum(axis=1) > 1).any() for block in mesh.blocks):
            yield Diagnostic(
                "springs_are_no_bed",
                f"model.supports.{index} gives each of its {len(points)} nodes a spring. They are no continuous "
                "bed: refining adds none, so η_β leaves out the effect of their spacing. Give a 'bed' for a "
                "foundation, or give discrete springs a support each",
            )


def point_joints(dof_map: DofMap) -> Iterator[Diagnostic]:
    """A moment at one point of a shell turns it without limit. A frame along the edges of its cells spreads it."""
    frames = [block for block in dof_map.members if block.element.bends] if dof_map.shells else []
    is_spread = np.zeros(len(dof_map.mesh.nodes), dtype=bool)
    for block in frames:
        is_spread[block.nodes[bonded_members(dof_map.mesh)[block.cells]]] = True
    for block in frames:
        ends = block.nodes[block.is_attached[:, :, 3:].any(axis=2)]
        for node in np.intersect1d(ends[~is_spread[ends]], dof_map.context.continuum_nodes)[:1]:
            yield Diagnostic(
                "member_at_one_node",
                f"a frame joins a shell at one node, {dof_map.node_text(node)}. As the mesh is refined, such a joint "
                "carries less moment and the shell's stresses at it grow; where either matters, spread it by stiff "
                "members along the edges of the cells",
                "note",
            )
            return


def _aliasing(model: FiniteElementModel, processes: Mapping[str, Process]) -> Iterator[Diagnostic]:
    """Nyquist's criterion: a time step must be under half the shortest period of a process."""
    for time_grid in model.time_grids:
        for name in processes.keys() & model.coefficients.names:
            if (longest := np.pi / processes[name].frequencies[-1]) < time_grid.step:
                yield Diagnostic(
                    "process_aliased",
                    f"the time step of {time_grid.step:g} cannot follow {name}; it must be far below {longest:.3g}",
                )
