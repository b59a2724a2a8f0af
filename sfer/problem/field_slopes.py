"""Which random fields have samples with a slope, as the shape of a structure must."""

from sfer.random.fields.methods.registry import DISCRETISATIONS
from sfer.random.fields.settings import FieldSettings

_MIN_SMOOTHNESS = 1.5
"""A Matérn field has a slope if ν > 1. The mean square of that slope converges as h^(2ν − 2), which from here on is at
least the first order that the estimates of error allow for."""


def why_without_slope(field: FieldSettings) -> str:
    """Return why the slopes between the nodes of ever finer meshes do not converge, or nothing if they do."""
    if field.distribution == "discrete":
        return "a discrete distribution makes steps; use a continuous one"
    correlation = field.correlation
    if correlation.model != "gaussian" and (correlation.smoothness or 0) < _MIN_SMOOTHNESS:
        return (
            f"its correlation model {correlation.model} is too rough, so that the slopes do not converge as the mesh "
            f"is refined; use gaussian, or matern with a smoothness of at least {_MIN_SMOOTHNESS}"
        )
    if DISCRETISATIONS[method := field.discretisation.method].by_cell:
        return f"its discretisation '{method}' makes steps; use 'eole', 'kl' or 'full'"
    return ""
