"""The Python interface, which the package exports. It neither prints nor exits, and imports NumPy only when called."""

import os
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sfer.core.errors import InputError, NotConvergedError
from sfer.report.answer import answer_text, best_of, verdict_of

if TYPE_CHECKING:
    from sfer import deck

FilePath = str | os.PathLike[str]
Unknowns = str | Iterable[str] | Mapping[str, tuple[float, float] | None]


class Case:
    """A checked deck with the files that it names. `load` makes one."""

    def __init__(self, checked: "deck.CheckedCase") -> None:
        self._checked = checked

    def __repr__(self) -> str:
        return f"<sfer.Case {self._checked.deck.title or self._checked.document.name!r}>"


class Results:
    """The results of a run. `best`, `beta`, `pf` and `eta_beta` raise NotConvergedError if it has no answer."""

    def __init__(self, summary: dict[str, Any]) -> None:
        self._summary = summary

    @property
    def summary(self) -> dict[str, Any]:
        """All that `--json` prints. Without convergence, its numbers are only what was reached."""
        return self._summary

    @property
    def converged(self) -> bool:
        return self._summary["status"] == "converged"

    @property
    def warnings(self) -> list[str]:
        return list(self._summary["warnings"])

    @property
    def best(self) -> dict[str, Any] | None:
        """The best estimate as in the summary: `beta` and `pf`, with the 95% interval from `lower` to `upper`.

        None if it was not estimated. An end that cannot be stated is None, and `cause` then says why.
        """
        return self._answer("best")

    @property
    def verdict(self) -> str | None:
        """`met`, `not_met` or `undecided`, which every unconverged run is. None if the deck has no target."""
        return verdict_of(self._summary)

    @property
    def beta(self) -> float | None:
        """The system's reliability index by the deck's method.

        None where failure is certain, where only `best` could be found, and in the results of a distribution.
        """
        return self._answer("beta")

    @property
    def pf(self) -> float | None:
        """The system's probability of failure by the deck's method. None where that method gives none."""
        return self._answer("pf")

    @property
    def sobol(self) -> dict[str, Any] | None:
        """The indices of `sensitivity`, as in the summary: `first` and `total` by input. None for any other run."""
        return self._answer("sobol")

    @property
    def fragility(self) -> dict[str, Any] | None:
        """The curve of `fragility`, as in the summary: `median`, `dispersion` and `annual`. None for any other run."""
        return self._answer("fragility")

    @property
    def eta_beta(self) -> float | None:
        """The discretisation error of β over all axes, in percent. None if it was not estimated."""
        return self._answer("eta_beta")["total"]

    @property
    def values(self) -> dict[str, float] | None:
        """What a design or a calibration has found, by path, as `load` takes it. None for any other run."""
        found = self._answer("design") or self._answer("calibration")
        return found and ({found["path"]: found["value"]} if "path" in found else dict(found["values"]))

    def _answer(self, key: str) -> Any:
        if not self.converged:
            raise NotConvergedError(self._summary["cause"])
        return self._summary.get(key)

    def __repr__(self) -> str:
        outcome = "not converged"
        if self.converged:
            outcome = answer_text(self._summary) if best_of(self._summary) else f"beta={self.beta}"
        if self.verdict:
            outcome += f", {self.verdict}"
        return f"<sfer.Results {self._summary['case']!r}: {outcome}, {len(self.warnings)} warning(s)>"


def load(source: FilePath | Mapping[str, Any], changes: Mapping[str, Any] | None = None) -> Case:
    """Read and check a deck file, the deck in a results file, or a deck as a dict. Raises InputError.

    `changes` are values by path, as for `--set`. The paths in a dict start from the working folder.
    """
    from sfer.study import sources

    overrides = [f"{path}={sources.to_yaml(value)}" for path, value in (changes or {}).items()]
    if isinstance(source, Mapping):
        return Case(sources.case_from_data(source, overrides))
    return Case(sources.open_case(Path(source), overrides, results_too=True)[0])


def run(
    case: Case,
    *,
    within: float | None = None,
    output: FilePath | None = None,
    estimate: bool = True,
    fresh: bool = False,
    workers: int = 1,
) -> Results:
    """Do what `sfer run` does. No results file is written unless `output` names one. Raises InputError, ModelError.

    With `within`, the run goes on until the interval of `best` has at most that half-width.
    """
    if within is not None and not estimate:
        raise InputError("'within' needs the best estimate, which estimate=False skips; give only one of them")
    return _run_pipeline(case, within, output, workers, estimate=estimate, fresh=fresh)


def refine(
    case: Case,
    until: float | None = None,
    *,
    within: float | None = None,
    output: FilePath | None = None,
    fresh: bool = False,
    workers: int = 1,
) -> Results:
    """Do what `sfer refine` does, to `until` percent. It continues from `output` if that holds the same problem."""
    if until is not None and not 0 < until < float("inf"):
        raise InputError(f"'until' is a positive percentage, not {until}")
    return _run_pipeline(case, within, output, workers, refine=True, until=until, fresh=fresh)


def design(
    case: Case,
    vary: Unknowns,
    beta: float | None = None,
    *,
    minimise: str | None = None,
    starts: int | None = None,
    within: float | None = None,
    output: FilePath | None = None,
    estimate: bool = True,
    fresh: bool = False,
    workers: int = 1,
) -> Results:
    """Do what `sfer design` does. `vary` is one path, or the bounds (low, high) by path."""
    from sfer.study.decisions.requests import DesignRequest, bounds_of

    request = DesignRequest(bounds_of(vary), beta, minimise, starts)
    return _run_pipeline(case, within, output, workers, request.run, estimate=estimate, fresh=fresh)


def calibrate(
    case: Case,
    vary: Unknowns,
    situations: Iterable[Mapping[str, Any]],
    beta: float | None = None,
    *,
    weights: Iterable[float] | None = None,
    within: float | None = None,
    output: FilePath | None = None,
    estimate: bool = True,
    fresh: bool = False,
    workers: int = 1,
) -> Results:
    """Do what `sfer calibrate` does. `vary` is paths, or bounds by path. Each situation is values by path."""
    from sfer.study.decisions.requests import CalibrationRequest, bounds_of

    request = CalibrationRequest.of_data(bounds_of(vary), beta, situations, weights)
    return _run_pipeline(case, within, output, workers, request.run, estimate=estimate, fresh=fresh)


def sensitivity(
    case: Case,
    response: str,
    *,
    age: float | None = None,
    within: float | None = None,
    output: FilePath | None = None,
    fresh: bool = False,
    workers: int = 1,
) -> Results:
    """Do what `sfer sensitivity` does. `within` is the half-width of the indices, 0.01 by default."""
    from sfer.study.sensitivity.study import SensitivityRequest

    return _run_pipeline(case, None, output, workers, SensitivityRequest(response, within, age).run, fresh=fresh)


def fragility(
    case: Case,
    path: str,
    intensities: Iterable[float],
    *,
    hazard: FilePath | None = None,
    hazard_columns: str | None = None,
    hazard_is: str | None = None,
    within: float | None = None,
    output: FilePath | None = None,
    fresh: bool = False,
    workers: int = 1,
) -> Results:
    """Do what `sfer sweep --fragility` does, or with a `hazard` table what `--hazard` does."""
    from sfer.study.fragility.request import FragilityRequest

    request = FragilityRequest(None if hazard is None else Path(hazard), hazard_columns, hazard_is)
    return _run_pipeline(case, within, output, workers, partial(request.run, path, intensities), fresh=fresh)


def read(path: FilePath) -> Results:
    """The results in a file. Raises InputError if it is missing, damaged or not sfer's."""
    from sfer.report.stored import StoredResult

    return Results(StoredResult.read(Path(path)).summary)


def _run_pipeline(
    case: Case,
    within: float | None,
    output: FilePath | None,
    workers: int,
    study: Callable[..., Any] | None = None,
    **requested: Any,
) -> Results:
    from contextlib import ExitStack

    from sfer.execution import cores, launching
    from sfer.results.store import FileStore, ResultStore
    from sfer.study import pipeline
    from sfer.study.progress import Progress

    if not isinstance(case, Case):
        raise TypeError(f"expected the Case that sfer.load returns, not {type(case).__name__}")
    if workers < 1:
        raise InputError(f"'workers' is at least 1, not {workers}")
    checked = case._checked
    if within is not None:
        if isinstance(within, bool) or not isinstance(within, Real) or not 0 < within < float("inf"):
            raise InputError(f"'within' is a positive half-width in β, such as 0.02, not {within!r}")
        checked = checked.with_values({"reliability.within": float(within)}, f"within={within}")
    cores.keep_freed_memory()
    workers = launching.fitting_workers(workers, checked.deck.cores_per_call, lambda _: None)
    with ExitStack() as stack:
        engine = stack.enter_context(launching.local_engine(workers))
        store = (
            ResultStore(Path()) if output is None else stack.enter_context(FileStore(Path(output), requested["fresh"]))
        )
        options = pipeline.RunOptions(engine=engine, **requested)
        summary = (study or pipeline.run)(checked, store, options, Progress()).summary
    return Results(summary | {"results": None} if output is None else summary)
