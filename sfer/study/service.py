"""The entry `service` of a summary: the curves of β over a service life."""

from collections.abc import Mapping, Sequence

from sfer.multilevel.best import BestEstimate
from sfer.multilevel.life.estimator import CURVE_TITLES
from sfer.study.summary import Summary, json_safe


def service_entry(ages: Sequence[float], curves: Mapping[str, Sequence[BestEstimate]]) -> Summary:
    """A curve that was not estimated is None. So is a value without both ends of its interval."""
    entry: Summary = {"age": list(ages)}
    for name in CURVE_TITLES:
        points = curves.get(name)
        entry[name] = points and [point.beta if point.is_closed else None for point in points]
        entry[f"{name}_lower"] = points and [point.lower for point in points]
        entry[f"{name}_upper"] = points and [point.upper for point in points]
    return json_safe(entry)
