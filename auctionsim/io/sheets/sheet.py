"""The cells of the wanted columns, and a record of the rows that are bad or left out."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from auctionsim._util.arrays import Bools, Ints
from auctionsim.errors import AuctionError, shown

from .amounts import FOOTNOTE, is_amount
from .rows import MAX_ROWS, UNCALCULATED, require_shape
from .table import Table
from .words import MISSING, folded, is_error_value, tidy

_FAULTS_SHOWN = 5
#: Two neighbouring cells that may be one number, split at an unquoted comma.
_SPLIT_NUMBER = re.compile(r"\D{0,4}\d{1,3},(\d{3}(\.\d+)?|\d\d)")
_FOOTNOTE_TEXT = re.compile(rf"\s*(?:{FOOTNOTE})\W*\w")


@dataclass
class Sheet:
    """Some columns of a table, each under the name of its role, such as "bid".

    Arrays have one entry for each row that is neither blank nor left out.
    """

    table: Table
    #: By role, the column's position in the file. In a wide file it may differ from row to row.
    columns: dict[str, int | Ints]
    cells: dict[str, np.ndarray]
    lines: Ints
    #: Ascending numbers that stay with the rows when others are left out.
    row_ids: Ints
    #: The first thing wrong with each bad row, by the row's index.
    faults: dict[int, str] = field(default_factory=dict)
    #: How many rows were left out, by reason.
    left_out: Counter[str] = field(default_factory=Counter)
    #: The `row_ids` that `leave_out` removed, by reason.
    removed: dict[str, Ints] = field(default_factory=dict)
    #: As `parse_numbers` found it.
    decimal_mark: str = "."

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
        """Where the user finds a row in the file: "line 7", for example."""
        return self.table.layout.place(int(self.lines[row]))

    def labels(self, role: str) -> tuple[Ints, list[str]]:
        """A column as indices into its distinct texts, which are in order of appearance."""
        codes, raw = pd.factorize(self.cells[role])
        merged, texts = pd.factorize(np.array([tidy(text) for text in raw], dtype=object))
        return merged[codes], list(texts)

    def is_missing(self, role: str) -> Bools:
        """Whether each cell is empty, or says something like NA."""
        codes, texts = self.labels(role)
        return np.array([folded(text) in MISSING for text in texts], dtype=bool)[codes]

    def good_rows(self) -> Bools:
        good = np.ones(len(self.lines), dtype=bool)
        good[list(self.faults)] = False
        return good

    def mark_bad(self, role: str, bad: Bools, remedy: str) -> None:
        """Record that these rows have a wrong cell in this column."""
        for row in np.flatnonzero(bad).tolist():
            cell = tidy(self.cells[role][row])
            found = shown(str(cell)) if cell else "empty"
            self.faults.setdefault(row, f"{self.heading(role, row)} is {found}; {remedy}")

    def mark_error_values(self, role: str, codes: Ints, texts: list[str]) -> None:
        """Mark the rows that hold #REF! or the like. `codes` and `texts` come from `labels`."""
        errors = np.array([is_error_value(text) for text in texts], dtype=bool)
        self.mark_bad(role, errors[codes], "correct the formula that gives this error value")

    def spread_faults(self, owner: Ints, reason: str) -> None:
        """Mark every row that has the same owner as a bad row. `reason` precedes its place."""
        first_bad = {owner[row]: self.place(row) for row in sorted(self.faults, reverse=True)}
        for row in np.flatnonzero(np.isin(owner, list(first_bad))).tolist():
            self.faults.setdefault(row, f"{reason} {first_bad[owner[row]]}")

    def require_calculated(self, roles: Iterable[str]) -> None:
        """Refuse formulas without a result. Skipping their rows would drop real bids."""
        for role in roles:
            if len(rows := np.flatnonzero(self.cells[role] == UNCALCULATED)):
                raise AuctionError(
                    f"{self.source}, {self.place(rows[0])}: {self.heading(role, rows[0])} is a "
                    "formula whose result was never stored; open the workbook in a spreadsheet "
                    "program, recalculate it, and save it, as CSV if need be"
                )

    def scratch_copy(self) -> "Sheet":
        """A copy to experiment on: its notes, faults and removals do not reach this sheet."""
        return replace(
            self,
            table=replace(self.table, notes=[]),
            cells=dict(self.cells),
            faults=dict(self.faults),
            left_out=Counter(self.left_out),
            removed=dict(self.removed),
        )

    def take(self, rows: Ints) -> None:
        """Keep only these rows. A row may be taken several times."""
        faulty = np.flatnonzero(~self.good_rows()[rows]).tolist()
        self.faults = {at: self.faults[rows[at]] for at in faulty}
        self.columns = {r: c if isinstance(c, int) else c[rows] for r, c in self.columns.items()}
        self.cells = {role: cells[rows] for role, cells in self.cells.items()}
        self.lines, self.row_ids = self.lines[rows], self.row_ids[rows]

    def leave_out(self, reasons: Mapping[str, Bools]) -> None:
        """Remove rows, counting each under its first reason.

        A bad row stays, because its cells may be in the wrong columns.
        """
        good, gone = self.good_rows(), np.zeros(len(self.lines), dtype=bool)
        for reason, rows in reasons.items():
            self.removed[reason] = self.row_ids[rows & good & ~gone]
            self.left_out += {reason: len(self.removed[reason])}
            gone |= rows & good
        if gone.any():
            self.take(np.flatnonzero(~gone))

    def refuse_faults(self, remedy: str) -> None:
        """If any row is bad, raise an error that lists the first few."""
        if self.faults:
            rows = sorted(self.faults)
            listed = [
                f"{self.source}, {self.place(row)}: {self.faults[row]}"
                for row in rows[:_FAULTS_SHOWN]
            ]
            count = "1 row is" if len(rows) == 1 else f"{len(rows):,} rows are"
            raise AuctionError("\n".join([*listed, f"{count} bad; {remedy}"]))

    def bad_rows(self) -> pd.DataFrame:
        """A table of the bad rows: the line, the fault, and then every cell of the row."""
        faults = [(int(self.lines[row]), self.faults[row]) for row in sorted(self.faults)]
        lines = dict(faults)
        cells = {line: row for line, row in self.table.rows() if line in lines} if lines else {}
        header = self.table.header
        width = max(map(len, [header, *cells.values()]))
        rows = [[n, fault, *cells[n], *[""] * (width - len(cells[n]))] for n, fault in faults]
        return pd.DataFrame(
            rows, columns=["line", "problem", *header, *[""] * (width - len(header))]
        )


def read_sheet(table: Table, columns: Mapping[str, int]) -> Sheet:
    """Read some columns of a table. `columns` gives each role's position."""
    cells: dict[int, list[str]] = {at: [] for at in columns.values()}
    left_out: Counter[str] = Counter()
    lines, faults = _gather(table, list(cells.items()), left_out)
    arrays = {at: np.array(column, dtype=object) for at, column in cells.items()}
    return Sheet(
        table,
        dict(columns),
        cells={role: arrays[at] for role, at in columns.items()},
        lines=np.array(lines, dtype=np.int64),
        row_ids=np.arange(len(lines)),
        faults=faults,
        left_out=left_out,
    )


def _gather(
    table: Table, targets: list[tuple[int, list[str]]], left_out: Counter[str]
) -> tuple[list[int], dict[int, str]]:
    """Append each row's cells to the `targets`. Return the rows' lines, and their faults."""
    lines: list[int] = []
    faults: dict[int, str] = {}
    # An unquoted 1,234 shifts every later cell. If the last column is empty, only this shows it.
    maybe_split: list[int] = []
    header, delimiter, marked = table.header, table.layout.delimiter, table.layout.left_out
    # A delimiter at the end of the header does not make a column.
    width = max(at for at, heading in enumerate(header) if heading.strip()) + 1
    needed, some_row_fits = max(at for at, _ in targets) + 1, False
    for line, row in table.rows():
        whole = "".join(row)
        if not whole or whole.isspace():
            continue
        if UNCALCULATED in whole and _has_only_unused_formulas(row, targets):
            continue
        if line in marked or (not whole[0].isalnum() and width > 1 and _is_footnote(row)):
            left_out[marked.get(line, "as footnotes")] += 1
            continue
        if delimiter and ("\n" in whole or "\r" in whole) and _swallows_rows(row, delimiter, width):
            raise AuctionError(
                f"{table.source}, line {line}: a quotation mark is not closed, so the next "
                "lines run into this one; close or remove it"
            )
        if len(row) <= len(header):
            some_row_fits = True
        elif delimiter == "," and any(
            _SPLIT_NUMBER.fullmatch(",".join(row[at : at + 2])) for at, _ in targets
        ):
            maybe_split.append(len(lines))
        if len(row) < needed:
            row = row + [""] * (needed - len(row))
        elif delimiter and len(row) > width and "".join(row[width:]).strip():
            faults[len(lines)] = (
                f"the row has {len(row)} cells and the header {width}; put quotation marks around "
                f"any cell that contains {delimiter!r}"
            )
        for at, column in targets:
            column.append(row[at])
        lines.append(line)
        if len(lines) > MAX_ROWS:
            require_shape(table.source, len(lines))
    for position in maybe_split if some_row_fits else []:
        faults.setdefault(
            position,
            "the row has more cells than the header; put quotation marks around any number that "
            "contains ',', or remove the commas at its end",
        )
    return lines, faults


def _swallows_rows(row: list[str], delimiter: str, width: int) -> bool:
    """Whether a cell with line breaks is really several rows, joined by a stray quotation mark.

    An address may hold line breaks and delimiters too. But if the quotation marks are ignored,
    only a stray one leaves two complete rows with amounts in the same columns.
    """
    for at, cell in enumerate(row):
        lines = [line.split(delimiter) for line in cell.splitlines()]
        if len(lines) < 2:
            continue
        lines[0], lines[-1] = row[:at] + lines[0], lines[-1] + row[at + 1 :]
        first, *later = lines
        complete = [line for line in later if len(line) >= max(width, 2)]
        if complete and len(row) < width:
            return True
        amounts = [column for column, text in enumerate(first[:width]) if is_amount(text)]
        for line in complete if len(first) >= width else []:
            if 2 * sum(is_amount(line[column]) for column in amounts) > len(amounts):
                return True
    return False


def _has_only_unused_formulas(row: list[str], targets: list[tuple[int, list[str]]]) -> bool:
    """Whether a row is blank, apart from uncalculated formulas in columns that are not read."""
    used = {at for at, _ in targets}
    return all(not cell or (cell == UNCALCULATED and at not in used) for at, cell in enumerate(row))


def _is_footnote(row: list[str]) -> bool:
    """Whether the row is a single cell that begins with a footnote mark."""
    filled = [cell for cell in row if cell.strip()]
    return len(filled) == 1 and bool(_FOOTNOTE_TEXT.match(filled[0])) and not is_amount(filled[0])
