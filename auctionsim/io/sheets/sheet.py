"""The cells of the wanted columns, and an account of the rows that are bad or left out."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from auctionsim._util.arrays import Bools, Ints
from auctionsim.errors import AuctionError, shown

from .amounts import FOOTNOTE, is_amount
from .rows import MAX_ROWS, Row, require_shape
from .table import Table
from .words import tidy

_FAULTS_SHOWN = 5
_CUT_NUMBER = re.compile(r"\D{0,4}\d{1,3},(\d{3}(\.\d+)?|\d\d)")
_NOTE_BELOW = re.compile(rf"\s*(?:{FOOTNOTE})\W*\w")


@dataclass
class Sheet:
    """Arrays have an entry for each row that is neither blank nor left out."""

    table: Table
    #: By role, the position of its column in the file; one for each row if they differ.
    columns: dict[str, int | Ints]
    cells: dict[str, np.ndarray]
    lines: Ints
    #: The first thing wrong with each bad row, by its position.
    faults: dict[int, str] = field(default_factory=dict)
    #: Numbers of rows, by the words that say why.
    left_out: Counter[str] = field(default_factory=Counter)

    @property
    def source(self) -> str:
        return self.table.source

    @property
    def notes(self) -> list[str]:
        return self.table.notes

    def heading(self, role: str, row: int = 0) -> str:
        at = self.columns[role]
        return self.table.headings[at if isinstance(at, int) else at[row]]

    def place(self, row: int) -> str:
        return self.table.layout.place(int(self.lines[row]))

    def blame(self, role: str, bad: Bools, remedy: str) -> None:
        """Mark the rows in which a column's cell is wrong."""
        for row in np.flatnonzero(bad).tolist():
            cell = tidy(self.cells[role][row])
            found = shown(str(cell)) if cell else "empty"
            self.faults.setdefault(row, f"{self.heading(role, row)} is {found}; {remedy}")

    def labels(self, role: str) -> tuple[Ints, list[str]]:
        """A column as positions in the list of its distinct texts, in order of appearance."""
        codes, raw = pd.factorize(self.cells[role])
        merged, texts = pd.factorize(np.array([tidy(text) for text in raw], dtype=object))
        return merged[codes], list(texts)

    def good_rows(self) -> Bools:
        good = np.ones(len(self.lines), dtype=bool)
        good[list(self.faults)] = False
        return good

    def take(self, rows: Ints) -> None:
        """Go on with these rows. One may be taken several times."""
        faulty = np.flatnonzero(~self.good_rows()[rows]).tolist()
        self.faults = {at: self.faults[rows[at]] for at in faulty}
        self.columns = {r: c if isinstance(c, int) else c[rows] for r, c in self.columns.items()}
        self.cells = {role: cells[rows] for role, cells in self.cells.items()}
        self.lines = self.lines[rows]

    def leave_out(self, reasons: Mapping[str, Bools]) -> None:
        """A row counts under its first reason. A bad row stays: its cells may be out of place."""
        good, gone = self.good_rows(), np.zeros(len(self.lines), dtype=bool)
        for reason, rows in reasons.items():
            self.left_out += {reason: int((rows & good & ~gone).sum())}
            gone |= rows & good
        if gone.any():
            self.take(np.flatnonzero(~gone))

    def refuse_faults(self, remedy: str) -> None:
        if self.faults:
            rows = sorted(self.faults)
            told = [
                f"{self.source}, {self.place(row)}: {self.faults[row]}"
                for row in rows[:_FAULTS_SHOWN]
            ]
            count = "1 row is" if len(rows) == 1 else f"{len(rows):,} rows are"
            raise AuctionError("\n".join([*told, f"{count} bad; {remedy}"]))

    def whole_rows(self, lines: Collection[int]) -> Iterator[Row]:
        """These lines with all their cells, read anew."""
        return (row for row in self.table.rows() if row[0] in lines) if lines else iter(())

    def bad_rows(self) -> pd.DataFrame:
        """Each bad row whole, after its line and its fault."""
        faults = [(int(self.lines[row]), self.faults[row]) for row in sorted(self.faults)]
        cells = dict(self.whole_rows(dict(faults)))
        header = self.table.header
        width = max(map(len, [header, *cells.values()]))
        rows = [[n, fault, *cells[n], *[""] * (width - len(cells[n]))] for n, fault in faults]
        return pd.DataFrame(
            rows, columns=["line", "problem", *header, *[""] * (width - len(header))]
        )


def read_sheet(table: Table, columns: Mapping[str, int]) -> Sheet:
    """Read the columns at these positions, given by role."""
    cells: dict[int, list[str]] = {at: [] for at in columns.values()}
    left_out: Counter[str] = Counter()
    lines, faults = _gather(table, list(cells.items()), left_out)
    arrays = {at: np.array(column, dtype=object) for at, column in cells.items()}
    by_role = {role: arrays[at] for role, at in columns.items()}
    return Sheet(table, dict(columns), by_role, np.array(lines, dtype=np.int64), faults, left_out)


def _gather(
    table: Table, targets: list[tuple[int, list[str]]], left_out: Counter[str]
) -> tuple[list[int], dict[int, str]]:
    lines: list[int] = []
    faults: dict[int, str] = {}
    # An unquoted 1,234 moves every later cell along, which an empty last column would hide.
    maybe_cut: list[int] = []
    header, delimiter, marked = table.header, table.layout.delimiter, table.layout.left_out
    # A delimiter at the end of the header does not make a column.
    width = max(at for at, heading in enumerate(header) if heading.strip()) + 1
    needed, some_row_fits = max(at for at, _ in targets) + 1, False
    for line, row in table.rows():
        whole = "".join(row)
        if not whole or whole.isspace():
            continue
        if line in marked or (not whole[0].isalnum() and width > 1 and _is_footnote(row)):
            left_out[marked.get(line, "as footnotes")] += 1
            continue
        if len(row) <= len(header):
            some_row_fits = True
        elif delimiter == "," and any(
            _CUT_NUMBER.fullmatch(",".join(row[at : at + 2])) for at, _ in targets
        ):
            maybe_cut.append(len(lines))
        if len(row) < needed:
            row = row + [""] * (needed - len(row))
        elif delimiter and len(row) > width and "".join(row[width:]).strip():
            faults[len(lines)] = (
                f"the row has {len(row)} cells and the header {width}; put quotation marks around "
                f"any cell that contains {delimiter!r}"
            )
        if delimiter and ("\n" in whole or "\r" in whole):
            # An open quotation mark swallows the rows after it, which must not pass unnoticed.
            swallowed = [part for cell in row for part in cell.splitlines()[1:]]
            if any(part.count(delimiter) >= max(width - 1, 1) for part in swallowed):
                raise AuctionError(
                    f"{table.source}, line {line}: a quotation mark is not closed, so the next "
                    "lines run into this one; close or remove it"
                )
        for at, column in targets:
            column.append(row[at])
        lines.append(line)
        if len(lines) > MAX_ROWS:
            require_shape(table.source, len(lines))
    for position in maybe_cut if some_row_fits else []:
        faults.setdefault(
            position,
            "the row has more cells than the header; put quotation marks around any number that "
            "contains ',', or remove the commas at its end",
        )
    return lines, faults


def _is_footnote(row: list[str]) -> bool:
    """A lone cell that begins with a footnote mark."""
    filled = [cell for cell in row if cell.strip()]
    return len(filled) == 1 and bool(_NOTE_BELOW.match(filled[0])) and not is_amount(filled[0])
