"""Excel's xlsx workbooks."""

import posixpath
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import count, islice
from typing import Any, NamedTuple

from auctionsim.io.sheets.rows import UNCALCULATED, Layout, Row, cell_text, reading_as

from .package import Event, Package, RowBuilder

#: Any character may be written by its UTF-16 code: _x0141_ is Ł, and _x005F_ is the underscore.
_ESCAPE = re.compile("_x([0-9A-Fa-f]{4})_")
_LAST_LINE = 2**32
_TRUE = ("1", "true")


class _Style(NamedTuple):
    """How a cell's number is displayed."""

    is_date: bool = False
    #: Only a format that the file spells out: the built-in ones change with the user's country.
    code: str = ""


class _Book(NamedTuple):
    """What the cells of all sheets refer to."""

    strings: list[str]
    styles: list[_Style]
    #: The date from which days are counted.
    epoch: Any
    #: Whether the program that wrote the file left its formulas for Excel to calculate.
    never_calculated: bool


def xlsx_layouts(package: Package) -> list[Layout]:
    """One layout per worksheet."""
    from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH

    with reading_as(package.source, "workbook"):
        main = next(part for kind, part in _links(package, "").values() if kind == "officeDocument")
        links, sheets = _links(package, main), {}
        settings: dict[str, str] = {}
        for name, attributes in _opened(package, main):
            if name in ("workbookPr", "calcPr"):
                settings |= attributes
            elif name == "sheet":
                link = next((to for key, to in attributes.items() if key.endswith(":id")), "")
                if link in links and links[link][0] == "worksheet":
                    sheets[links[link][1]] = attributes["name"], attributes.get("state", "visible")
        parts = {kind: part for kind, part in links.values() if part in package}
        book = _Book(
            strings=_strings(package, parts["sharedStrings"]) if "sharedStrings" in parts else [],
            styles=_styles(package, parts["styles"]) if "styles" in parts else [],
            epoch=MAC_EPOCH if settings.get("date1904") in _TRUE else WINDOWS_EPOCH,
            never_calculated=settings.get("fullCalcOnLoad") in _TRUE,
        )
    return [
        Layout(
            _parsed_once(package.source, _rows(package, part, book)),
            sheet=_unescaped(title),
            hidden=state != "visible",
        )
        for part, (title, state) in sheets.items()
    ]


def _parsed_once(source: str, unread: Iterator[Row]) -> Callable[[], Iterator[Row]]:
    """Let `unread` be iterated many times, while parsing only as far as anyone has asked."""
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
    """The start of each element of a part."""
    return (event for event in package.events(part) if event[0] and event[1] is not None)


def _links(package: Package, part: str) -> dict[str, tuple[str, str]]:
    """The kind and the name of each part to which `part` refers, by the link's identifier."""
    folder, file = posixpath.split(part)
    return {
        link["Id"]: (
            posixpath.basename(link["Type"]),
            posixpath.normpath(posixpath.join(folder, link["Target"].replace("\\", "/"))).lstrip(
                "/"
            ),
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
    return [_contents(events, "si").get("t", "") for name, _ in events if name == "si"]


def _contents(events: Iterator[Event], element: str) -> dict[str, str]:
    """The text (t), value (v) and formula (f) in the element just opened, if it has them."""
    pieces: dict[str, list[str]] = {}
    current: list[str] | None = None
    in_phonetic_guide = False
    for name, content in events:
        if name == element:
            break
        if not name:
            if current is not None:
                current.append(content)
        elif name == "rPh":
            in_phonetic_guide = content is not None
        elif name in ("t", "v", "f") and content is not None and not in_phonetic_guide:
            current = pieces.setdefault(name, [])
        else:
            current = None
    return {name: _unescaped("".join(texts)) for name, texts in pieces.items()}


def _unescaped(text: str) -> str:
    if "_x" not in text:
        return text
    text = _ESCAPE.sub(lambda code: chr(int(code[1], 16)), text)
    # A character beyond U+FFFF is written as two codes, which this joins.
    return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def _rows(package: Package, part: str, book: _Book) -> Iterator[Row]:
    from openpyxl.utils import column_index_from_string

    events, row = package.events(part), RowBuilder(package)
    line = column = 0
    for name, attributes in events:
        if name == "c":
            letters = attributes.get("r", "").rstrip("0123456789")
            column = column_index_from_string(letters) if letters else column + 1
            row.put(column - 1, _cell(_contents(events, "c"), attributes, book))
        elif name == "row" and attributes is not None:
            line, column = int(float(attributes.get("r", line + 1))), 0
            if not 0 < line < _LAST_LINE:
                raise ValueError(f"a row has the number {line}")
        elif name == "row" and (cells := row.finish()):
            yield line, cells


def _cell(contents: dict[str, str], attributes: dict[str, str], book: _Book) -> str:
    kind, stored = attributes.get("t", "n"), contents.get("v", "")
    if contents.get("t") and (kind == "inlineStr" or not stored):
        if kind != "n":
            return contents["t"]  # some programs repeat this text as the value
        stored = contents["t"]
    if "f" in contents:
        # Programs that cannot calculate store no result, or a 0. A real result may be empty text.
        is_empty_text = kind == "str" and "v" in contents
        if (not stored and not is_empty_text) or (stored == "0" and book.never_calculated):
            return UNCALCULATED
    if not stored:
        return ""
    if kind == "s":
        return book.strings[int(stored)]
    if kind == "b":
        return str(stored.strip() in _TRUE)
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
