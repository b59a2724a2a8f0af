"""Boundary conditions and constraints at nodes: what is fixed, prescribed, on a spring, tied, or in an equation."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array, csr_array, eye_array, vstack

from sfer.core.arrays import Array
from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import Fault, Faults, InputError, Key, within
from sfer.expressions import Expression, constant
from sfer.fem.cache import EvaluationCache
from sfer.fem.coefficients import Coefficient, EvaluationPoints, ValidRange
from sfer.fem.constraints import Constraints, PrescribedValues
from sfer.fem.dofs import DofMap
from sfer.fem.elements.merge_parts import syntax_key
from sfer.fem.elements.settings import DOFS
from sfer.fem.linear_conditions import Conditions, LinearConditions
from sfer.fem.places.place import Place, edge_nodes
from sfer.fem.places.single_nodes import SingleNodes
from sfer.fem.refined_equations import follows_equations, interpolating_conditions
from sfer.fem.settings import ModelSettings
from sfer.fem.support_settings import Equation, Support, Tie
from sfer.linalg.sparse import Sparse, sparse_rows
from sfer.mesh.sites import nearest_indices

_CONTRADICTION = 1e-9
"""A condition contradicts others if it misses their consequence by more than this share of the values in it."""
_MAX_NAMED = 6
"""A message names so many causes or contradictions."""


@dataclass(frozen=True)
class DofValues:
    """A prescribed value for each of some degrees of freedom. That of an inclined support goes by the nearest one."""

    dofs: Array
    values: Coefficient


@dataclass(frozen=True)
class Springs:
    """Springs with the stiffness `values`, each along its unit vector `directions` in the `dofs` [springs, n]."""

    dofs: Array
    directions: Array
    values: Coefficient

    def rows(self, size: int) -> Sparse:
        """Return the map from the displacements to the springs' elongations."""
        rows = sparse_rows(self.dofs, self.directions, size)
        rows.eliminate_zeros()
        return rows


def grouped(expressions: Sequence[Expression]) -> list[tuple[Expression, Array, Array]]:
    """Return few expressions that stand for many: each with the positions that it stands for, and their factors."""
    groups: dict[object, list[int]] = {}
    for index, expression in enumerate(expressions):
        groups.setdefault(None if expression.is_constant else syntax_key(expression), []).append(index)
    return [
        (constant(1), np.array(indices), np.array([expressions[index].number for index in indices]))
        if key is None
        else (expressions[indices[0]], np.array(indices), np.ones(len(indices)))
        for key, indices in groups.items()
    ]


def moving_dofs(dof_map: DofMap, directions: Array) -> list[str]:
    """Return the degrees of freedom in which these directions […, 6] have a component. The model must have them."""
    names = [DOFS[column] for column in np.flatnonzero(directions.reshape(-1, len(DOFS)).any(axis=0))]
    for name in names:
        dof_map.dof(name)
    return names


def _key_text(key: Key) -> str:
    return ".".join(map(str, key))


class Supports:
    """A deck's supports, ties and equations, as masks over the degrees of freedom and as linear `conditions`.

    `master` gives the degree of freedom that stands for all that are tied together. Those that a support fixes or
    prescribes are `is_supported`, and `is_fixed` adds the ones tied to them. Those with a spring are `is_elastic`, one
    with a share in an inclined support `is_inclined`, and each of these kinds `is_restrained`. One that a tie or an
    equation links `is_tied`, and one in an equation of a single node `is_grounded`. A support `is_distributed` if it
    takes in more nodes on a finer mesh.
    """

    def __init__(self, dof_map: DofMap, settings: ModelSettings, faults: Faults) -> None:
        self._dof_map = dof_map
        self._width = len(dof_map.dof_names)
        self.master = np.arange(dof_map.size)
        self.springs: list[Springs] = []
        self._along_axes: list[DofValues] = []
        self._of_conditions: list[tuple[Array, Array, DofValues]] = []
        """The rows of some conditions, and the factors on their values."""
        self._conditions: list[Conditions] = []
        self._row_count = 0
        masks = np.zeros((7, dof_map.size), bool)
        self.is_supported, self._is_prescribed, self.is_elastic, self.is_distributed = masks[:4]
        self.is_inclined, self.is_in_equation, self.is_grounded = masks[4:]
        self._fixed_by_elements = np.concatenate([block.fixed_dofs for block in dof_map.blocks])
        self.is_supported[self._fixed_by_elements] = True
        self._tie(settings.ties, faults)
        equations = self._equations(settings.equations, faults)
        self.is_tied = (np.bincount(self.master)[self.master] > 1) | self.is_in_equation
        for index, support in enumerate(settings.supports):
            with faults.at("model", "supports", index):
                self._add(support, ("model", "supports", index))
        self._add_equations(equations, faults)
        for conditions in interpolating_conditions(dof_map, self.is_in_equation, self.is_supported | self.is_inclined):
            self._add_conditions(conditions)
        self.is_fixed = np.isin(self.master, self.master[self.is_supported]) if settings.ties else self.is_supported
        self.is_restrained = self.is_fixed | self.is_elastic | self.is_inclined
        self.prescribed = [*self._along_axes, *(values for *_, values in self._of_conditions)]
        self.conditions = LinearConditions(self._conditions, self.master, self.is_fixed) if self._conditions else None
        self.is_dependent = self.conditions.is_dependent if self.conditions else np.zeros(dof_map.size, bool)
        self._warn_of_conditions()
        for spring in self.springs:
            if self.is_fixed[spring.dofs].all():
                self._warn(spring.values.ranges[0].key[:-1], spring.dofs, "its nodes are held in that motion too")

    @cached_property
    def _sources(self) -> PrescribedValues:
        """Each prescribed value goes to its degree of freedom and all that are tied to that, or to its condition."""
        if not self.prescribed:
            return []
        size = len(self.master)
        from_master = vstack([eye_array(size, format="csr")[self.master], csr_array((self._row_count, size))], "csc")
        return [(from_master[:, self.master[entry.dofs]], entry.values) for entry in self._along_axes] + [
            (sparse_rows(size + rows[:, None], factors[:, None], size + self._row_count).T, entry.values)
            for rows, factors, entry in self._of_conditions
        ]

    def constraints(self, numbering: Array, projection: Sparse | None = None) -> Constraints:
        """Return u = T q + u₀ for this `numbering` of the independent degrees of freedom."""
        if not (conditions := self.conditions):
            return Constraints(numbering, self._sources, projection)
        size = len(self.master)
        prescribed = [
            (matrix[:size] + conditions.by_dofs @ matrix[:size] + conditions.by_values @ matrix[size:], values)
            for matrix, values in self._sources
        ]
        return Constraints(numbering, prescribed, projection, conditions.by_dofs)

    def refuse_contradictions(self, caches: Sequence[EvaluationCache]) -> None:
        """A condition that follows from others must have the value that they give it, for each of these inputs."""
        if not ((conditions := self.conditions) and self.prescribed and len(conditions.redundant)):
            return
        is_missed = np.zeros(len(conditions.redundant), dtype=bool)
        for cache in caches:
            values = sum(matrix @ cache[quantity][0, 0, :, 0] for matrix, quantity in self._sources)
            sizes = abs(conditions.misfits) @ np.abs(values)
            is_missed |= np.abs(conditions.misfits @ values) > _CONTRADICTION * sizes
        faults = {}
        for index in np.flatnonzero(is_missed)[:_MAX_NAMED]:
            dofs, rows = conditions.sources(index)
            causes = [_key_text(conditions.keys[row]) for row in rows]
            causes += [f"the support of {self.dof_text(dof)}" for dof in dofs]
            causes = list(dict.fromkeys(causes))
            named = " and ".join(causes[:_MAX_NAMED]) + (" and more" if len(causes) > _MAX_NAMED else "")
            row = conditions.redundant[index]
            text = f"contradicts {named}" if causes else "cannot hold: its terms cancel, as those of tied nodes do"
            if conditions.is_support[row]:
                text = f"at {self._dof_map.node_text(conditions.matrix[[row]].indices[0] // self._width)} it {text}"
            faults[conditions.keys[row]] = text
        if faults:
            raise InputError([Fault(text, key) for key, text in faults.items()])

    def dof_text(self, dof: int) -> str:
        return f"{self._dof_map.dof_names[dof % self._width]} at {self._dof_map.node_text(dof // self._width)}"

    def _dofs_at(self, nodes: Array, names: Sequence[str]) -> Array:
        """Return [nodes, dofs]. A pin is often written [ux, uy] also where the model has only one of the two."""
        dof_map = self._dof_map
        present = [dof for dof in dof_map.dof_names if dof in names or "all" in names] or names
        return nodes[:, None] * self._width + np.array([dof_map.dof(dof) for dof in present])

    def _tie(self, ties: Sequence[Tie], faults: Faults) -> None:
        pairs = []
        for index, tie in enumerate(ties):
            with faults.at("model", "ties", index):
                with within("at"):
                    place = Place(self._dof_map, tie.at)
                    nodes = place.constrained_nodes(at_least=2)
                place.warn_of_overhang()
                with within("dofs"):
                    for dofs in self._dofs_at(nodes, tie.dofs).T:
                        active = dofs[self._dof_map.has_element.ravel()[dofs]]
                        pairs.append(np.array([active[:-1], active[1:]]))
                        if len(active) < 2 <= self._dof_map.is_connected[nodes].sum() and "all" not in tie.dofs:
                            self._warn(("model", "ties", index), dofs, "fewer than two of its nodes move so")
        if pairs:
            from scipy.sparse.csgraph import connected_components

            links = np.hstack(pairs)
            size = self._dof_map.size
            sets = connected_components(coo_array((np.ones(links.shape[1]), tuple(links)), (size, size)))[1]
            self.master = np.unique(sets, return_index=True)[1][sets]

    def _equations(self, equations: Sequence[Equation], faults: Faults) -> list[tuple[Conditions, Expression | None]]:
        """Return each equation as a condition, with its value unless that is 0."""
        node_at = SingleNodes(self._dof_map)
        placed = []
        for index, equation in enumerate(equations):
            terms = []
            for number, term in enumerate(equation.terms):
                with faults.at("model", "equations", index, "terms", number):
                    with within("at"):
                        node = node_at(term.at)
                    for name, coefficient in term.coefficients.items():
                        if coefficient:
                            with within(name):
                                terms.append((node * self._width + self._dof_map.dof(name), coefficient))
            if terms:
                dofs, coefficients = (np.array([column]) for column in zip(*terms, strict=True))
                is_of_one_node = not np.ptp(dofs // self._width)
                self.is_in_equation[dofs] = True
                self.is_grounded[dofs] |= is_of_one_node
                value = equation.value
                value = value if value and (value.number or not value.is_constant) else None
                key = ("model", "equations", index)
                placed.append((Conditions(key, dofs, coefficients, False, is_of_one_node, value is not None), value))
        return placed

    def _add_equations(self, equations: Sequence[tuple[Conditions, Expression | None]], faults: Faults) -> None:
        """They follow the supports, so that an equation which only repeats a support leaves the force to that."""
        rows = [self._add_conditions(conditions)[0] for conditions, _ in equations]
        valued = [(row, conditions, value) for row, (conditions, value) in zip(rows, equations, strict=True) if value]
        for value, indices, factors in grouped([value for *_, value in valued]):
            members = [valued[index] for index in indices]
            dofs = np.array([conditions.dofs[0, 0] for _, conditions, _ in members])
            key = (*members[0][1].key, "value")
            with faults.at(*key):
                values = DofValues(dofs, self._coefficient(dofs, key, value, -np.inf))
                self._of_conditions.append((np.array([row for row, *_ in members]), factors, values))

    def _add_conditions(self, conditions: Conditions) -> Array:
        """Return their rows."""
        self._conditions.append(conditions)
        self._row_count += len(conditions.dofs)
        return np.arange(self._row_count - len(conditions.dofs), self._row_count)

    def _add(self, support: Support, key: Key) -> None:
        if not (support.fix or support.spring or support.prescribed):
            return
        dof_map = self._dof_map
        with within("at"):
            place = Place(dof_map, support.at)
            nodes = place.constrained_nodes(at_least=1)
        if support.fix or support.prescribed:
            place.warn_of_overhang()
        is_distributed = len(nodes) > 1 and support.at.node is None
        directions = support.directions(dof_map.mesh.nodes[nodes])
        if support.fix:
            with within("fix"):
                self.is_distributed[self._fix(support, key, nodes, directions)] |= is_distributed
        for name, stiffness in support.spring or ():
            if stiffness:
                with within("spring", name):
                    self._add_springs(support, (*key, "spring", name), place.deck_nodes(), stiffness)
        for name, (path, value) in support.prescribed.items():
            with within(*path):
                if name in DOFS and (directions[:, DOFS.index(name), DOFS.index(name)] < 1).any():
                    dofs = self._move_inclined((*key, *path), nodes, directions[:, DOFS.index(name)], value)
                else:
                    dofs = self._prescribe(key, path, self._dofs_at(nodes, [name])[:, 0], value)
                self.is_distributed[dofs] |= is_distributed

    def _fix(self, support: Support, key: Key, nodes: Array, directions: Array) -> Array:
        """Return the degrees of freedom that it holds. Turned axes that span the same as global ones count as those."""
        names = list(support.fix)
        held = []
        if support.is_turned:
            fixed = [name for name in DOFS if (name in names or "all" in names) and name not in support.prescribed]
            chosen = directions[:, [DOFS.index(name) for name in fixed]]
            is_spanned = np.isclose((chosen**2).sum(axis=1), 1, rtol=0, atol=1e-15).all(axis=0)
            names = [name for name, is_held in zip(DOFS, is_spanned, strict=True) if is_held]
            for vectors in chosen.swapaxes(0, 1):
                if vectors[:, ~is_spanned].any():
                    held.append(self._add_inclined((*key, "fix"), nodes, vectors, has_value=False)[1].ravel())
            if held or support.prescribed:
                names = [name for name in names if name in self._dof_map.dof_names]
        if names:
            self.is_supported[dofs := self._dofs_at(nodes, names)] = True
            self._warn_if_idle((*key, "fix"), dofs)
            held.append(dofs.ravel())
        return np.concatenate([np.zeros(0, int), *held])

    def _components(self, nodes: Array, directions: Array) -> tuple[Array, Array]:
        """Return the dofs [nodes, n] in which these directions [nodes, 6] have a component, and the components."""
        names = moving_dofs(self._dof_map, directions)
        return self._dofs_at(nodes, names), directions[:, [DOFS.index(name) for name in names]]

    def _add_inclined(self, key: Key, nodes: Array, directions: Array, has_value: bool) -> tuple[Array, Array]:
        """Return the rows of the conditions, and for each the degree of freedom that is nearest to its direction."""
        dofs, components = self._components(nodes, directions)
        self._warn_if_idle(key[:4], dofs)
        self.is_inclined[dofs[components != 0]] = True
        rows = self._add_conditions(Conditions(key, dofs, components, True, True, has_value))
        return rows, dofs[np.arange(len(dofs)), np.abs(components).argmax(axis=1)]

    def _move_inclined(self, key: Key, nodes: Array, directions: Array, value: Expression) -> Array:
        rows, dofs = self._add_inclined(key, nodes, directions, has_value=True)
        values = DofValues(dofs, self._coefficient(dofs, key, value, -np.inf))
        self._of_conditions.append((rows, np.ones(len(rows)), values))
        return dofs

    def _prescribe(self, key: Key, path: Key, dofs: Array, value: Expression) -> Array:
        tolerance = self._dof_map.mesh.tolerance
        self._warn_if_idle((*key, path[0]), dofs)
        dofs = self._claim_prescribed(dofs, "is moved" if path[0] == "move" else f"is given a {path[0]}")
        self._along_axes.append(DofValues(dofs, self._coefficient(dofs, (*key, *path), value, -np.inf)))
        if len(fixed := dofs[np.isin(self.master[dofs], self.master[self._fixed_by_elements])]):
            self._coefficient(fixed, (*key, *path), value, -tolerance, tolerance)
        return dofs

    def _add_springs(self, support: Support, key: Key, nodes: Array, stiffness: Expression) -> None:
        dof_map = self._dof_map
        directions = support.directions(dof_map.mesh.nodes[nodes])[:, DOFS.index(str(key[-1]))]
        dofs, components = self._components(nodes, directions)
        self._warn_if_idle(key[:-1], dofs)
        # Where a state has left the node without elements, an inclined spring would leave it free across the spring.
        if dofs.shape[1] > 1 and not (dof_map.is_connected[nodes].any() or self.is_in_equation[dofs].any()):
            return
        self.is_elastic[dofs[components != 0]] = True
        self.springs.append(Springs(dofs, components, self._coefficient(dofs[:, 0], key, stiffness, -1e-300)))

    def _coefficient(self, dofs: Array, key: Key, value: Expression, low: float, high: float = np.inf) -> Coefficient:
        context = self._dof_map.context
        points = EvaluationPoints.at(context.mesh.nodes[dofs // self._width])
        return context.coefficients.add([value], points, [ValidRange(key, value, low, high)])

    def _warn_of_conditions(self) -> None:
        if not (conditions := self.conditions):
            return
        dof_map = self._dof_map
        for row in conditions.nearly_redundant[:1]:
            text = (
                f"{_key_text(conditions.keys[row])} almost repeats other supports or equations at "
                f"{dof_map.node_text(conditions.matrix[[row]].indices[0] // self._width)}, and the small difference "
                "holds one more motion. If they are meant to be the same, give their numbers in full"
            )
            dof_map.warnings.append(Diagnostic("nearly_redundant_constraint", text))
        is_idle = ~conditions.is_support & (abs(conditions.matrix) @ ~self.is_fixed == 0)
        for row in np.flatnonzero(is_idle)[:1]:
            others = f", and nor have {is_idle.sum() - 1} more" if is_idle.sum() > 1 else ""
            text = f"{_key_text(conditions.keys[row])} has no effect{others}: all its terms are fixed, or cancel"
            dof_map.warnings.append(Diagnostic("ineffective_support", text))
        if self.has_equations_along_edges and not follows_equations(dof_map.base_mesh):
            text = (
                "model.equations hold both ends of some edges of the elements. Refinement adds nodes there that no "
                "equation holds, so finer meshes are joined at points only, and are too soft; use a tie, or check "
                "convergence with finer meshes of your own"
            )
            dof_map.warnings.append(Diagnostic("equations_stay_at_nodes", text))

    @cached_property
    def has_equations_along_edges(self) -> bool:
        """Whether equations hold both ends of an edge of the deck's continuum elements."""
        dof_map = self._dof_map
        base = dof_map.base_mesh
        if not (self.is_in_equation.any() and dof_map.continua and base.dimension > 1):
            return False
        nodes = np.flatnonzero(self.is_in_equation) // self._width
        nodes = nearest_indices(base.nodes, dof_map.mesh.nodes[nodes]) if base.grid else nodes
        return bool(len(edge_nodes(base, np.flatnonzero(base.cell_dimensions > 1), nodes)))

    def _warn_if_idle(self, key: Key, dofs: Array) -> None:
        """A support that a state has left without elements is idle on purpose."""
        dof_map = self._dof_map
        is_used = dof_map.has_element.ravel()[dofs] | self.is_in_equation[dofs]
        if dof_map.is_connected[dofs // self._width].any() and not is_used.any():
            self._warn(key, dofs, "no element at its nodes moves so")

    def _warn(self, key: Key, dofs: Array, reason: str) -> None:
        names = " and ".join(self._dof_map.dof_names[column] for column in np.unique(dofs % self._width))
        text = f"{_key_text(key)} has no effect in {names}: {reason}"
        self._dof_map.warnings.append(Diagnostic("ineffective_support", text))

    def _claim_prescribed(self, dofs: Array, verb: str) -> Array:
        """Mark these degrees of freedom as prescribed, and return one of them for each set of tied ones."""
        masters, rows = np.unique(self.master[dofs], return_index=True)
        if len(twice := dofs[rows][self._is_prescribed[masters]]):
            raise InputError(f"{self._dof_map.node_text(twice[0] // self._width)} {verb} twice")
        self._is_prescribed[masters] = self.is_supported[dofs] = True
        return dofs[rows]
