"""Numbers and sums as a deck shows them."""

from collections.abc import Iterable

from sfer.mesh.box import AXES

_DIGITS = 13
"""This hides the rounding of the arithmetic, and keeps what a job's fields can hold."""
_NEGLIGIBLE = 1e-13
"""The share of a vector's largest component that is rounding."""


def tidy(number: float) -> float | int:
    rounded = float(f"{number:.{_DIGITS}g}")
    return int(rounded) if rounded.is_integer() and abs(rounded) < 1e9 else rounded


def tidy_vector(vector: Iterable[float]) -> tuple[float | int, ...]:
    values = list(vector)
    largest = max(map(abs, values))
    return tuple(tidy(value) if abs(value) > _NEGLIGIBLE * largest else 0 for value in values)


def linear_sum(terms: Iterable[tuple[str, float]]) -> str | float | int:
    """The expression for numbers times names. An empty name stands for 1."""
    given = [(name, tidy(number)) for name, number in terms if number]
    if not any(name for name, _ in given):
        return tidy(sum(number for _, number in given))
    text = ""
    for name, number in given:
        product = name if name and abs(number) == 1 else f"{abs(number)} * {name}".removesuffix(" * ")
        text += f" - {product}" if number < 0 else f" + {product}"
    return text.removeprefix(" + ") if text.startswith(" + ") else f"-{text.removeprefix(' - ')}"


def components(vector: Iterable[float], factor: str) -> dict[str, str | float]:
    """Those that are not 0, by axis, times a factor."""
    return {
        axis: linear_sum([(factor, value)]) for axis, value in zip(AXES, tidy_vector(vector), strict=False) if value
    }
