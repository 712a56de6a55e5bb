"""Whether a disk has room for some tables, judged before they are made."""

import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from auctionsim.errors import AuctionError

#: Bytes per cell by format: of a float with all its digits, and of a short cell. These give the
#: sizes of the shipped scenarios' tables to within a factor of 1.5.
_CELL_BYTES = {"csv": (16, 5), "parquet": (7, 1), "dta": (8, 6)}


class TableSize(NamedTuple):
    """The shape of a table that is yet to be written."""

    rows: float
    #: Columns of floats that differ from row to row.
    float_columns: int
    #: The others: counts, flags, labels, and amounts that are mostly 0.
    short_columns: int


def estimated_bytes(tables: Iterable[TableSize], format: str) -> float:
    """About how large the finished files will be."""
    per_float, per_short = _CELL_BYTES[format]
    return sum(t.rows * (t.float_columns * per_float + t.short_columns * per_short) for t in tables)


def require_space(folder: Path, tables: list[TableSize], format: str, remedy: str) -> None:
    """Refuse tables that will not fit. A Stata file needs room for its Parquet draft too."""
    needed = estimated_bytes(tables, format)
    if format == "dta":
        needed += estimated_bytes(tables, "parquet")
    if needed > (free := shutil.disk_usage(folder).free):
        raise AuctionError(
            f"the tables would need about {_in_words(needed)}, and this disk has "
            f"{_in_words(free)} free; {remedy}"
        )


def _in_words(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.1f} MB"
