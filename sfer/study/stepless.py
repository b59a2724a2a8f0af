"""The record of a study that has no β of its own and no refinement steps."""

from sfer.deck import CheckedCase
from sfer.deck.refinement import AXES
from sfer.results.record import Record
from sfer.study.summary import heading, status


def stepless_record(case: CheckedCase, method: str, cause: str | None) -> Record:
    """Its summary has the keys that every report reads, without values."""
    record = Record.of(case)
    record.summary = {
        **heading(case, method),
        **status(cause),
        **dict.fromkeys(("beta", "pf", "pf_cov", "beta_extrapolated", "verification", "refine", "results")),
        **dict.fromkeys(("best", "verdict", "within", "target")),
        **{key: {} for key in ("performance", "nominal", "inputs", "fields")},
        "steps": [],
        "eta_beta": dict.fromkeys((*AXES, "total")),
    }
    record.set_diagnostics(case.diagnostics)
    return record
