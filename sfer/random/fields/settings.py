"""The deck's settings of a random field."""

from typing import Annotated, Self

from pydantic import Field, StrictBool, model_validator

from sfer.core.errors import InputError
from sfer.mesh.select.settings import At
from sfer.parsing.settings import Choice, Count, Counts, Numbers, Positive, Positives, Settings
from sfer.probability.settings import Characteristic, Distribution
from sfer.random.fields.kernels import CORRELATION_MODELS
from sfer.random.fields.measurements import Measurements

METHOD_NAMES = ("eole", "kl", "midpoint", "average", "interpolation", "nodal_forces", "full")


class CorrelationSettings(Settings):
    """The autocorrelation function. `of` says whether ρ is that of the field or of its underlying Gaussian."""

    model: Annotated[str, Choice(CORRELATION_MODELS)]
    length: Positives | None = None
    scale_of_fluctuation: Positives | None = None
    angle: Numbers | None = None
    separable: StrictBool = False
    smoothness: Positive | None = None
    of: Annotated[str, Choice(("field", "underlying"))] = "field"

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        self.one_of("length", "scale_of_fluctuation")
        if (self.model == "matern") != (self.smoothness is not None):
            raise InputError("'smoothness' goes with the model matern, and with no other")
        if (self.smoothness or 0) > 30:
            raise InputError("may be at most 30; use the gaussian model for a smoother field", "smoothness")
        return self


class DiscretisationSettings(Settings):
    """The method, and the field's own mesh as `divisions` of its region or as `nodes`."""

    method: Annotated[str, Choice(METHOD_NAMES)] = "eole"
    divisions: Counts | None = None
    nodes: list[Numbers] | None = None
    terms: Count | None = None

    @model_validator(mode="after")
    def _has_one_mesh(self) -> Self:
        if self.given("divisions", "nodes"):
            self.one_of("divisions", "nodes")
        if self.nodes is not None and len({len(node) for node in self.nodes}) != 1:
            raise InputError("needs at least one node, and the same number of coordinates for each", "nodes")
        return self


class FieldSettings(Distribution):
    """A random field. Its distribution's parameters may vary with position."""

    at: At | None = None
    correlation: CorrelationSettings
    discretisation: DiscretisationSettings = Field(default_factory=DiscretisationSettings.model_construct)
    measurements: Measurements | None = None
    renews: Positive | None = None
    characteristic: Characteristic | None = None

    @model_validator(mode="after")
    def _has_one_fractile(self) -> Self:
        if self.characteristic and self.characteristic.fractile and self.parents:
            raise InputError("a field whose parameters name variables needs a 'value'", "characteristic", "fractile")
        return self
