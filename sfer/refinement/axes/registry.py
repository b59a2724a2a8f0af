"""The table of refinement axes."""

from sfer.refinement.axes.axis import RefinementAxis
from sfer.refinement.axes.field_mesh import FieldMesh
from sfer.refinement.axes.model_mesh import ModelMesh
from sfer.refinement.axes.time_step import TimeStep
from sfer.refinement.axes.truncation import Truncation

AXES: dict[str, RefinementAxis] = {axis.name: axis for axis in (Truncation(), FieldMesh(), ModelMesh(), TimeStep())}
"""By their words in a deck, in the order in which their errors are taken out of β."""
