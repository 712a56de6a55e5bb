"""Spreadsheets: xlsx, ods and xls."""

from collections.abc import Callable
from zipfile import ZipFile

from auctionsim.io.sheets.rows import Layout, reading_as

from .ods import ods_layouts
from .package import Package
from .xls import xls_layouts
from .xlsx import xlsx_layouts

__all__ = ["Package", "reader_for", "xls_layouts"]


def reader_for(source: str, archive: ZipFile) -> Callable[[Package], list[Layout]] | None:
    """What reads this zip archive, if it is a workbook."""
    names = archive.namelist()
    if "[Content_Types].xml" in names and any(map(_is_workbook_part, names)):
        return xlsx_layouts
    if "mimetype" in names:
        with reading_as(source, "workbook"), archive.open("mimetype") as stated:
            if b"opendocument.spreadsheet" in stated.read(100):
                return ods_layouts
    return None


def _is_workbook_part(name: str) -> bool:
    return name.lower().startswith("xl/workbook") and name.endswith(".xml")
