"""The one reader of users' tables, in the formats and states in which people really save them."""

import warnings
from pathlib import Path

from auctionsim._util.arrays import Floats

from .formats import Source
from .numbers import numbers_or_nan, parse_numbers
from .rows import Assumption, Reading
from .sheet import Sheet, read_sheet
from .table import Column, Table, open_table

__all__ = [
    "Assumption",
    "Column",
    "Reading",
    "Sheet",
    "Source",
    "Table",
    "numbers_or_nan",
    "open_table",
    "parse_numbers",
    "read_numbers",
    "read_sheet",
]


def read_numbers(path: Path, column: str, reading: Reading) -> Floats:
    """Read one column of a file, in which every row must hold a number."""
    wanted = Column(column, f"{reading.flag}column", "amounts")
    table = open_table(path, [wanted], reading)
    for text in table.unused_option_warnings:
        warnings.warn(text, stacklevel=2)
    sheet = read_sheet(table, {"value": table.position(wanted)})
    sheet.require_calculated(["value"])
    numbers = parse_numbers(sheet, ["value"])["value"]
    sheet.refuse_faults("correct or remove them")
    return numbers
