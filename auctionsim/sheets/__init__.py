"""The one reader of users' tables: CSV, TSV, xlsx and Parquet, as people really save them."""

from pathlib import Path

from ..arrays import Floats
from .numbers import parse_numbers
from .rows import Reading
from .sheet import Column, Sheet, read_sheet

__all__ = ["Column", "Reading", "Sheet", "parse_numbers", "read_numbers", "read_sheet"]


def read_numbers(path: Path, column: str, reading: Reading) -> Floats:
    """One column of a file, in which every row must hold a number."""
    sheet = read_sheet(path, {"value": Column(column, f"{reading.flag}column")}, reading)
    numbers = parse_numbers(sheet, ["value"])["value"]
    sheet.refuse_faults("correct or remove them")
    return numbers
