"""The dimensions of a deck's names, by dimensional homogeneity: the terms of a sum, and a key and its value, agree.

A number in a product may be a conversion or have a unit of its own, so nothing is concluded across it. A name that
would get two dimensions gets none.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from sfer.core.errors import InputError
from sfer.expressions import Expression, apply, symbol
from sfer.expressions.operations import COMPARISONS
from sfer.expressions.scope import expression_of
from sfer.expressions.tree import walk
from sfer.fem.elements.shells import RESULTANTS
from sfer.fem.outputs.settings import FORCES, STRAINS, STRESSES

Deck = Mapping[str, Any]


@dataclass(frozen=True)
class Dimension:
    """Powers of base units, by their names. A `width` is the length that a shell's moment is taken per."""

    powers: frozenset[tuple[str, int]]

    @classmethod
    def of(cls, **powers: int) -> "Dimension":
        return cls(frozenset(item for item in powers.items() if item[1]))

    def __mul__(self, other: "Dimension") -> "Dimension":
        own = dict(self.powers)
        return Dimension.of(**own | {base: own.get(base, 0) + power for base, power in other.powers})

    def __pow__(self, exponent: int) -> "Dimension":
        return Dimension.of(**{base: power * exponent for base, power in self.powers})

    def __truediv__(self, other: "Dimension") -> "Dimension":
        return self * other**-1


NUMBER = Dimension.of()
FORCE = Dimension.of(force=1)
LENGTH = Dimension.of(length=1)
TIME = Dimension.of(time=1)
MASS = Dimension.of(mass=1)
TEMPERATURE = Dimension.of(temperature=1)
AGE = Dimension.of(age=1)
RADIAN = Dimension.of(radian=1)
DEGREE = Dimension.of(degree=1)
MOMENT = FORCE * LENGTH
STRESS = FORCE / LENGTH**2
SHELL_MOMENT = MOMENT / Dimension.of(width=1)

PROPERTIES = {
    **dict.fromkeys(("E", "G", "cohesion", "yield", "tangent_modulus", "concrete_strength", "steel_modulus"), STRESS),
    **dict.fromkeys(("A", "shear_area", "area"), LENGTH**2),
    **dict.fromkeys(("I", "Iy", "Iz", "J"), LENGTH**4),
    **dict.fromkeys(("thickness", "width", "depth", "diameter", "wall", "flange", "web", "y", "z"), LENGTH),
    **dict.fromkeys(("Mp", "Mpy", "Mpz", "Tp"), MOMENT),
    **dict.fromkeys(("friction", "dilation", "angle"), DEGREE),
    "Np": FORCE,
    "nu": NUMBER,
    "density": MASS / LENGTH**3,
    "expansion": TEMPERATURE**-1,
}
"""By the keys of a part, its material and its section."""
LOADS = {
    "force": FORCE,
    "moment": MOMENT,
    "distributed": FORCE / LENGTH,
    "traction": STRESS,
    "pressure": STRESS,
    "body": FORCE / LENGTH**3,
    "gravity": LENGTH / TIME**2,
    "rotation": RADIAN / TIME,
    "temperature": TEMPERATURE,
}
_FACTORS = ("E", "G", "A", "I", "Iy", "Iz", "J", "density")
"""These act as products, so a deck may give one as 1 and another as the whole product, such as E for EI."""
_ALIKE = ("+", "-", "negate", "abs", "min", "max", "hypot")
"""Operations whose arguments and result have one dimension."""
_DECLARING = ("parameters", "variables", "fields", "processes", "responses", "definitions")

_Equation = tuple[Any, Dimension | None]
"""A value of the deck or an expression, with its dimension if that is known."""


def property_dimensions(part: Deck) -> dict[str, Dimension]:
    """Those that hold for the keys of this part."""
    if any(part.get(key) == 1 for key in _FACTORS):
        return {key: dimension for key, dimension in PROPERTIES.items() if key not in _FACTORS}
    return PROPERTIES


def dof_dimension(dof: str) -> Dimension:
    return RADIAN if dof.startswith("r") else LENGTH


def spring_dimension(dof: str) -> Dimension:
    return MOMENT / RADIAN if dof.startswith("r") else FORCE / LENGTH


def force_dimension(name: str, of_shell: bool = False) -> Dimension:
    """Of a section force, or of a shell's resultant."""
    if name[0] in "MT":
        return SHELL_MOMENT if of_shell else MOMENT
    return FORCE / LENGTH if of_shell else FORCE


def _elements(deck: Deck) -> set[str]:
    return {part["element"] for part in (deck.get("model") or {}).get("parts") or ()}


def _named_force_dimension(name: str, elements: set[str]) -> Dimension | None:
    """`My` is both a member's and a shell's."""
    if name in RESULTANTS and "shell" in elements:
        return None if name in FORCES and elements != {"shell"} else force_dimension(name, of_shell=True)
    return force_dimension(name) if name in FORCES else None


def _response_dimension(response: Deck, elements: set[str]) -> Dimension | None:
    """A potential may be a head, a pressure or a temperature, so it and its flows have none."""
    match {key: value for key, value in response.items() if value is not None}:
        case {"displacement": dof} | {"peak": "ux" | "uy" | "uz" | "rx" | "ry" | "rz" as dof}:
            return dof_dimension(dof)
        case {"peak": name}:
            return _named_force_dimension(name, elements)
        case {"resultant": name}:
            return None if response.get("reduce") == "sum" else force_dimension(name, of_shell=True)
        case {"reaction": "rx" | "ry" | "rz"} | {"moment": _}:
            return MOMENT
        case {"reaction": _} | {"axial_force": _} | {"shear": _}:
            return FORCE
        case {"stress": _}:
            return STRESS
        case {"frequency": _}:
            return TIME**-1
        case {"strain": _} | {"buckling": _} | {"collapse": _}:
            return NUMBER
    return None


def _given_dimensions(deck: Deck) -> dict[str, Dimension]:
    """Those of the responses, the coordinates and the local values of checks."""
    elements = _elements(deck)
    parts = (deck.get("model") or {}).get("parts") or ()
    reserved: dict[str, Dimension | None] = {"age": AGE} if deck.get("service") else {}
    if parts:
        reserved |= {key: PROPERTIES[key] for key in set(PROPERTIES).intersection(*map(property_dimensions, parts))}
        reserved |= {name: _named_force_dimension(name, elements) for name in (*FORCES, *RESULTANTS)}
        reserved |= dict.fromkeys(STRESSES, STRESS) | dict.fromkeys(STRAINS, NUMBER) | dict.fromkeys("xyz", LENGTH)
    declared = {name for section in _DECLARING for name in deck.get(section) or ()}
    declared |= {name for part in parts for name in part.get("properties") or ()}
    known = {name: dimension for name, dimension in reserved.items() if name not in declared}
    if parts:
        known |= {name: _response_dimension(each, elements) for name, each in (deck.get("responses") or {}).items()}
    return {name: dimension for name, dimension in known.items() if dimension}


def _keyed(block: Any, dimensions: Mapping[str, Dimension]) -> Iterator[_Equation]:
    """The values under these keys, at any depth."""
    for item in block if isinstance(block, list) else ():
        yield from _keyed(item, dimensions)
    for key, value in block.items() if isinstance(block, dict) else ():
        if key in dimensions:
            yield value, dimensions[key]
        elif key not in ("properties", "at"):
            yield from _keyed(value, dimensions)


def _load_equations(load: Deck) -> Iterator[_Equation]:
    for kind in LOADS.keys() & load.keys():
        if isinstance(value := load[kind], dict) and kind in ("rotation", "temperature"):
            keys = {"angular_velocity": LOADS["rotation"], "gradient": TEMPERATURE / LENGTH}
            yield from _keyed(value, keys | dict.fromkeys(("change", "reference"), TEMPERATURE))
        else:
            yield value, LOADS[kind]
    yield from _keyed(load.get("vehicle"), {"axles": FORCE, "spacing": LENGTH})


def _model_equations(model: Deck) -> Iterator[_Equation]:
    yield [model["mesh"].get(key) for key in ("line", "rectangle", "box", "polygons", "nodes")], LENGTH
    yield model.get("imperfection"), LENGTH
    yield from _keyed(model.get("water"), {"table": LENGTH, "unit_weight": LOADS["body"]})
    yield from _keyed(model.get("masses"), {"mass": MASS, "inertia": MASS * LENGTH**2})
    for part in model["parts"]:
        yield from _keyed(part, property_dimensions(part))
    for load in model.get("loads") or ():
        yield from _load_equations(load)
    for support in model.get("supports") or ():
        yield from ((value, dof_dimension(dof)) for dof, value in (support.get("move") or {}).items())
        yield from ((value, spring_dimension(dof)) for dof, value in (support.get("spring") or {}).items())


def _expressions(value: Any) -> Iterator[Expression]:
    """Those in a value of the deck, at any depth."""
    if isinstance(value, Expression):
        yield value
    elif isinstance(value, list | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _expressions(item)
    elif isinstance(value, str):
        with suppress(InputError):
            yield expression_of(value)


def _margins(deck: Deck) -> dict[str, Any]:
    """Each performance function's g, as it is written."""
    return {name: g["g"] if isinstance(g, dict) else g for name, g in deck["performance"].items()}


def _equations(deck: Deck) -> Iterator[_Equation]:
    model = deck.get("model") or {}
    if "parts" in model:
        yield from _model_equations(model)
    named = [item for section in ("parameters", "definitions") for item in (deck.get(section) or {}).items()]
    named += [item for part in model.get("parts") or () for item in (part.get("properties") or {}).items()]
    for section in ("variables", "fields"):
        for name, entry in (deck.get(section) or {}).items():
            named.append((name, [entry.get(key) for key in ("mean", "std", "lower", "mode", "upper")]))
            yield from _keyed(entry.get("correlation"), dict.fromkeys(("length", "scale_of_fluctuation"), LENGTH))
    for name, value in named:
        yield from ((apply("-", symbol(name), tree), None) for tree in _expressions(value))
    yield list(_margins(deck).values()), None


def _is_whole_power(node: Expression) -> bool:
    return node.operator == "**" and node.arguments[1].is_constant and node.arguments[1].number.is_integer()


def _terms(node: Expression) -> tuple[Expression, ...]:
    """The arguments that have the node's own dimension."""
    return node.arguments if node.operator in _ALIKE else node.arguments[1:] if node.operator == "where" else ()


def _upwards(nodes: list[Expression], known: Mapping[str, Dimension]) -> dict[Expression, Dimension]:
    """The dimensions of the nodes that follow from those of their names."""
    result: dict[Expression, Dimension] = {}
    for node in nodes:
        arguments = [result[argument] for argument in node.arguments if argument in result]
        if node.name in known:
            result[node] = known[node.name]
        elif len(terms := {result[term] for term in _terms(node) if term in result}) == 1:
            result[node] = terms.pop()
        elif node.operator in ("*", "/") and len(arguments) == 2:
            result[node] = arguments[0] * arguments[1] ** (1 if node.operator == "*" else -1)
        elif _is_whole_power(node) and arguments:
            result[node] = arguments[0] ** int(node.arguments[1].number)
    return result


def _implied(
    nodes: list[Expression], dimension: Dimension | None, known: Mapping[str, Dimension]
) -> Iterator[tuple[str, Dimension]]:
    """What an expression, as its nodes with the root last, needs the dimensions of its names to be."""
    own = _upwards(nodes, known)
    needed = {nodes[-1]: dimension} if dimension else {}
    for node in reversed(nodes):
        if node.operator in COMPARISONS:
            needed |= {node.arguments[side - 1]: own[each] for side, each in enumerate(node.arguments) if each in own}
        if not (whole := needed.get(node) or own.get(node)):
            continue
        if node.name:
            yield node.name, whole
        needed |= dict.fromkeys(_terms(node), whole)
        if node.operator in ("*", "/"):
            left, right = node.arguments
            sign = 1 if node.operator == "*" else -1
            if right in own and left not in own:
                needed[left] = whole / own[right] ** sign
            elif left in own and right not in own:
                needed[right] = (whole / own[left]) ** sign
    # Terms that disagree leave their names in doubt.
    for node in nodes:
        if len(terms := {own[term] for term in _terms(node) if term in own}) > 1:
            yield from ((name, each) for name in node.names for each in terms)


def name_dimensions(deck: Deck, stated: Mapping[str, Dimension]) -> dict[str, Dimension]:
    """The dimensions that follow from the deck's data and from those that it has `stated`, by name."""
    given = {**stated, **_given_dimensions(deck)}
    equations = [(walk([tree]), dimension) for value, dimension in _equations(deck) for tree in _expressions(value)]
    doubtful: set[str] = set()
    known = dict(given)
    while True:
        implied = set(known.items())
        for nodes, dimension in equations:
            implied |= {item for item in _implied(nodes, dimension, known) if item[0] not in given}
        implied = {item for item in implied if item[0] not in doubtful}
        extended = dict(implied)
        if conflicts := {name for name, dimension in implied if extended[name] != dimension}:
            # What was concluded from them is void too.
            doubtful |= conflicts
            known = dict(given)
        elif extended == known:
            return known
        else:
            known = extended
