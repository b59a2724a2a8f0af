"""The HTML writer: a report as one self-contained page."""

import base64
import html
from collections.abc import Iterator, Sequence
from importlib.resources import files

from sfer.report.blocks import CodeListing, Facts, Figure, Headline, Headlines, Notice, Report, ReportBlock, ReportTable
from sfer.report.figures.canvas import svg
from sfer.report.wording import printable

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def render(report: Report) -> str:
    """The page in ASCII, so that no encoding of a terminal or a mail program can spoil it."""
    return "\n".join(_page(report)).encode("ascii", "xmlcharrefreplace").decode()


def _escaped(text: str) -> str:
    return html.escape(printable(text))


def _tag(name: str, text: str, kind: str = "") -> str:
    attribute = f' class="{kind}"' if kind else ""
    return f"<{name}{attribute}>{_escaped(text)}</{name}>"


def _page(report: Report) -> Iterator[str]:
    stamp = report.stamp
    yield '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">'
    yield f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
    yield '<meta name="viewport" content="width=device-width, initial-scale=1">'
    yield _tag("title", f"{stamp}: {report.title}" if stamp else report.title)
    yield f"<style>\n{files(__package__).joinpath('page.css').read_text(encoding='ascii')}"
    # Every character of the title is written as its code, so none can end the text or the style.
    yield f'@page {{ @bottom-left {{ content: "{_css_escaped(report.title[:90])}"; }} }}'
    yield f'@page {{ @top-center {{ content: "{_css_escaped(stamp)}"; }} }}\n</style>\n</head>\n<body>'
    yield _tag("p", report.kind, "kind") + _tag("h1", report.title)
    yield from (_block(block, stamp) for block in report.opening)
    for number, (heading, blocks) in enumerate(report.sections, 1):
        yield f"<section>\n<h2>{number}. {_escaped(heading)}{_tag('span', stamp, 'stamp') if stamp else ''}</h2>"
        yield from (_block(block, stamp) for block in blocks)
        yield "</section>"
    yield "</body>\n</html>"


def _css_escaped(text: str) -> str:
    return "".join(f"\\{ord(character):06x}" for character in " ".join(printable(text).split()))


def _block(block: ReportBlock, stamp: str) -> str:
    match block:
        case str():
            return _tag("p", block, "lead" if block.endswith(":") else "")
        case ReportTable():
            kinds = {"short": len(block.rows) < 16, "prose": block.is_prose, "wide": len(block.titles) > 8}
            return _table(block, " ".join(kind for kind, applies in kinds.items() if applies))
        case Facts():
            lines = "".join(_tag("dt", label) + _tag("dd", text) for label, text in block.rows)
            return f'<dl class="{"short" if len(block.rows) < 8 else ""}">{lines}</dl>'
        case Headlines():
            return f'<div class="cards">{"".join(map(_card, block.items))}</div>'
        case Notice():
            lines = "".join(_tag("li", line) for line in block.lines)
            kind = "notice grave" if block.is_grave else "notice"
            return f'<div class="{kind}">{_tag("strong", block.title)}<ul>{lines}</ul></div>'
        case Figure():
            source = "data:image/svg+xml;base64," + base64.b64encode(svg(block.draw, stamp)).decode()
            picture = f'<img alt="{_escaped(block.caption)}" src="{source}">'
            return f"<figure>{picture}{_tag('figcaption', block.caption)}</figure>"
        case CodeListing():
            return _tag("pre", block.text)
    return _table(block.table, "short signatures")


def _card(headline: Headline) -> str:
    kind = "card doubtful" if headline.is_doubtful else "card"
    lines = _tag("p", headline.label, "label") + _tag("p", headline.value, "value") + _tag("p", headline.meaning)
    return f'<div class="{kind}">{lines}</div>'


def _table(table: ReportTable, kind: str) -> str:
    def cell(name: str, column: int, text: str) -> str:
        kinds = [] if column in table.text_columns else ["n"]
        if len(text) > (16 if column in table.text_columns else 26):
            kinds.append("long")
        return _tag(name, text, " ".join(kinds))

    def row(name: str, cells: Sequence[str]) -> str:
        return f"<tr>{''.join(cell(name, column, text) for column, text in enumerate(cells))}</tr>"

    body = "\n".join(row("td", cells) for cells in table.rows)
    return f'<table class="{kind}"><thead>{row("th", table.titles)}</thead><tbody>\n{body}</tbody></table>'
