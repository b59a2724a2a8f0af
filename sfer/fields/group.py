"""Fields whose Gaussian images are jointly normal, given the readings of all of them."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from sfer.arrays import Array, tensor_points
from sfer.errors import InputError, within
from sfer.fields.conditioning import observe, whiten
from sfer.fields.covariance import Covariance, auto_covariance, cross_covariance
from sfer.fields.law import Law
from sfer.fields.products import Product, product
from sfer.linalg.memory import require

Points = Mapping[str, Array]
Link = tuple[int, str, str, float]

# Nataf's correction makes a smooth kernel slightly indefinite. Up to this share of the variance, that is dropped.
_INDEFINITE = 0.02


class Group:
    """Arrays over several fields' `Points` run through the fields in the order of that mapping."""

    def __init__(self, laws: Sequence[Law], links: Sequence[Link] = (), unread: Sequence[Law] = ()) -> None:
        """`links` are the entries of `correlations`, each with its position there. The fields that are `unread` by
        the model only lend their readings to the others."""
        self.laws, self._all = ({law.name: law for law in some} for some in (laws, [*laws, *unread]))
        self.links, self.unread = links, unread
        self.priors: dict[tuple[str, str], Covariance] = {(n, n): auto_covariance(law) for n, law in self._all.items()}
        for index, first, second, rho in links:
            with within("correlations", index):
                self.priors[first, second] = cross_covariance(self._all[first], self._all[second], rho)
                self.priors[second, first] = cross_covariance(self._all[second], self._all[first], rho)
        self.warnings: list[str] = []
        self._condition()

    def _condition(self) -> None:
        observed = {name: found for name, law in self._all.items() if (found := observe(law))}
        self.measured: Points = {name: found.points for name, found in observed.items()}
        if not observed:
            return
        images = np.concatenate([found.images for found in observed.values()])
        key = ("fields", next(iter(observed)), "measurements")
        with within(*key):
            require(4 * len(images) ** 2, f"conditioning on {len(images)} readings", "thin them out")
        covariance = self._prior(self.measured, self.measured)
        covariance += np.diag(np.concatenate([found.noise for found in observed.values()]))
        labels = [label for found in observed.values() for label in found.labels]
        self._whitener, warnings = whiten(covariance, images, labels, key)
        self._scores = self._whitener @ images
        self.warnings += [warning for found in observed.values() for warning in found.warnings] + warnings

    def _prior(self, rows: Points, columns: Points) -> Array:
        def block(a: str, b: str) -> Array:
            prior = self.priors.get((a, b))
            return prior.matrix(rows[a], columns[b]) if prior else np.zeros((len(rows[a]), len(columns[b])))

        parts = [[block(a, b) for b in columns] for a in rows]
        return parts[0][0] if len(rows) == len(columns) == 1 else np.block(parts)

    def explained(self, points: Points) -> Array:
        """H [points, readings]: the readings take H Hᵀ off the covariance."""
        if not self.measured:
            return np.zeros((sum(map(len, points.values())), 0))
        return self._prior(points, self.measured) @ self._whitener.T

    def moments(self, points: Points) -> tuple[Array, Array]:
        """Mean and variance of the image."""
        explained = self.explained(points)
        mean = explained @ self._scores if self.measured else np.zeros(len(explained))
        return mean, np.maximum(1 - (explained**2).sum(axis=1), 0)

    def covariance(self, points: Points) -> Array:
        prior = self._prior(points, points)
        return prior - (explained := self.explained(points)) @ explained.T if self.measured else prior

    def product(self, rows: Points, columns: Points, count: int = 10) -> Product:
        """s [k, columns] ↦ C s [k, rows], without forming a large C."""
        parts = {
            (a, b): product(prior, rows[a], columns[b], count)
            for (a, b), prior in self.priors.items()
            if a in rows and b in columns
        }
        left, right = self.explained(rows), self.explained(columns)
        starts = np.cumsum([len(points) for points in columns.values()])[:-1]

        def apply(s: Array) -> Array:
            pieces = dict(zip(columns, np.split(s, starts, axis=1), strict=True))
            sums = [
                sum((parts[a, b](pieces[b]) for b in columns if (a, b) in parts), np.zeros((len(s), len(rows[a]))))
                for a in rows
            ]
            prior = sums[0] if len(sums) == 1 else np.hstack(sums)
            return prior - s @ right @ left.T if self.measured else prior

        return apply

    @cached_property
    def improper(self) -> dict[str, InputError]:
        """The fields whose kernel is no covariance on their region, each with the error that says so."""
        found = {}
        for name, law in self.laws.items():
            if not law.kernel.is_proper(law.region.spans.sum()) and self._negative_share([name]) > 1e-9:
                cure = "set 'separable: true', or use" if law.kernel.is_proper(1) else "use"
                found[name] = InputError(
                    f"the {law.kernel.model} model is not positive definite on this region, so no field has it; "
                    f"{cure} the spherical or the exponential model",
                    *("fields", name, "correlation", "model"),
                )
        return found

    def check_definite(self) -> None:
        for name, law in self.laws.items():
            if law.is_corrected and name not in self.improper and self._negative_share([name]) > _INDEFINITE:
                raise InputError(
                    "no field of this distribution has this correlation: that of its Gaussian image would not be "
                    "positive definite; state the correlation with 'of: underlying'",
                    *("fields", name, "correlation"),
                )
        if self.links and not self.improper:
            alone = max(self._negative_share([name]) for name in self._all)
            corrected = any(law.is_corrected for law in self._all.values())
            if self._negative_share(list(self._all)) > 2 * alone + (2e-3 if corrected else 1e-8):
                raise InputError(
                    f"the joint correlation of the fields {', '.join(self._all)} is not positive definite; "
                    "weaken the correlations between them, or bring their correlation lengths closer together",
                    *("correlations", self.links[-1][0]),
                )

    def _negative_share(self, names: list[str]) -> float:
        """The sum of the negative eigenvalues over that of all, on a lattice a few correlation lengths wide."""
        points = {}
        for name in names:
            region, reach = self._all[name].region, 5 * np.max([self._all[n].kernel.lengths for n in names], axis=0)
            counts = np.where(region.spans, (1, 150, 18, 7)[region.spans.sum()], 1)
            ends = zip(region.low, np.minimum(region.high, region.low + reach), counts, strict=True)
            points[name] = tensor_points([np.linspace(*end) for end in ends])
        values = np.linalg.eigvalsh(self._prior(points, points))
        return float(-values[values < 0].sum() / values.sum())


def groups_of(laws: Sequence[Law], links: Sequence[Link], unread: Sequence[Law]) -> list[Group]:
    """The fields in groups that are independent of each other."""
    leader = {law.name: law.name for law in (*laws, *unread)}
    links = [link for link in links if link[3] and {link[1], link[2]} <= leader.keys()]
    for _, first, second, _ in links:
        leader = {name: leader[first] if head == leader[second] else head for name, head in leader.items()}
    groups = [
        Group(
            [law for law in laws if leader[law.name] == head],
            [link for link in links if leader[link[1]] == head],
            [law for law in unread if leader[law.name] == head],
        )
        for head in dict.fromkeys(leader[law.name] for law in laws)
    ]
    for group in groups:
        group.check_definite()
    return groups
