"""A document as Markdown with pipe tables. It has the page's words and tables, but not its figures."""

import re
from collections.abc import Sequence

from sfer.report.blocks import Block, Document, Facts, Figure, Headlines, Listing, Notice, Signatures, Table
from sfer.report.words import printable

# Markup, formulas, what would become a link, and what would start a list. An underscore inside a word is plain.
_ACTIVE = re.compile(r"[\\`*\[\]<>&|~$#@]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.|^[-+=](?![\d.])", re.IGNORECASE)


def render(document: Document) -> str:
    stamp = f" ({document.stamp})" if document.stamp else ""
    parts = [f"# {_text(document.title)}{stamp}", *map(_block, document.lead)]
    for heading, blocks in document.sections:
        parts += [f"## {heading}{stamp}", *map(_block, blocks)]
    return "\n\n".join(filter(None, parts))


def _text(text: str) -> str:
    escaped = _ACTIVE.sub(r"\\\g<0>", " ".join(printable(text).split()))
    return re.sub(r"^(\d+)([.)] )", r"\1\\\2", escaped)


def _block(block: Block) -> str:
    match block:
        case str():
            return _text(block)
        case Table():
            rule = "|".join("---" if at in block.words else "--:" for at in range(len(block.titles)))
            return "\n".join([_row(block.titles), f"|{rule}|", *map(_row, block.rows)])
        case Facts():
            return "\n".join(f"- **{_text(label)}**: {_text(text)}" for label, text in block.rows)
        case Headlines():
            return "\n".join(f"- {own.label}: **{_text(own.value)}**. {_text(own.meaning)}" for own in block.items)
        case Notice():
            return "\n".join([f"> **{_text(block.title)}**", ">", *(f"> - {_text(line)}" for line in block.lines)])
        case Listing():
            fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", block.text))])
            return f"{fence}yaml\n{printable(block.text)}\n{fence}"
        case Figure():
            return f"*In the HTML report, a figure:* {_text(block.caption)}"
        case Signatures():
            return ""


def _row(cells: Sequence[str]) -> str:
    return f"| {' | '.join(map(_text, cells))} |"
