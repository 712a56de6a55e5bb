"""Office Open XML workbooks."""

import posixpath
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import count, islice
from typing import Any, NamedTuple

from auctionsim.io.sheets.rows import Layout, Row, cell_text, reading_as

from .package import Event, Package, RowBuilder

_ESCAPE = re.compile("_x(00[0-9A-Fa-f]{2})_")
_LAST_LINE = 2**32


class _Style(NamedTuple):
    is_date: bool = False
    #: Only a format that the file spells out: the built-in ones change with the user's country.
    code: str = ""


class _Book(NamedTuple):
    strings: list[str]
    styles: list[_Style]
    epoch: Any


def xlsx_layouts(package: Package) -> list[Layout]:
    from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH

    with reading_as(package.source, "workbook"):
        main = next(part for kind, part in _links(package, "").values() if kind == "officeDocument")
        links, sheets, epoch = _links(package, main), {}, WINDOWS_EPOCH
        for name, attributes in _opened(package, main):
            if name == "workbookPr" and attributes.get("date1904") in ("1", "true"):
                epoch = MAC_EPOCH
            elif name == "sheet":
                link = next((to for key, to in attributes.items() if key.endswith(":id")), "")
                if link in links and links[link][0] == "worksheet":
                    sheets[links[link][1]] = attributes["name"]
        parts = {kind: part for kind, part in links.values() if part in package}
        strings = _strings(package, parts["sharedStrings"]) if "sharedStrings" in parts else []
        styles = _styles(package, parts["styles"]) if "styles" in parts else []

    book = _Book(strings, styles, epoch)
    return [
        Layout(_parsed_once(package.source, _rows(package, part, book)), sheet=title)
        for part, title in sheets.items()
    ]


def _parsed_once(source: str, unread: Iterator[Row]) -> Callable[[], Iterator[Row]]:
    """A sheet is parsed only as far as it is wanted, and what has been parsed is kept."""
    batches: list[list[Row]] = []

    def rows() -> Iterator[Row]:
        for at in count():
            if at == len(batches):
                with reading_as(source, "workbook"):
                    batches.append(list(islice(unread, 256)))
            if not batches[at]:
                return
            yield from batches[at]

    return rows


def _opened(package: Package, part: str) -> Iterator[Event]:
    return (event for event in package.events(part) if event[0] and event[1] is not None)


def _links(package: Package, part: str) -> dict[str, tuple[str, str]]:
    """The kind and the name of each part to which `part` refers, by the link's identifier."""
    folder, file = posixpath.split(part)
    return {
        link["Id"]: (
            posixpath.basename(link["Type"]),
            posixpath.normpath(posixpath.join(folder, link["Target"])).lstrip("/"),
        )
        for name, link in _opened(package, posixpath.join(folder, "_rels", f"{file}.rels"))
        if name == "Relationship"
    }


def _styles(package: Package, part: str) -> list[_Style]:
    from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format

    codes: dict[int, str] = {}
    styles, section = [], ""
    for name, attributes in package.events(part):
        if name in ("numFmts", "cellXfs"):
            section = "" if attributes is None else name
        elif attributes is not None and (section, name) == ("numFmts", "numFmt"):
            codes[int(attributes["numFmtId"])] = attributes["formatCode"][:255]
        elif attributes is not None and (section, name) == ("cellXfs", "xf"):
            styles.append(int(attributes.get("numFmtId", 0)))
    known = {
        number: _Style(is_date_format(code), code if number in codes and code != "General" else "")
        for number, code in (BUILTIN_FORMATS | codes).items()
    }
    return [known.get(number, _Style()) for number in styles]


def _strings(package: Package, part: str) -> list[str]:
    events = package.events(part)
    return [_text(events, "si") for name, attributes in events if name == "si"]


def _text(events: Iterator[Event], element: str) -> str:
    """The value or text in the element just opened, without formulas and phonetic guides."""
    pieces, wanted, guide = [], False, False
    for name, content in events:
        if name == element:
            break
        if not name:
            if wanted and not guide:
                pieces.append(content)
        elif name in ("v", "t"):
            wanted = content is not None
        elif name == "rPh":
            guide = content is not None
    text = "".join(pieces)
    return _ESCAPE.sub(lambda code: chr(int(code[1], 16)), text) if "_x" in text else text


def _rows(package: Package, part: str, book: _Book) -> Iterator[Row]:
    from openpyxl.utils import column_index_from_string

    events, row = package.events(part), RowBuilder(package)
    line = column = 0
    for name, attributes in events:
        if name == "c":
            letters = attributes.get("r", "").rstrip("0123456789")
            column = column_index_from_string(letters) if letters else column + 1
            stored = _text(events, "c")
            row.put(column - 1, stored and _value(stored, attributes, book))
        elif name == "row" and attributes is not None:
            line, column = int(float(attributes.get("r", line + 1))), 0
            if not 0 < line < _LAST_LINE:
                raise ValueError(f"a row has the number {line}")
        elif name == "row" and (cells := row.finish()):
            yield line, cells


def _value(stored: str, attributes: dict[str, str], book: _Book) -> str:
    kind = attributes.get("t", "n")
    if kind == "s":
        return book.strings[int(stored)]
    if kind == "b":
        return str(stored.strip() in ("1", "true"))
    if kind != "n":
        return stored.removesuffix("T00:00:00") if kind == "d" else stored
    number = int(stored) if stored.isdecimal() else float(stored)
    index = int(attributes.get("s") or 0)
    style = book.styles[index] if index < len(book.styles) else _Style()
    if style.is_date:
        from openpyxl.utils.datetime import from_excel

        with suppress(ValueError, OverflowError):
            return cell_text(from_excel(number, book.epoch))
    return cell_text(number, style.code)
