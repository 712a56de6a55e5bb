"""JSON and JSON Lines as tables."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from auctionsim.errors import AuctionError

from .contracting import contracting_table, releases_in
from .nested import Record, flattened, objects, record_layout
from .rows import Layout, Numeral, kept_apart, require_shape

#: What may stand between two values, comments included.
_SPACE = re.compile(r"(?:[\s\x1e\ufeff]|(?://|#)[^\r\n]*+)*+")
_DEEPEST = 3
#: How many brackets a row may open: its record, and one object or list within it.
_BRACKETS_PER_ROW = 2


def json_layouts(source: str, text: bytes) -> list[Layout]:
    """The records themselves, and as further sheets any lists of records within them."""
    # Counted before parsing, which needs twenty times the size of a file of tiny records.
    require_shape(source, (text.count(b"{") + text.count(b"[")) // _BRACKETS_PER_ROW)
    try:
        documents = list(_documents(source, text.decode()))
        if len(documents) > 1:
            place = "line {}".format
            records = [(line, item) for line, found in documents for item in _records(found, False)]
        else:
            place = "record {}".format
            records = list(enumerate(_records(documents[0][1], True), 1))
        if releases := releases_in([record for _, record in records]):
            return [contracting_table(source, releases)]
        if len({line for line, _ in records}) < len(records):
            place, records = "record {}".format, list(enumerate((r for _, r in records), 1))
        flat = [(line, flattened(record)) for line, record in records]
        own = replace(record_layout(source, flat), place=place)
        return [own, *_lists_within(source, [record for _, record in flat], "", _DEEPEST)]
    except RecursionError:
        raise AuctionError(f"{source} is JSON nested too deeply; save a record per bid") from None


def _documents(source: str, text: str) -> Iterator[tuple[int, Any]]:
    """Each value in the file, with the line on which it starts. Numbers keep their digits."""
    decoder = json.JSONDecoder(
        parse_float=lambda digits: Numeral(digits.removesuffix(".0")),
        parse_int=Numeral,
        parse_constant=lambda word: None if word == "NaN" else word,
        object_pairs_hook=_record,
        strict=False,
    )
    line, start, end = 1, 0, 0
    while (following := _SPACE.match(text, end).end()) < len(text):  # type: ignore[union-attr]
        line, start = line + text.count("\n", start, following), following
        try:
            document, end = decoder.raw_decode(text, start)
        except json.JSONDecodeError as error:
            raise AuctionError(
                f"{source}, line {error.lineno}, column {error.colno}: this is not JSON "
                f"({error.msg}); correct it, or get the file again if it is cut short"
            ) from None
        if not isinstance(document, dict | list):
            raise AuctionError(f"{source}, line {line}: this is no record; give an object per bid")
        yield line, document


def _record(fields: list[tuple[str, Any]]) -> Record:
    """Unlike `dict`, this keeps both of two fields with one name."""
    if len(record := dict(fields)) == len(fields):
        return record
    names, values = zip(*fields, strict=True)
    return dict(zip(kept_apart(names), values, strict=True))


def _records(document: Any, alone: bool) -> list[Record]:
    """The records in a JSON value. If it is `alone`, it may be a table as pandas and R write it."""
    if isinstance(document, list):
        if document and all(isinstance(row, list) for row in document):
            return _by_rows(document[0], document[1:])
        return [item if isinstance(item, dict) else {"value": item} for item in document]
    if not alone or not document:
        return [document]
    names, rows = document.get("columns"), document.get("data")
    if isinstance(names, list) and isinstance(rows, list) and not objects(rows):
        return _by_rows(names, [row if isinstance(row, list) else [row] for row in rows])
    parts = list(document.values())
    if all(isinstance(part, list) and len(part) == len(parts[0]) for part in parts):
        columns = not any(map(objects, parts))
        return _by_rows(list(document), list(zip(*parts, strict=True))) if columns else [document]
    if all(isinstance(part, dict) for part in parts):
        if all(key.isdecimal() for key in document):
            return parts
        if all(key.isdecimal() for part in parts for key in part):
            keys = dict.fromkeys(key for part in parts for key in part)
            return [{name: part.get(key) for name, part in document.items()} for key in keys]
    return [document]


def _by_rows(names: list[Any], rows: list[Any]) -> list[Record]:
    distinct = kept_apart(map(str, names))
    return [dict(zip(distinct, row, strict=False)) for row in rows]


def _lists_within(source: str, records: list[Record], path: str, depth: int) -> Iterator[Layout]:
    """A table for each inner list, such as an auction's bids. Rows inherit the outer fields."""
    holders: dict[str, list[Record]] = {}
    for record in records if depth else []:
        for key, value in record.items():
            if objects(value):
                holders.setdefault(key, []).append(record)
    for key, parents in holders.items():
        cells = sum(len(parent) * len(parent[key]) for parent in parents)
        require_shape(source, cells // 10)
        children = [child for parent in parents for child in _children(parent, key)]
        table = record_layout(source, list(enumerate(children, 1)))
        yield replace(table, sheet=path + key, place=lambda n, k=key: f"entry {n} of {k}")  # type: ignore[misc]
        yield from _lists_within(source, children, f"{path}{key}/", depth - 1)


def _children(parent: Mapping[str, Any], key: str) -> Iterator[Record]:
    shared = {name: value for name, value in parent.items() if not objects(value)}
    for child in map(flattened, objects(parent[key])):
        yield shared | {f"{key}.{n}" if n in shared else n: value for n, value in child.items()}
