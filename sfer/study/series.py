"""Runs of one case with one number changed, each starting from the design points of the nearest earlier one."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sfer.deck import Case
from sfer.probability import normal
from sfer.reliability.search import HORIZON
from sfer.results.record import Record
from sfer.results.store import Unsaved
from sfer.study import pipeline
from sfer.study.progress import Progress
from sfer.study.summary import Summary


class Series:
    def __init__(
        self, case_at: Callable[[float], Case], store: Unsaved, options: pipeline.Options, progress: Progress
    ) -> None:
        self.case_at, self.options, self.progress = case_at, options, progress
        self.store = Unsaved(store.path)
        self.store.journal = store.journal
        self.records: dict[float, Record] = {}
        self.calls, self.seconds = 0, 0.0

    def run(self, value: float, estimate: bool = False) -> Record:
        if estimate or value not in self.records:
            known = [at for at, record in self.records.items() if record.steps[-1].anchors]
            anchors = self.records[min(known, key=lambda at: abs(at - value))].steps[-1].anchors if known else {}
            options = replace(self.options, estimate=estimate, anchors=anchors)
            case = self.case_at(value)
            if limit := case.deck.reliability.max_calls:
                options = replace(options, spent_calls=min(self.calls, limit))
            self.records[value] = record = pipeline.run(case, self.store, options, self.progress)
            self.calls += record.summary["model_calls"]
            self.seconds += record.summary["seconds"]
        return self.records[value]

    @property
    def totals(self) -> Summary:
        return {"model_calls": self.calls, "seconds": self.seconds}


def index_of(summary: Summary) -> float | None:
    """β, with certain and with unfindable failure as its extremes; None where the run gave no answer."""
    if summary["beta"] is not None and not summary["cause"]:
        return summary["beta"]
    if summary["pf"] == 1:
        return -HORIZON
    return HORIZON if summary["no_failure_found"] else None


def sampling_error(summary: Mapping[str, Any]) -> float:
    """The standard error of β, from that of pf: dβ = dpf / φ(β)."""
    cov = summary["pf_cov"]
    return float(cov * summary["pf"] / np.exp(normal.log_density(summary["beta"]))) if cov else 0.0
