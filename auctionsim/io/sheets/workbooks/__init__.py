"""Spreadsheets: xlsx, ods and xls."""

import re
from collections.abc import Callable
from zipfile import ZipFile

from auctionsim.io.sheets.archives import CHUNK, require_unpackable
from auctionsim.io.sheets.rows import Layout, reading_as

from .ods import ods_layouts
from .package import Package, part_name
from .xls import xls_layouts
from .xlsx import xlsx_layouts

__all__ = ["Package", "reader_for", "xls_layouts"]

_XLSX_TYPE = re.compile(rb"(spreadsheetml|ms-excel)\.(sheet|template)[.\w]*\.main\+xml")


def reader_for(source: str, archive: ZipFile) -> Callable[[Package], list[Layout]] | None:
    """The function that reads this zip archive, or None if it is no workbook."""
    names = {part_name(name): name for name in archive.namelist()}

    def start_of(part: str, size: int) -> bytes:
        if part not in names:
            return b""
        require_unpackable(source, archive, [names[part]])
        with reading_as(source, "workbook"), archive.open(names[part]) as content:
            return content.read(size)

    # The workbook part is usually xl/workbook.xml, but it may have any name.
    usual = any(name.startswith("xl/workbook") and name.endswith(".xml") for name in names)
    if "[content_types].xml" in names and (
        usual or _XLSX_TYPE.search(start_of("[content_types].xml", CHUNK))
    ):
        return xlsx_layouts
    return ods_layouts if b"opendocument.spreadsheet" in start_of("mimetype", 100) else None
