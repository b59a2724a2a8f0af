"""One response, definition, variable or performance function of a deck, as a function of standard normal points."""

import numpy as np

from sfer.core.arrays import Array
from sfer.core.errors import InputError, suggestion
from sfer.deck import CheckedCase
from sfer.problem import DiscreteLimitState
from sfer.study.parametric.response_cdf import with_functions


def reduced_case(case: CheckedCase, name: str) -> CheckedCase:
    """The case whose performance functions are the response and its negative, or a check of members alone."""
    data = case.document.data
    readable = case.scope.names("response", "definition", "variable")
    if name not in (choices := [*readable, *case.deck.performance]):
        raise InputError(f"--response: the deck has no response '{name}'; {suggestion(name, choices)}")
    for key in ("given", "observed"):
        if data.get(key):
            with case.locating_faults():
                raise InputError(
                    "makes the inputs depend on each other, so that they have no Sobol indices; "
                    f"for those of the deck without it, add --set {key}=null",
                    key,
                )
    written = name if name in readable else data["performance"][name]
    place = f"--response {name}"
    without = ["system", "refine"]
    if name in case.deck.checks and name not in readable:
        return case.with_values({"performance": {name: written}}, place, without)
    return with_functions(case, {name: written, f"{name}_negated": f"-({written})"}, place, without)


class SampledResponse:
    """The response of the limit state of a `reduced_case`.

    A performance function is capped by a structure's reserve against collapse, and is negative after a collapse. So
    the response is read from whichever of its two signs is negative, and it has no value where both are.
    """

    def __init__(self, limit_state: DiscreteLimitState, name: str) -> None:
        self.limit_state = limit_state
        self.name = name
        self._components = list(limit_state.functions.values())
        if len(self._components) == 1 and limit_state.response_model.components.collapses:
            raise InputError(
                f"--response: the check {name} also stands for a collapse of the structure, which has another unit; "
                "name a response instead"
            )

    def __call__(self, points: Array) -> Array:
        """The values at points [count, size], with NaN where there is none."""
        signed = self.limit_state.sample_components(points, self._components)
        values = signed[:, 0]
        if len(self._components) > 1:
            values = np.where(signed.max(axis=1) < 0, np.nan, np.where(values < 0, values, -signed[:, 1]))
        return np.where(np.isfinite(values), values, np.nan)

    def gradients(self, points: Array) -> tuple[Array, Array]:
        """By u and by the underlying Gaussians, up to their signs, at those of the points that have any."""
        state = self.limit_state
        by_point = [np.empty((0, state.size))]
        by_gaussian = [np.empty((0, state.transformation.width))]
        for point in points:
            component = self._components[int(np.argmin(state.values(point, self._components)))]
            linearisation = state.linearise(point, [component])
            if np.isfinite(linearisation.gradients).all():
                by_point.append(linearisation.gradients)
                by_gaussian.append(np.array(linearisation.details))
        state.release()
        return np.vstack(by_point), np.vstack(by_gaussian)

    def why_undefined(self) -> str:
        if error := self.limit_state.model_failure():
            return str(error)
        if self.limit_state.response_model.components.collapses:
            return "the structure collapses there"
        return "its formula or its solver gives no finite number there"
