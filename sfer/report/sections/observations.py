"""The section on the readings: what was read, and how it has changed the inputs."""

from collections.abc import Iterator
from functools import partial

from sfer.core.arrays import pad_to_3d
from sfer.report import observations
from sfer.report.blocks import Facts, Figure, ReportBlock
from sfer.report.figures import observations as figures
from sfer.report.geometry import spanned_axes
from sfer.report.stored import StoredResult

_MAX_ROWS = 200
_MAX_FIELDS = 6


def readings(stored: StoredResult) -> Iterator[ReportBlock]:
    summary = stored.summary
    if not (observed := summary.get("observed")):
        return
    yield Facts(list(observations.lines(summary)))
    yield (
        "Each reading is the model's value plus a normal error with the standard deviation shown. The prior is what "
        "the model predicts before the readings, and the posterior what it predicts after all of them. The deviation "
        "is how far a reading lies from the prior's prediction, in standard deviations of that and the error together."
    )
    yield stored.units.added_to(observations.readings(summary)).truncated(_MAX_ROWS)
    if all(entry["posterior"]["std"] is not None and entry["prior"]["std"] for entry in observed["readings"]):
        caption = "The readings and their predictions, each with two standard deviations to either side."
        yield Figure(caption, partial(figures.predictions, observed["readings"]))
    yield stored.units.added_to(observations.updated_inputs(summary)).truncated(_MAX_ROWS)
    fields = stored.steps[-1].fields if stored.steps else {}
    for name in [name for name, arrays in fields.items() if "posterior_mean" in arrays][:_MAX_FIELDS]:
        if len(axes := spanned_axes(pad_to_3d(fields[name]["sites"]))) < 2:
            caption = f"The mean and the standard deviation of {name}, before and after the readings."
            yield Figure(caption, partial(figures.profile, name, fields[name], axes[0] if len(axes) else 0))
            continue
        for moment, title in (("mean", "mean"), ("std", "standard deviation")):
            caption = f"The {title} of {name}, before and after the readings."
            yield Figure(caption, partial(figures.on_mesh, name, fields[name], moment, stored.mesh))
