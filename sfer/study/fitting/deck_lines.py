"""The lines that state a fitted variable or field in a deck."""

import math
import re
from collections.abc import Mapping
from typing import Any

import yaml

from sfer.core.errors import InputError
from sfer.expressions import NAME
from sfer.expressions.operations import FUNCTIONS
from sfer.mesh.box import AXES
from sfer.parsing.table_settings import TABLE_KEYS
from sfer.study.fitting.readings import Readings

_RESERVED = frozenset((*AXES, *FUNCTIONS, "t", "pi", "and", "or", "not", "in"))
_DIGITS = 4


def input_name(stated: str | None, readings: Readings) -> str:
    """The stated name, or the first word of the column's title."""
    if stated is not None:
        if not NAME.fullmatch(stated) or stated in _RESERVED:
            raise InputError(f"'{stated}' cannot name an input; use letters, digits and _, and no axis", "--name")
        return stated
    word = NAME.search(readings.label)
    return word[0] if word and word[0] not in _RESERVED else "value"


def _flow(value: Any) -> str:
    """One line of YAML. Text is always quoted unless it is a plain word, which every version of YAML reads alike."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}: {_flow(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_flow, value))}]"
    if isinstance(value, str):
        if re.fullmatch(r"[A-Za-z_][\w./]*", value, re.ASCII) and yaml.safe_load(value) == value:
            return value
        return yaml.safe_dump(value, default_style='"', allow_unicode=True, width=math.inf).strip()
    return str(value).lower() if isinstance(value, bool) else f"{value:.15g}"


def _rounded(value: float, spread: float | None = None) -> float:
    """To four digits, or to those of the `spread` if a small change against that matters."""
    size = min(abs(value), spread or math.inf)
    return round(value, _DIGITS - 1 - math.floor(math.log10(size))) if size else 0.0


def _table_keys(readings: Readings) -> dict[str, Any]:
    return {key: getattr(readings.settings, key) for key in readings.settings.given("file", *TABLE_KEYS)}


def variable(name: str, distribution: str, readings: Readings, location: float | None) -> str:
    """The values themselves stand in for an expression in the columns, which `data` does not take."""
    data: Any = _table_keys(readings) | ({"column": readings.source} if readings.source else {})
    if readings.source and not readings.table.has(readings.source):
        data = readings.values.tolist()
    lines = [
        f"distribution: {distribution}",
        *([f"location: {_flow(location)}"] if location else []),
        f"data: {_flow(data)}",
    ]
    return _block("variables", name, lines)


def field(name: str, summary: Mapping[str, Any], readings: Readings) -> str:
    is_lognormal = summary["distribution"] == "lognormal"
    std = summary["std"]["value"]
    scales = {axis: scale for axes, scale in summary["scale_of_fluctuation"].items() for axis in axes}
    axes = AXES[: AXES.index(list(readings.axes)[-1]) + 1]
    # An axis without readings is more likely to be like the other horizontal one than like the vertical.
    listed = [_rounded(scales.get(axis, scales[min(scales)])["in_deck"]) for axis in axes]
    correlation = {"model": summary["model"]}
    correlation |= {key: summary[key] for key in ("smoothness", "separable") if summary[key]}
    correlation["scale_of_fluctuation"] = listed if len(set(listed)) > 1 else listed[0]
    if is_lognormal:
        correlation["of"] = "underlying"
    doubtful = [axis for axis in axes if axis not in scales or not scales[axis]["is_determined"]]
    lines = [
        f"distribution: {summary['distribution']}",
        f"{'mu' if is_lognormal else 'mean'}: {_trend(summary['trend'], std)}",
        f"{'sigma' if is_lognormal else 'std'}: {_flow(_rounded(std))}",
        *([f"# The readings do not determine the scale in {' and '.join(doubtful)}."] if doubtful else []),
        f"correlation: {_flow(correlation)}",
    ]
    measurements = _table_keys(readings) | readings.axes | {"value": readings.label}
    # The deck would take a column titled z for a coordinate, even where it holds the values.
    measurements |= {axis: 0 for axis in AXES[len(axes) :] if readings.table.has(axis)}
    # A stated error, even of 0, takes the place of any column of errors, which the fit has not used.
    measurements["cov" if is_lognormal else "std"] = _rounded(summary["noise"]["value"]) if summary["noise"] else 0
    if readings.soundings is None:
        if lacking := [axis for axis in axes if axis not in readings.axes]:
            lines.append(f"# To condition the field on the readings, add their {' and '.join(lacking)}:")
        lines.append(f"{'# ' * bool(lacking)}measurements: {_flow(measurements)}")
    return _block("fields", name, lines)


def _trend(trend: Mapping[str, Any], std: float) -> str:
    text = _flow(_rounded(trend["constant"]["value"], 10 * std))
    for axis, slope in trend["slopes"].items():
        origin = trend["origin"][axis]
        lever = f"({axis} {_signed(-origin)})" if origin else axis
        text += f" {_signed(_rounded(slope['value'], 100 * slope['standard_error']))} * {lever}"
    return text


def _signed(value: float) -> str:
    return f"{'-' if value < 0 else '+'} {_flow(abs(value))}"


def _block(section: str, name: str, lines: list[str]) -> str:
    return "\n".join([f"{section}:", f"  {_flow(name)}:", *(f"    {line}" for line in lines)])
