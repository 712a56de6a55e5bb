"""OpenDocument spreadsheets, which write a run of equal cells or rows only once."""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

from auctionsim.io.sheets.rows import (
    UNCALCULATED,
    Layout,
    Row,
    cell_text,
    reading_as,
    require_shape,
)

from .package import Event, Package, RowBuilder

#: What a repeated cell would take up if it were written out.
_CELL_BYTES = 50
_CELLS = ("table-cell", "covered-table-cell")


class _Styles(NamedTuple):
    """What we need of a file's styles, by their names."""

    #: The cell styles that show 7 as 007, each with its number of digits.
    padding: dict[str, int]
    #: The table styles that hide a sheet.
    hidden: set[str]


def ods_layouts(package: Package) -> list[Layout]:
    """One layout per sheet. All sheets are in one part, so all are read at once."""
    events, row = package.events("content.xml"), RowBuilder(package)
    with reading_as(package.source, "workbook"):
        shared = package.events("styles.xml") if "styles.xml" in package else iter(())
        styles = _styles(chain(shared, events))
        return [
            Layout(
                list(_rows(package, events, row, styles.padding)).__iter__,
                sheet=attributes.get("table:name", "Sheet"),
                hidden=attributes.get("table:style-name") in styles.hidden,
            )
            for name, attributes in events
            if name == "table" and attributes is not None
        ]


def _styles(events: Iterator[Event]) -> _Styles:
    """Read the styles, which end where the document's body begins."""
    digits: dict[str, int] = {}
    number_style_of: dict[str, str] = {}
    hidden: set[str] = set()
    style = number_style = ""
    for name, attributes in events:
        if name == "body":
            break
        if not name or attributes is None:
            continue
        if name == "style":
            style = attributes.get("style:name", "")
            number_style_of[style] = attributes.get("style:data-style-name", "")
        elif name == "table-properties" and attributes.get("table:display") == "false":
            hidden.add(style)
        elif name.endswith("-style"):
            number_style = attributes.get("style:name", "") if name == "number-style" else ""
        elif name == "number" and number_style and attributes.get("number:decimal-places") == "0":
            digits[number_style] = min(int(attributes.get("number:min-integer-digits", 0)), 255)
    padding = {name: digits[own] for name, own in number_style_of.items() if own in digits}
    return _Styles(padding, hidden)


def _rows(
    package: Package, events: Iterator[Event], row: RowBuilder, padding: dict[str, int]
) -> Iterator[Row]:
    """The rows of the sheet just opened."""
    line, column, height = 1, 0, 1
    defaults: list[str] = []  # each column's default cell style
    for name, attributes in events:
        if name == "table":
            return
        if name == "table-column" and attributes is not None and len(defaults) < 1024:
            default = attributes.get("table:default-cell-style-name", "")
            defaults += [default] * min(_repeats(attributes, "columns"), 1024)
        elif name == "table-row" and attributes is not None:
            column, height = 0, _repeats(attributes, "rows")
        elif name == "table-row":
            if cells := row.finish():
                require_shape(package.source, line + height - 2)
                row.spend((height - 1) * sum(_CELL_BYTES + len(cell) for cell in cells))
                yield from ((number, cells) for number in range(line, line + height))
            line += height
        elif name in _CELLS and attributes is not None:
            default = defaults[column] if column < len(defaults) else ""
            digits = padding.get(attributes.get("table:style-name", default), 0)
            text = _value(_text(events, row), attributes, digits)
            width = _repeats(attributes, "columns")
            if text:
                row.spend((width - 1) * _CELL_BYTES)
                for at in range(column, column + width):
                    row.put(at, text)
            column += width


def _repeats(attributes: dict[str, str], what: str) -> int:
    return max(int(attributes.get(f"table:number-{what}-repeated", 1)), 1)


def _text(events: Iterator[Event], row: RowBuilder) -> str | None:
    """The paragraphs of the cell just opened, but not of its comments; None if it has none."""
    pieces: list[str] = []
    depth, in_paragraph = 0, False
    for name, content in events:
        if not name:
            pieces += [content] * in_paragraph
        elif content is None:
            if (depth := depth - 1) < 0:
                break
            in_paragraph &= depth > 0
        elif (depth := depth + 1) == 1:
            in_paragraph = name == "p"
            pieces += ["\n" if pieces else ""] * in_paragraph
        elif in_paragraph and name == "s":
            row.spend(spaces := max(int(content.get("text:c", 1)), 1))
            pieces.append(" " * spaces)
        elif in_paragraph:
            pieces.append({"tab": "\t", "line-break": "\n"}.get(name, ""))
    return "".join(pieces) if pieces else None


def _value(text: str | None, attributes: dict[str, str], digits: int) -> str:
    """A cell's stored value, which the displayed `text` may round or replace."""
    shown, kind = text or "", attributes.get("office:value-type")
    if attributes.get("calcext:value-type") == "error":
        return shown
    # A formula whose result is empty text still has an empty paragraph, or the type "string".
    has_no_result = "table:formula" in attributes and text is None and kind != "string"
    if has_no_result and not any(key.endswith(("-value", ":value")) for key in attributes):
        return UNCALCULATED
    if kind in ("float", "currency", "percentage"):
        style = attributes.get("office:currency") or "0" * digits
        return cell_text(float(attributes["office:value"]), style)
    if kind == "boolean":
        return attributes["office:boolean-value"].capitalize()
    if kind == "date":
        return attributes["office:date-value"].removesuffix("T00:00:00").replace("T", " ")
    return attributes.get("office:string-value") or shown
