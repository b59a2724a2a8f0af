"""The deck as a whole, composed of the settings that each part of sfer defines."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Self

import yaml
from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    PlainValidator,
    PrivateAttr,
    Tag,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)
from pydantic.json_schema import GenerateJsonSchema

from sfer.core.errors import Faults, InputError, Key, normalise_name, suggestion
from sfer.deck.dependence import check_measurements, check_pairs, link_parents
from sfer.deck.performance import Observation, Performance, System
from sfer.deck.readings import Reading
from sfer.deck.refinement import RefineSettings
from sfer.deck.service import METHODS_OF_ONE_STEP, ServiceSettings, check_age, check_renewals, check_springs
from sfer.deck.states import StateSettings
from sfer.deck.units import UnitSettings
from sfer.expressions import Expression
from sfer.expressions.scope import described
from sfer.external.settings import ExternalModelSettings, Output
from sfer.fem.outputs.settings import Check, Response
from sfer.fem.settings import ModelSettings
from sfer.parsing.settings import SCALAR, SCALAR_SCHEMA, Settings, number, scope_of
from sfer.probability.copula_settings import CopulaSettings
from sfer.probability.settings import Variable
from sfer.random.fields.settings import FieldSettings
from sfer.random.processes import Process
from sfer.reliability.settings import ReliabilitySettings

FORMAT = 1
NOT_REFINABLE = "sfer cannot refine the model of an external solver; compare its meshes with 'sfer sweep'"


@dataclass(frozen=True)
class Correlation:
    """An entry of `correlations`."""

    first: str
    second: str
    rho: float


def _format(value: object) -> int:
    if isinstance(value, bool) or value not in (FORMAT, str(FORMAT)):
        raise InputError(f"this version of sfer reads decks of format {FORMAT}, not {described(value)}")
    return FORMAT


def _title(value: object) -> str:
    if isinstance(value, list | dict):
        raise InputError(f"expected text, not {described(value)}; put it in quotes")
    return "" if value is None else str(value)


def _correlation(value: object, info: ValidationInfo) -> Correlation:
    if not (isinstance(value, list) and len(value) == 3):
        raise InputError("expected [a, b, ρ], with a decimal point in ρ")
    scope = scope_of(info)
    (first, second) = map(str, value[:2])
    rho = number(value[2], info)
    scope.require(first, "variable", "field")
    scope.require(second, "variable", "field")
    if first == second or scope.kinds[first] != scope.kinds[second]:
        raise InputError("a correlation is between two different variables, or between two different fields")
    if abs(rho) > 1:
        raise InputError(f"a correlation lies between -1 and 1, not {rho:g}")
    return Correlation(first, second, rho)


_CORRELATION_SCHEMA = {
    "type": "array",
    "prefixItems": [{"type": "string"}, {"type": "string"}, SCALAR_SCHEMA],
    "minItems": 3,
    "maxItems": 3,
}


def _kind_of_model(value: object) -> str:
    """Tell the kind of model by what its block holds. A key that only resembles `external` does not decide."""
    block = {normalise_name(str(key)): item for key, item in value.items()} if isinstance(value, dict) else {}
    holds_solver = any(isinstance(item, dict) and item.keys() & {"command", "python"} for item in block.values())
    return "<external>" if "external" in block or holds_solver else "<structure>"


def _kind_of_response(value: object) -> str:
    is_read = isinstance(value, dict) and (not value or value.keys() & {"file", "regex", "json", "column"})
    return "<output>" if is_read else "<probe>"


_Model = Annotated[
    Annotated[ModelSettings, Tag("<structure>")] | Annotated[ExternalModelSettings, Tag("<external>")],
    Discriminator(_kind_of_model),
]
_Response = Annotated[
    Annotated[Response, Tag("<probe>")] | Annotated[Output, Tag("<output>")],
    Discriminator(_kind_of_response),
    BeforeValidator(lambda value: {} if value is None else value),
]


class Deck(Settings):
    """A reliability problem. Failure is where a performance function is not positive."""

    format: Annotated[int, PlainValidator(_format), WithJsonSchema({"const": FORMAT})] = FORMAT
    title: Annotated[str, PlainValidator(_title), SCALAR] = ""
    units: UnitSettings | None = None
    parameters: dict[str, Annotated[Any, SCALAR]] = Field(default_factory=dict)
    service: ServiceSettings | None = None
    variables: dict[str, Variable] = Field(default_factory=dict)
    fields: dict[str, FieldSettings] = Field(default_factory=dict)
    processes: dict[str, Process] = Field(default_factory=dict)
    correlations: list[Annotated[Correlation, PlainValidator(_correlation), WithJsonSchema(_CORRELATION_SCHEMA)]] = (
        Field(default_factory=list)
    )
    copulas: list[CopulaSettings] = Field(default_factory=list)
    model: _Model | None = None
    states: dict[str, StateSettings] = Field(default_factory=dict)
    responses: dict[str, _Response] = Field(default_factory=dict)
    definitions: dict[str, Annotated[Any, SCALAR]] = Field(default_factory=dict)
    performance: dict[str, Performance] = Field(min_length=1)
    system: System = None
    evidence: list[Observation] = Field(default_factory=list, alias="given")
    observed: list[Reading] = Field(default_factory=list)
    reliability: ReliabilitySettings = Field(default_factory=ReliabilitySettings.model_construct)
    refine: RefineSettings | None = None

    _models: dict[str, ModelSettings] = PrivateAttr(default_factory=dict)

    @property
    def models(self) -> dict[str, ModelSettings]:
        """The model in each state. Loading fills it in."""
        return self._models

    @property
    def observations(self) -> list[Expression]:
        """For each entry of `given`, an expression that is not negative where it holds."""
        return [entry.margin for entry in self.evidence]

    @property
    def given_ages(self) -> list[float | None]:
        return [entry.age for entry in self.evidence]

    @property
    def all_models(self) -> list[ModelSettings]:
        """The deck's own structure, if it has one, and then that of each state."""
        return [self.structure, *self._models.values()] if self.structure else []

    @property
    def distributions(self) -> dict[str, Variable | FieldSettings]:
        """Those of the variables and of the fields."""
        return {**self.variables, **self.fields}

    @property
    def periods(self) -> dict[str, float]:
        """How often each input that renews does so."""
        inputs: dict[str, Variable | FieldSettings | Process] = {**self.distributions, **self.processes}
        return {name: settings.renews for name, settings in inputs.items() if settings.renews}

    @property
    def per_member_variables(self) -> dict[str, Variable]:
        """The variables of which each member of a group has its own copy."""
        return {name: variable for name, variable in self.variables.items() if variable.per}

    @property
    def checks(self) -> dict[str, Check]:
        return {name: function for name, function in self.performance.items() if isinstance(function, Check)}

    @property
    def structure(self) -> ModelSettings | None:
        return self.model if isinstance(self.model, ModelSettings) else None

    @property
    def external(self) -> ExternalModelSettings | None:
        return self.model if isinstance(self.model, ExternalModelSettings) else None

    @property
    def cores_per_call(self) -> int:
        return self.external.external.cores if self.external else 1

    @property
    def probes(self) -> dict[str, Response]:
        return {name: response for name, response in self.responses.items() if isinstance(response, Response)}

    @property
    def outputs(self) -> dict[str, Output]:
        return {name: response for name, response in self.responses.items() if isinstance(response, Output)}

    def _check_external_solver(self, faults: Faults) -> None:
        if self.external is None:
            for name in self.outputs:
                faults.add("needs a displacement, a stress or a force, and its place 'at'", "responses", name)
            return
        solver = self.external.external
        for name in self.probes:
            faults.add("an external solver's response needs 'file' with 'regex', 'json' or 'column'", "responses", name)
        for name, output in self.outputs.items():
            if solver.python and output.given("file", "regex", "column", "match"):
                faults.add("a Python function returns its responses; give {} or the path in 'json'", "responses", name)
            elif solver.command and not output.file:
                faults.add("'file' is missing", "responses", name)
            elif output.file in (*solver.files, *(solver.templates or ()), *(solver.tables or ())):
                faults.add(
                    "sfer writes this file itself, so a stale value could be read from it", "responses", name, "file"
                )
        for name, field in self.fields.items():
            if field.discretisation.method == "nodal_forces":
                faults.add("'nodal_forces' needs sfer's own elements", "fields", name, "discretisation", "method")
            if field.at and not field.at.is_box:
                faults.add("with an external solver, a field's region is given by coordinates", "fields", name, "at")
        if self.refine:
            faults.add(NOT_REFINABLE, "refine")

    def _check_structure(self, faults: Faults) -> None:
        if not self.structure:
            keys: list[Key] = [(section,) for section in ("processes", "states") if getattr(self, section)]
            keys += [("variables", name, "per") for name in self.per_member_variables]
            keys += [("performance", name, "over") for name in self.checks]
            keys += [("observed", index, "at") for index, reading in enumerate(self.observed) if reading.at]
            for key in keys:
                faults.add("needs a 'model' of sfer's own elements", *key)
        for section, readers in (("responses", self.probes), ("performance", self.checks)):
            for name, reader in readers.items():
                if (state := reader.state) is not None and state not in self.states:
                    faults.add(
                        f"the deck has no state '{state}'; {suggestion(state, self.states)}", section, name, "state"
                    )

    def _check_per_member_variables(self, faults: Faults) -> None:
        for section, entries in (("performance", self.performance.items()), ("given", enumerate(self.observations))):
            for name, g in entries:
                if isinstance(g, Expression) and (names := g.names & self.per_member_variables.keys()):
                    faults.add(
                        f"{min(names)} has a value for each member; use it in {{g: …, over: GROUP}}", section, name
                    )
        for index, reading in enumerate(self.observed):
            if names := reading.of.names & self.per_member_variables.keys():
                faults.add(f"{min(names)} has a value for each member; read a response instead", "observed", index)
        for index, correlation in enumerate(self.correlations):
            if per_member := {correlation.first, correlation.second} & self.per_member_variables.keys():
                faults.add(
                    f"{min(per_member)} has 'per', and its copies are correlated by 'rho' only", "correlations", index
                )

    def _check_service(self, faults: Faults) -> None:
        pairs = {
            "correlations": [(correlation.first, correlation.second) for correlation in self.correlations],
            "copulas": [(copula.of[0], copula.of[1]) for copula in self.copulas],
        }
        check_renewals(self.service, self.variables, self.fields, self.processes, pairs, faults)
        for index, age in enumerate(self.given_ages):
            check_age(self.service, age, faults, "given", index, "age")
        if self.service and self.structure and any(probe.collapse for probe in self.probes.values()):
            check_springs(self.structure, faults)
        if self.service and (method := self.reliability.method) in METHODS_OF_ONE_STEP:
            faults.add(f"{method} cannot span a service life; use form, sorm, line or auto", "reliability", "method")

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        with Faults() as faults:
            if not (self.variables or self.fields or self.processes):
                faults.add("the deck needs at least one random input, under 'variables' or 'fields'")
            for section in ("fields", "responses"):
                if getattr(self, section) and self.model is None:
                    faults.add("these need a 'model'", section)
            self._check_external_solver(faults)
            self._check_structure(faults)
            self._check_per_member_variables(faults)
            with faults.at():
                link_parents(self.variables, self.fields)
            check_measurements(self.fields, faults)
            for index, reading in enumerate(self.observed):
                check_age(self.service, reading.age, faults, "observed", index, "age")
            correlated = [(correlation.first, correlation.second) for correlation in self.correlations]
            check_pairs(self.variables, correlated, self.copulas, faults)
            self._check_service(faults)
            pairs = list(map(frozenset, correlated))
            for index, pair in enumerate(pairs):
                if pairs.index(pair) != index:
                    faults.add(f"this pair is already correlated in entry {pairs.index(pair)}", "correlations", index)
        return self


KEYS = [field.alias or name for name, field in Deck.model_fields.items()]


class _SchemaGenerator(GenerateJsonSchema):
    """Only newer versions of pydantic spell out that a mapping takes any key. The schema is the same with all."""

    def dict_schema(self, schema: Any) -> dict[str, Any]:
        return {"additionalProperties": True} | super().dict_schema(schema)


@cache
def json_schema() -> dict[str, Any]:
    """The JSON Schema, with the keys' descriptions. They are kept in a file, so that a run need not load them."""
    schema = Deck.model_json_schema(schema_generator=_SchemaGenerator)
    meanings = yaml.safe_load(Path(__file__).with_name("meanings.yaml").read_text(encoding="utf-8"))
    top = schema["properties"]
    inline = {"Performance": top["performance"]["additionalProperties"], "System": top["system"]}
    inline["Given"] = top["given"]["items"]
    for name, block in {"Deck": schema, **schema["$defs"], **inline}.items():
        for key in block["properties"].keys() & meanings.get(name, {}).keys():
            block["properties"][key] = block["properties"][key] | {"description": meanings[name][key]}
        if about := meanings.get(name, {}).get("about"):
            block["description"] = about
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}
