"""The features that a meshfree model does not support, each refused by name."""

from collections.abc import Mapping

from sfer.core.errors import Faults
from sfer.fem.coefficients import FieldUse
from sfer.fem.meshfree.background import BACKGROUND_ELEMENTS
from sfer.fem.outputs.settings import FORCES, Check, Response
from sfer.fem.settings import ModelSettings


def refuse_unsupported(
    settings: ModelSettings,
    state: str | None,
    responses: Mapping[str, Response],
    checks: Mapping[str, Check],
    fields: Mapping[str, FieldUse],
) -> None:
    with Faults() as faults:

        def lacks(what: str, *key: str | int, instead: str = "leave out 'meshfree' to use finite elements") -> None:
            faults.add(f"a meshfree model cannot have {what}; {instead}", *key)

        for index, part in enumerate(settings.parts):
            if part.element not in BACKGROUND_ELEMENTS:
                lacks(f"the element '{part.element}'", "model", "parts", index, "element")
            elif part.declaration.is_member and settings.mesh.line is None:
                lacks("bars on any mesh but a 'line'", "model", "parts", index, "element")
            if part.formulation not in (None, "full"):
                lacks(f"'{part.formulation}'", "model", "parts", index, "formulation")
        for what, key, is_asked in (
            ("nonlinear geometry", ("static",), settings.is_nonlinear),
            ("a transient", ("transient",), settings.transient),
            ("an imperfection", ("imperfection",), settings.offsets),
            ("ties", ("ties",), settings.ties),
            ("equations", ("equations",), settings.equations),
            ("random coordinates", ("mesh", "nodes"), settings.mesh.random_nodes),
        ):
            if is_asked:
                lacks(what, "model", *key)
        for index, load in enumerate(settings.loads):
            if settings.mesh.line and load.kind in ("traction", "pressure"):
                lacks(f"a {load.kind} on a bar", "model", "loads", index, load.kind, instead="give a force")
            if load.vehicle:
                lacks("a vehicle", "model", "loads", index, "vehicle")
            if load.axes == "local":
                lacks("local axes", "model", "loads", index, "axes", instead="use the global ones")
        for name, response in responses.items():
            if response.state == state and response.kind not in ("displacement", "stress", "reaction"):
                instead = "it gives displacements, stresses and reactions"
                lacks(f"the response '{response.kind}'", "responses", name, response.kind, instead=instead)
        for name, check in checks.items():
            for force in sorted(check.g.names.intersection(FORCES)) if check.state == state else ():
                lacks(f"the section force '{force}'", "performance", name, "g", instead="use the stresses")
        for name in (name for name, use in fields.items() if use.within_elements):
            instead = "it reads loads at its Gauss points, so use 'eole' or 'full'"
            lacks("the method 'nodal_forces'", "fields", name, "discretisation", "method", instead=instead)
