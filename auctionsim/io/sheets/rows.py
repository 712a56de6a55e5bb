"""Numbered rows of text, which every format is turned into, and the limits on their size."""

import decimal
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Self

import numpy as np
import pandas as pd

from auctionsim.errors import AuctionError

MAX_BYTES = 500_000_000
#: A workbook is compressed, and slow to read.
MAX_WORKBOOK_BYTES = 50_000_000
MAX_ROWS = 10_000_000
#: As many as a spreadsheet has.
MAX_COLUMNS = 16_384

#: A line number, and the texts of its cells.
Row = tuple[int, list[str]]
#: The text of a formula whose result the workbook does not store.
UNCALCULATED = "#UNCALCULATED!"


class TooLarge(AuctionError):
    """A size limit was exceeded. Unlike other errors, it stops the search through an archive."""


class Numeral(str):
    """The text of a cell that the file itself marks as a number: its point is a decimal point."""

    __slots__ = ()


class Styled(Numeral):
    """A number with its spreadsheet display format, which may name its currency."""

    __slots__ = ("style",)
    style: str


class Assumption(str):
    """A note on a choice that we made for the user, and that can change the result."""

    #: The same in a few words.
    brief: str

    @classmethod
    def of(cls, brief: str, text: str) -> Self:
        note = cls(text)
        note.brief = brief
        return note


@dataclass(frozen=True)
class Reading:
    """The options with which a user settles an ambiguous file."""

    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    #: What a message puts before these names: "--" for an option, or "the key " in a scenario.
    flag: str = "--"


@dataclass(frozen=True)
class Layout:
    """One way to cut a file into rows: by a delimiter, or as one of the tables that it holds."""

    rows: Callable[[], Iterator[Row]]
    delimiter: str | None = None
    #: The table's name, in a file that may hold several.
    sheet: str | None = None
    #: Whether the table is a sheet that the spreadsheet program does not show.
    hidden: bool = False
    #: Turns a row's number into words by which a user can find it.
    place: Callable[[int], str] = "line {}".format
    #: Whether --encoding applies to this format.
    takes_encoding: bool = False
    #: Whether the format itself says that the bids are suppliers' prices.
    purchases: bool = False
    #: The rows that the format itself marks as no bids, by number, each with the reason.
    left_out: Mapping[int, str] = field(default_factory=dict)
    notes: Sequence[str] = ()


def require_bytes(source: str, size: int, limit: int = MAX_BYTES) -> None:
    """Refuse a file that is too large."""
    if size > limit:
        raise TooLarge(
            f"{source} has {size / 1e6:,.0f} MB; split it into files of at most "
            f"{limit / 1e6:,.0f} MB"
        )


def require_shape(source: str, rows: int, columns: int = 1) -> None:
    """Refuse a table with too many rows, columns or cells."""
    if rows > MAX_ROWS:
        raise TooLarge(
            f"{source} has over {MAX_ROWS:,} rows; split it into files of at most that many, and "
            f"at most {MAX_BYTES / 1e6:,.0f} MB when unpacked"
        )
    if columns > MAX_COLUMNS or rows * columns > MAX_BYTES:
        raise TooLarge(
            f"{source} has {columns:,} columns or more; keep those that are needed, "
            f"{min(MAX_COLUMNS, MAX_BYTES // max(rows, 1)):,} at the most"
        )


@contextmanager
def reading_as(source: str, kind: str) -> Iterator[None]:
    """Turn any exception that a library raises on a damaged file into a clear error."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles, classes and the like
            yield
    except AuctionError:
        raise
    except Exception as error:
        detail = str(error)[:100].strip() or type(error).__name__
        raise AuctionError(
            f"{source} is a damaged {kind} ({detail}); get or save it again, or save it as CSV"
        ) from None


def kept_apart(names: Iterable[str]) -> list[str]:
    """Pad repeated column names with spaces, so that a dictionary keeps every column.

    Headings are compared without padding, so the repetition is still found, as in a CSV file.
    """
    seen: Counter[str] = Counter()
    padded = []
    for name in names:
        padded.append(name + " " * min(seen[name], 100))
        seen[name] += 1
    return padded


def cell_text(cell: Any, style: str = "") -> str:
    """The text that a CSV file would have for a typed cell. `style` is its display format."""
    if isinstance(cell, str):
        # JSON can hold an unpaired surrogate, which could not be written to a UTF-8 file.
        return cell if cell.isascii() else cell.encode(errors="replace").decode()
    if cell is None or cell is pd.NA or cell is pd.NaT:
        return ""
    if isinstance(cell, datetime):
        return str(cell).removesuffix(" 00:00:00")
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    if isinstance(cell, bool) or not isinstance(
        cell, int | float | np.integer | np.floating | decimal.Decimal
    ):
        return str(cell)
    if isinstance(cell, np.float32):
        # Single precision stores 4.1 as 4.0999999, and is good for seven digits.
        typed = float(f"{cell:.7g}")
        cell = typed if np.float32(typed) == cell else float(cell)
    text = str(cell).removesuffix(".0")
    if "nan" in text.lower():
        return ""
    if set(style) == {"0"}:  # how a spreadsheet shows the identifier 007
        return Numeral(text.zfill(len(style)))
    if not style:
        return Numeral(text)
    styled = Styled(text)
    styled.style = style
    return styled
