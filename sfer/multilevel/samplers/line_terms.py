"""The terms that lines give at coupled levels: solved ones, and those of the model of their roots.

The model is a control variate whose mean is sampled without a solve. It also picks the lines to solve, in proportion
to what it expects of them, which takes the heavy tail out of the solved terms.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sfer.core.arrays import Array
from sfer.multilevel.samplers.coupled_levels import CoupledLevels
from sfer.multilevel.samplers.lines import QUADRATURE_POINTS, Lines, LineSampler, RootModel
from sfer.multilevel.samplers.stream import Source

_OVERSAMPLING = 4
"""So many lines are laid for each one that is solved."""
_MIN_ACCEPTANCE = 0.08
"""It bounds the weight of a line of which the model wrongly expects little."""
_MODEL_LINES = 16
"""The model's mean begins with so many lines for each solved one."""
_MECHANISM_PASSES = 8
"""The search for the root of stored mechanisms goes about so often through a line's inputs."""
_LINE_OVERHEAD = 30
"""What the search along a line counts for, on the scale of a call's size."""


@dataclass(frozen=True)
class LineTerms:
    """There is one of the `samplers` for each level. Without a `typical_term`, the model only starts the searches."""

    levels: CoupledLevels
    samplers: Sequence[LineSampler]
    root_model: RootModel
    typical_term: float | None
    probed_share: float

    def solved_source(self, count: int) -> Source:
        return Source(self._solved, self._floats * (_OVERSAMPLING if self.typical_term else 1), count)

    def model_source(self, solved_count: int) -> Source:
        return Source(
            lambda rng, count: self._predicted(self._lay(rng, count)), self._floats, _MODEL_LINES * solved_count
        )

    @property
    def _floats(self) -> int:
        widths = sum(limit_state.transformation.width for limit_state in self.levels.limit_states)
        aim = self.samplers[0].aim
        planes = len(aim.alphas) + QUADRATURE_POINTS * (len(aim.sectors.betas) - 1)
        widths *= _MECHANISM_PASSES if aim.guide.mechanisms else 1
        return self.levels.size + widths + len(self.samplers) * (planes + _LINE_OVERHEAD)

    def _lay(self, rng: np.random.Generator, count: int) -> list[Lines]:
        chosen = self.samplers[0].sectors.choose(rng, count)
        points = self.levels.split(rng.standard_normal((count, self.levels.size)))
        return [sampler.lay(chosen, part) for sampler, part in zip(self.samplers, points, strict=True)]

    def _predicted(self, laid: Sequence[Lines]) -> Array:
        pairs = zip(self.samplers, laid, strict=True)
        return np.column_stack([sampler.terms(lines, self.root_model.roots(lines)) for sampler, lines in pairs])

    def _solved(self, rng: np.random.Generator, count: int) -> Array:
        if self.typical_term is None:
            return self._solve(self._lay(rng, count), rng)
        batches: list[tuple[list[Lines], Array]] = []
        while (missing := count - sum(len(weights) for _, weights in batches)) > 0:
            laid = self._lay(rng, _OVERSAMPLING * missing + _OVERSAMPLING)
            expected = self._predicted(laid)[:, 0] / self.typical_term
            acceptance = np.clip(expected / _OVERSAMPLING, _MIN_ACCEPTANCE, 1)
            rows = np.flatnonzero(rng.uniform(size=len(acceptance)) < acceptance)[:missing]
            batches.append(([lines[rows] for lines in laid], 1 / acceptance[rows]))
        laid = [Lines.joined(parts) for parts in zip(*(batch for batch, _ in batches), strict=True)]
        weights = np.concatenate([weights for _, weights in batches])
        return weights[:, None] * np.hstack([self._solve(laid, rng), self._predicted(laid)])

    def _solve(self, laid: Sequence[Lines], rng: np.random.Generator) -> Array:
        """What the model has missed at the coarse level, it is taken to miss at the fine one too."""
        count = len(laid[0].chosen)
        offsets = np.where(rng.uniform(size=count) < self.probed_share, rng.standard_normal(count), np.nan)
        misses = np.zeros(count)
        columns = []
        for sampler, lines in zip(self.samplers, laid, strict=True):
            predicted = self.root_model.roots(lines)
            roots = sampler.solve(lines, predicted + misses)
            misses = np.where(np.isfinite(roots) & (roots > lines.lowest), roots - predicted, 0)
            columns.append(sampler.solved_terms(lines, roots, offsets, self.probed_share))
        return np.column_stack(columns)
