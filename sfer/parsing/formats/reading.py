"""The choice of a table's reader, by the file's first bytes or by the ending of its name."""

from sfer.parsing.encodings import decode_file
from sfer.parsing.formats import ags, gef, workbook
from sfer.parsing.formats.delimited import read_delimited
from sfer.parsing.formats.layout import Layout
from sfer.parsing.tables import Table


def read_table(name: str, content: bytes, layout: Layout | None = None) -> Table:
    layout = layout or Layout()
    if content.startswith(workbook.SIGNATURES):
        return workbook.read_workbook(name, content, layout)
    text, notes = decode_file(name, content)
    if name.lower().endswith(".gef") or gef.SIGNATURE.match(text):
        table = gef.read_gef(name, text, layout)
    elif name.lower().endswith(".ags") or ags.SIGNATURE.match(text):
        table = ags.read_ags(name, text, layout)
    else:
        table = read_delimited(name, text, layout)
    table.notes.extend(notes)
    return table
