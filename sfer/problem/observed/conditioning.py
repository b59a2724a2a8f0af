"""Conditions the limit states of one problem on its readings."""

from collections.abc import Collection
from math import inf

from sfer.core.errors import Faults, InputError, OutOfCallsError
from sfer.deck import Deck
from sfer.problem.components import Components
from sfer.problem.observed.mode_search import Mode
from sfer.problem.observed.posterior import Posterior
from sfer.problem.observed.residuals import Residuals
from sfer.problem.observed.survey import PosteriorSurvey, survey_readings
from sfer.problem.timeline import Life
from sfer.reliability.budget import CallBudget

_TESTED_AGES = (0.0, 0.3, 0.6, 1.0)
"""As shares of the life."""


class Conditioning:
    """The first limit state serves to survey the readings, in so many `calls`, and all levels then treat them alike."""

    def __init__(self, deck: Deck, life: Life | None, budget: CallBudget) -> None:
        self._deck = deck
        self._life = life
        self._budget = budget
        self._survey: PosteriorSurvey | None = None
        self.calls = 0

    @property
    def has_survey(self) -> bool:
        return self._survey is not None

    def forgo_survey(self) -> None:
        """For a problem that is only built, and whose model must not be called."""
        self._survey = PosteriorSurvey()

    def posterior(self, residuals: Residuals, has_whole_fields: bool) -> Posterior:
        mode = None
        if self._survey is None:
            before = self._budget.calls
            try:
                with self._budget.limited_to(self._deck.reliability.max_calls or inf):
                    self._survey, mode = self._surveyed(residuals)
            except OutOfCallsError as error:
                self._survey = PosteriorSurvey(interruption=error)
            self.calls = self._budget.calls - before
        lasting = None
        if life := self._life:
            names = residuals.transformation.coordinate_inputs()
            lasting = [column for column, name in enumerate(names) if name not in life.period_of]
        return Posterior(residuals, self._survey, mode, lasting, has_whole_fields)

    def _surveyed(self, residuals: Residuals) -> tuple[PosteriorSurvey, Mode | None]:
        if self._life:
            self._check_against_life(residuals, self._life)
        columns = residuals.transformation.columns
        jumping = [name for name, each in self._deck.distributions.items() if each.why_it_jumps and name in columns]
        survey, mode = survey_readings(residuals, jumping)
        if self._deck.reliability.updating == "acceptance":
            survey.obstacle = survey.obstacle or "reliability.updating rules out the projection on to the readings"
        return survey, mode

    def _check_against_life(self, residuals: Residuals, life: Life) -> None:
        """The model is tried, since its states may read other inputs than it does itself."""
        readings = self._deck.observed
        with Faults() as faults:
            for name in sorted(life.period_of.keys() & residuals.transformation.columns.keys()):
                for index in residuals.follow(name).nonzero()[0].tolist():
                    faults.add(
                        f"depends on {name}, which is the largest value of a period and not that at the time of the "
                        "reading; read the response in a state with a load of its own",
                        "observed",
                        index,
                    )
            if any(reading.age is None for reading in readings):
                changes = residuals.follow_age([share * life.length for share in _TESTED_AGES])
                for index, reading in enumerate(readings):
                    if reading.age is None and changes[index]:
                        faults.add("depends on when it was read; give its 'age', or 0 for the start", "observed", index)


def refuse_bounded_readings(limit_probes: Collection[str], components: Components) -> None:
    for index, reading in enumerate(components.readings):
        if not components.select([reading]).names.isdisjoint(limit_probes):
            raise InputError(
                "a limit analysis gives only bounds on collapse, and no value to compare a reading with; "
                "state under 'given' that the factor was above or below 1",
                "observed",
                index,
            )
