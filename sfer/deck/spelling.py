"""A deck's own words in other letter case, or with spaces for underscores: `Distribution: Truncated Normal`."""

from collections.abc import Iterator
from typing import Any

from sfer.deck.document import Document
from sfer.errors import Key, respelt

Schema = dict[str, Any]


def respell(document: Document, schema: Schema) -> bool:
    """Give keys and keywords the schema's spelling, and say if any needed it. The user's own names stay as they are."""
    places: dict[Key, str] = {}

    def visit(value: Any, options: list[Schema], old: Key, new: Key) -> Any:
        if old in document.places:
            places[new] = document.places[old]
        options = [own for option in options for own in _alternatives(option, schema)]
        if isinstance(value, str):
            return respelt(value, (word for own in options for word in own.get("enum", ()) if isinstance(word, str)))
        if isinstance(value, list):
            items = [own["items"] for own in options if "items" in own]
            return [visit(item, items, (*old, at), (*new, at)) for at, item in enumerate(value)]
        if not isinstance(value, dict):
            return value
        known, result = [key for own in options for key in own.get("properties", ())], dict[str, Any]()
        for key, item in value.items():
            # A key that is there in both spellings stays, and is reported.
            name = key if respelt(key, known) in value.keys() | result.keys() else respelt(key, known)
            inner = [own.get("properties", {}).get(name, own.get("additionalProperties")) for own in options]
            result[name] = visit(item, [own for own in inner if isinstance(own, dict)], (*old, key), (*new, name))
        return result

    data = visit(document.data, [schema], (), ())
    changed = data != document.data
    document.data, document.places = data, places
    return changed


def _alternatives(option: Schema, root: Schema) -> Iterator[Schema]:
    yield option
    if "$ref" in option:
        yield from _alternatives(root["$defs"][option["$ref"].rpartition("/")[2]], root)
    for other in (*option.get("anyOf", ()), *option.get("oneOf", ())):
        yield from _alternatives(other, root)
