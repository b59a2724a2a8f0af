"""Groups of cross-correlated fields, whose underlying Gaussians are jointly normal, conditional on all readings."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from sfer.core.arrays import Array, tensor_points
from sfer.core.diagnostics import Diagnostic
from sfer.core.errors import InputError, within
from sfer.mesh.box import Box
from sfer.probability.gaussian_map import GaussianMap
from sfer.random.fields.conditioning import Observations, observe
from sfer.random.fields.covariance.function import Covariance, auto_covariance, cross_covariance
from sfer.random.fields.covariance.products import Product, covariance_product
from sfer.random.fields.definition import FieldDefinition
from sfer.random.fields.kernels import CORRELATION_MODELS, Kernel
from sfer.random.fields.kriging.explained import Explained
from sfer.random.fields.kriging.few import FewReadings

if TYPE_CHECKING:
    from sfer.random.fields.kriging.many import ManyReadings


FieldPoints = Mapping[str, Array]
FieldCorrelation = tuple[int, str, str, float]
"""An entry of the deck's `correlations`: its position there, the two fields and ρ."""

# Nataf's correction makes a smooth kernel slightly indefinite. Up to this share of the variance, that is dropped.
_INDEFINITE = 0.02
_MAX_KEPT_ENTRIES = 1 << 24
"""A level asks several times for H at its sites and at its field's nodes. The last two are kept, up to 128 MiB each."""
MAX_FEW_READINGS = 1000
"""Up to so many readings, the eigenvalues of their whole covariance matrix take a fraction of a second."""


class FieldGroup:
    """Correlated fields. Arrays over several fields' points run through the fields in the order of that mapping."""

    def __init__(
        self,
        definitions: Sequence[FieldDefinition],
        correlations: Sequence[FieldCorrelation] = (),
        unread: Sequence[FieldDefinition] = (),
        like: "FieldGroup | None" = None,
    ) -> None:
        """The fields that are `unread` by the model only lend their readings to the others.

        A group that perturbs the distributions of another is `like` it, and shares its approximations.
        """
        self.definitions = {field.name: field for field in definitions}
        self.correlations = correlations
        self.unread = unread
        fields = self._fields = {field.name: field for field in (*definitions, *unread)}
        self.priors = {(name, name): auto_covariance(field) for name, field in fields.items()}
        for index, first, second, rho in correlations:
            with within("correlations", index):
                for a, b in (first, second), (second, first):
                    self.priors[a, b] = cross_covariance(fields[a], fields[b], rho)
        self.diagnostics: list[Diagnostic] = []
        self._scores = np.zeros((1, 0))
        self._kriging: FewReadings | ManyReadings | None = None
        self._recent: list[tuple[object, Explained]] = []
        observed = {name: observe(field, self.diagnostics) for name, field in fields.items() if field.readings}
        self.measured_points = {name: observations.points for name, observations in observed.items()}
        if observed:
            observations = Observations(*map(np.concatenate, zip(*observed.values(), strict=True)))
            with within("fields", next(iter(observed)), "measurements"):
                self._kriging = self._krige(observations, like)
            self._scores = self._kriging.whiten(observations.gaussians[None])
            if like is None:
                self.diagnostics += self._checks(self._kriging, observations)

    def _krige(self, observations: Observations, like: "FieldGroup | None") -> "FewReadings | ManyReadings":
        labels, points, gaussians, noise_variances = observations
        measured = self.measured_points
        if len(labels) <= MAX_FEW_READINGS:
            return FewReadings(self._prior(measured, measured), noise_variances, partial(self._prior, columns=measured))

        from sfer.random.fields.kriging.many import ManyReadings
        from sfer.random.fields.kriging.space import Space

        fields = self._fields.values()
        space = Space(self.priors, {field.name: field.region for field in fields}, measured)
        if like and isinstance(like._kriging, ManyReadings) and like._kriging.is_at(points):
            with suppress(np.linalg.LinAlgError):
                return like._kriging.perturbed(space, gaussians, noise_variances)
        may_be_indefinite = bool(self.correlations) or any(map(_may_be_indefinite, fields))
        return ManyReadings.of(space, gaussians, noise_variances, may_be_indefinite)

    def _checks(self, kriging: "FewReadings | ManyReadings", observations: Observations) -> list[Diagnostic]:
        from sfer.random.fields.kriging.checks import check_accuracy, check_few, check_many

        labels, _, gaussians, noise_variances = observations
        name = next(iter(self.measured_points))
        if isinstance(kriging, FewReadings):
            return list(check_few(kriging, gaussians, labels, name))
        return [*check_many(kriging, labels, name), *check_accuracy(kriging, noise_variances, name)]

    @property
    def has_many_readings(self) -> bool:
        return self._kriging is not None and not isinstance(self._kriging, FewReadings)

    @property
    def resolved_variance(self) -> float:
        """A smaller conditional variance than this may be an error of the kriging."""
        return self._kriging.resolved_variance if self._kriging else 0.0

    def _prior(self, rows: FieldPoints, columns: FieldPoints) -> Array:
        def block(a: str, b: str) -> Array:
            prior = self.priors.get((a, b))
            return prior.matrix(rows[a], columns[b]) if prior else np.zeros((len(rows[a]), len(columns[b])))

        parts = [[block(a, b) for b in columns] for a in rows]
        return parts[0][0] if len(rows) == len(columns) == 1 else np.block(parts)

    def explained(self, points: FieldPoints) -> Explained:
        """H [points, readings], such that conditioning subtracts H Hᵀ from the prior covariance."""
        if self._kriging is None:
            return Explained(sum(map(len, points.values())), 0, [])
        key = [(name, part.tobytes()) for name, part in points.items()]
        explained = next((kept for known, kept in self._recent if known == key), None) or self._kriging.explained(
            points
        )
        if explained.entries <= _MAX_KEPT_ENTRIES:
            self._recent = [(key, explained), *(entry for entry in self._recent if entry[0] != key)][:2]
        return explained

    def priors_among(self, points: FieldPoints) -> dict[tuple[int, int], Covariance]:
        """The priors between these fields, by their places in the mapping, in the form that suits many lags."""
        places = {name: place for place, name in enumerate(points)}
        return {
            (places[a], places[b]): prior.for_many_lags()
            for (a, b), prior in self.priors.items()
            if a in places and b in places
        }

    def with_readings(self, points: FieldPoints) -> FieldPoints:
        """Each field's points, followed by those of its readings."""
        parts = points, self.measured_points
        return {name: np.vstack([part[name] for part in parts if name in part]) for name in {**points, **parts[1]}}

    def conditioned(self, prior: GaussianMap, points: FieldPoints) -> GaussianMap:
        """The conditional root, from one of the prior at `with_readings(points)`.

        It simulates the readings too, with their errors, and subtracts what kriging makes of them.
        """
        if (kriging := self._kriging) is None:
            return prior
        noise = np.sqrt(kriging.noise_variances)
        counts = {name: len(joint) for name, joint in self.with_readings(points).items()}
        numbers = dict(
            zip(counts, np.split(np.arange(sum(counts.values())), np.cumsum([*counts.values()])[:-1]), strict=True)
        )
        sites = np.concatenate([numbers[name][: len(part)] for name, part in points.items()])
        readings = np.concatenate([numbers[name][-len(part) :] for name, part in self.measured_points.items()])
        explained = self.explained(points)

        def expand(u: Array) -> Array:
            v = prior.expand(u[:, : prior.size])
            observed = v[:, readings] + noise * u[:, prior.size :]
            return v[:, sites] - explained.expand(kriging.whiten(observed))

        def contract(s: Array) -> Array:
            observed = -kriging.weights(explained.contract(s))
            v = np.empty((len(s), len(sites) + len(readings)))
            v[:, sites] = s
            v[:, readings] = observed
            return np.hstack([prior.contract(v), noise * observed])

        return GaussianMap(prior.size + len(readings), expand, contract)

    def moments(self, points: FieldPoints) -> tuple[Array, Array]:
        """The conditional mean and variance of the underlying Gaussian."""
        explained = self.explained(points)
        return explained.expand(self._scores)[0], np.maximum(1 - explained.variances, 0)

    def covariance(self, points: FieldPoints) -> Array:
        prior = self._prior(points, points)
        numbers = np.arange(len(prior))
        return self.explained(points).subtract_from(prior, numbers, numbers)

    def product(self, rows: FieldPoints, columns: FieldPoints, count: int = 10) -> Product:
        """s [k, columns] ↦ C s [k, rows], without forming a large C."""
        parts = {
            (a, b): covariance_product(prior, rows[a], columns[b], count)
            for (a, b), prior in self.priors.items()
            if a in rows and b in columns
        }
        left = self.explained(rows)
        right = left if rows is columns else self.explained(columns)
        starts = np.cumsum([len(points) for points in columns.values()])[:-1]

        def apply(s: Array) -> Array:
            pieces = dict(zip(columns, np.split(s, starts, axis=1), strict=True))
            sums = [
                sum((parts[a, b](pieces[b]) for b in columns if (a, b) in parts), np.zeros((len(s), len(rows[a]))))
                for a in rows
            ]
            prior = sums[0] if len(sums) == 1 else np.hstack(sums)
            return prior - left.shared_with(right, s) if self.measured_points else prior

        return apply

    @cached_property
    def kernel_errors(self) -> dict[str, InputError]:
        """The fields whose kernel is not positive definite on their region, each with the error that says so."""
        errors = {}
        for name, field in self.definitions.items():
            kernel = field.kernel
            if not kernel.is_positive_definite(field.region.has_extent.sum()) and self._negative_share([name]) > 1e-9:
                cure = "set 'separable: true', or use" if kernel.is_positive_definite(1) else "use"
                errors[name] = InputError(
                    f"the {kernel.model} model is not positive definite on this region, so no field has it; "
                    f"{cure} the spherical or the exponential model",
                    *("fields", name, "correlation", "model"),
                )
        return errors

    def check_definite(self) -> None:
        for name, field in self.definitions.items():
            if field.is_corrected and name not in self.kernel_errors and self._negative_share([name]) > _INDEFINITE:
                raise InputError(
                    "no field of this distribution has this correlation: that of its underlying Gaussian would not "
                    "be positive definite; state the correlation with 'of: underlying'",
                    *("fields", name, "correlation"),
                )
        if self.correlations and not self.kernel_errors:
            alone = max(self._negative_share([name]) for name in self._fields)
            corrected = any(field.is_corrected for field in self._fields.values())
            if self._negative_share(list(self._fields)) > 2 * alone + (2e-3 if corrected else 1e-8):
                raise InputError(
                    f"the joint correlation of the fields {', '.join(self._fields)} is not positive definite; "
                    "weaken the correlations between them, or bring their correlation lengths closer together",
                    "correlations",
                    self.correlations[-1][0],
                )

    def _negative_share(self, names: list[str]) -> float:
        """The sum of the negative eigenvalues over that of all, on a lattice a few correlation lengths wide."""
        kernels = [self._fields[name].kernel for name in names]
        points = {name: _trial_lattice(self._fields[name].region, kernels) for name in names}
        values = np.linalg.eigvalsh(self._prior(points, points))
        return float(-values[values < 0].sum() / values.sum())


def _may_be_indefinite(field: FieldDefinition) -> bool:
    """Nataf's correction spoils a kernel whose spectrum falls quickly or has zeros."""
    kernel = field.kernel
    is_fragile = kernel.is_smooth or CORRELATION_MODELS[kernel.model].is_compact
    return (field.is_corrected and is_fragile) or not kernel.is_positive_definite(len(kernel.lengths))


def _trial_lattice(region: Box, kernels: Sequence[Kernel]) -> Array:
    """It follows the axes of a turned kernel, if they lie in the region's space, so as to span its longest length."""
    spanned = region.has_extent
    axes = next((kernel.axes for kernel in kernels if kernel.is_turned), None)
    if axes is None or axes[np.ix_(spanned, ~spanned)].any():
        axes = np.eye(len(spanned))
    reach = 5 * np.max([kernel.lengths_along(axes) for kernel in kernels], axis=0)
    counts = np.where(spanned, (1, 150, 18, 7)[spanned.sum()], 1)
    ends = zip(np.minimum(np.abs(axes) @ region.extent, reach), counts, strict=True)
    return region.low + tensor_points([np.linspace(0, *end) for end in ends]) @ axes


def independent_groups(
    definitions: Sequence[FieldDefinition], correlations: Sequence[FieldCorrelation], unread: Sequence[FieldDefinition]
) -> list[FieldGroup]:
    """The fields in groups that are independent of each other."""
    leader = {field.name: field.name for field in (*definitions, *unread)}
    correlations = [entry for entry in correlations if entry[3] and {entry[1], entry[2]} <= leader.keys()]
    for _, first, second, _ in correlations:
        leader = {name: leader[first] if head == leader[second] else head for name, head in leader.items()}
    groups = [
        FieldGroup(
            [field for field in definitions if leader[field.name] == head],
            [entry for entry in correlations if leader[entry[1]] == head],
            [field for field in unread if leader[field.name] == head],
        )
        for head in dict.fromkeys(leader[field.name] for field in definitions)
    ]
    for group in groups:
        group.check_definite()
    return groups
