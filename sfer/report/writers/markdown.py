"""The Markdown writer, with pipe tables. It has the text and tables of the HTML page, but not its figures."""

import re
from collections.abc import Sequence

from sfer.report.blocks import (
    CodeListing,
    Facts,
    Figure,
    Headlines,
    Notice,
    Report,
    ReportBlock,
    ReportTable,
    Signatures,
)
from sfer.report.wording import printable

# Markup, formulas, what would become a link, and what would start a list. An underscore inside a word is plain.
_MARKUP = re.compile(r"[\\`*\[\]<>&|~$#@]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.|^[-+=](?![\d.])", re.IGNORECASE)


def render(report: Report) -> str:
    stamp = f" ({report.stamp})" if report.stamp else ""
    parts = [f"# {_text(report.title)}{stamp}", *map(_block, report.opening)]
    for heading, blocks in report.sections:
        parts += [f"## {heading}{stamp}", *map(_block, blocks)]
    return "\n\n".join(filter(None, parts))


def _text(text: str) -> str:
    escaped = _MARKUP.sub(r"\\\g<0>", " ".join(printable(text).split()))
    return re.sub(r"^(\d+)([.)] )", r"\1\\\2", escaped)


def _block(block: ReportBlock) -> str:
    match block:
        case str():
            return _text(block)
        case ReportTable():
            rule = "|".join("---" if column in block.text_columns else "--:" for column in range(len(block.titles)))
            return "\n".join([_row(block.titles), f"|{rule}|", *map(_row, block.rows)])
        case Facts():
            return "\n".join(f"- **{_text(label)}**: {_text(text)}" for label, text in block.rows)
        case Headlines():
            return "\n".join(
                f"- {headline.label}: **{_text(headline.value)}**. {_text(headline.meaning)}"
                for headline in block.items
            )
        case Notice():
            return "\n".join([f"> **{_text(block.title)}**", ">", *(f"> - {_text(line)}" for line in block.lines)])
        case CodeListing():
            fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", block.text))])
            return f"{fence}yaml\n{printable(block.text)}\n{fence}"
        case Figure():
            return f"*In the HTML report, a figure:* {_text(block.caption)}"
        case Signatures():
            return _block(block.table)


def _row(cells: Sequence[str]) -> str:
    return f"| {' | '.join(map(_text, cells))} |"
