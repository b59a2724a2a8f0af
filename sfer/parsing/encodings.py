"""The decoding of a file's bytes as text."""

import codecs

from sfer.core.diagnostics import Diagnostic

UTF_16 = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)


def decode(content: bytes) -> str:
    """Text whose encoding is of no consequence, such as a solver's log."""
    return decode_file("", content)[0]


def decode_file(name: str, content: bytes) -> tuple[str, tuple[Diagnostic, ...]]:
    """Text in UTF-8 or in UTF-16 with its byte-order mark; or else in Windows-1252, with a note of that guess."""
    if content.startswith(UTF_16):
        return content.decode("utf-16", errors="replace"), ()
    try:
        return content.decode("utf-8-sig"), ()
    except UnicodeDecodeError:
        note = f"{name} is not UTF-8, so its encoding was guessed to be Windows-1252 (cp1252); save it as UTF-8"
        return content.decode("cp1252", errors="replace"), (Diagnostic("guessed_encoding", note, "note"),)
