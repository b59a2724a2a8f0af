"""Which responses a limit analysis gives, and the models that it cannot solve."""

from sfer.core.errors import Faults
from sfer.fem.settings import ModelSettings


def is_for_limit_analysis(kind: str, settings: ModelSettings) -> bool:
    """The collapse of members alone is found on the model's own mesh."""
    return kind == "collapse" and not all(part.declaration.is_member for part in settings.parts)


def refuse_unsupported_in_limit_analysis(settings: ModelSettings) -> None:
    with Faults() as faults:
        for index, part in enumerate(settings.parts):
            if not part.declaration.has_limit_analysis:
                faults.add(
                    f"collapse is for a model of plane_strain elements or of members alone, and this is "
                    f"{part.declaration.noun}{' among other elements' if part.declaration.is_member else ''}",
                    *("model", "parts", index, "element"),
                )
        if settings.meshfree:
            faults.add("a limit analysis has its own elements; use a state without this", "model", "meshfree")
        if settings.transient:
            faults.add("a limit analysis is static; use a state without this", "model", "transient")
        if settings.equations:
            faults.add("a limit analysis ties whole edges only; use a state without these", "model", "equations")
        for index, support in enumerate(settings.supports):
            for key in support.given("bed", "angle", "axes"):
                lacked = "beds" if key == "bed" else "inclined supports"
                faults.add(
                    f"a limit analysis has no {lacked}; use a state without them", "model", "supports", index, key
                )
        if settings.mesh.random_nodes:
            faults.add("a limit analysis needs fixed coordinates", "model", "mesh", "nodes")
