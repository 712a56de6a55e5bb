"""The binary workbooks of Excel 97 to 2003."""

import io
from contextlib import suppress
from typing import Any

from auctionsim.errors import AuctionError
from auctionsim.io.sheets.rows import (
    MAX_WORKBOOK_BYTES,
    Layout,
    Reading,
    cell_text,
    reading_as,
    require_bytes,
)

#: Formats below this number are built in, and change with the user's country.
_FIRST_OWN_FORMAT = 164
#: Other files that use the same container format, by the name of a stream that they contain.
_OTHERS = {
    "EncryptedPackage": "a workbook with a password; save it without one",
    "WordDocument": "a Word document; copy its table into a spreadsheet",
    "PowerPoint Document": "a PowerPoint presentation; copy its table into a spreadsheet",
    "__substg1.0_": "an Outlook message; save its attachment, and give that",
}


def xls_layouts(source: str, raw: bytes, reading: Reading) -> list[Layout]:
    """One layout per worksheet."""
    import xlrd

    require_bytes(source, len(raw), MAX_WORKBOOK_BYTES)
    with reading_as(source, "xls workbook"):
        try:
            book = xlrd.open_workbook(
                file_contents=raw,
                logfile=io.StringIO(),
                encoding_override=reading.encoding,
                formatting_info=True,
                ragged_rows=True,
            )
        except xlrd.XLRDError as error:
            for stream, kind in _OTHERS.items():
                locked = stream == "EncryptedPackage" and "encrypted" in str(error)
                if locked or stream.encode("utf-16-le") in raw:
                    raise AuctionError(f"{source} is {kind}") from None
            raise
        sheets = {
            sheet.name: [
                (line, texts)
                for line, cells in enumerate(sheet.get_rows(), 1)
                if any(texts := [_value(cell, book) for cell in cells])
            ]
            for sheet in book.sheets()
        }
    hidden = [sheet.name for sheet in book.sheets() if sheet.visibility]
    is_unicode = book.biff_version >= 80  # Excel 97 and later
    return [
        Layout(rows.__iter__, sheet=title, hidden=title in hidden, takes_encoding=not is_unicode)
        for title, rows in sheets.items()
    ]


def _value(cell: Any, book: Any) -> str:
    import xlrd

    if isinstance(cell.value, str):
        return cell_text(cell.value)
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return str(bool(cell.value))
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code.get(cell.value, "#ERROR")
    if cell.ctype == xlrd.XL_CELL_DATE:
        with suppress(ValueError, OverflowError):
            return cell_text(xlrd.xldate_as_datetime(cell.value, book.datemode))
    number = book.xf_list[cell.xf_index].format_key
    own = number >= _FIRST_OWN_FORMAT and number in book.format_map
    return cell_text(cell.value, book.format_map[number].format_str if own else "")
