"""Finding the wanted columns in a file, and keeping track of its bad rows."""

import csv
import difflib
import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..arrays import Bools, Ints
from ..errors import AuctionError, shown, suggest
from ..storage.tables import inert
from .rows import MAX_ROWS, Layout, Reading, Row, layouts, too_many_rows

_HEADER_WITHIN = 100
_FAULTS_SHOWN = 5
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f"))
_SPACES = dict.fromkeys(map(ord, "\u00a0\u202f\u2009"), " ")
#: East Asian keyboards type digits and Latin letters at full width.
NARROW = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_CUT_NUMBER = re.compile(r"\D{0,4}\d{1,3},(\d{3}(\.\d+)?|\d\d)")


class Column(NamedTuple):
    name: str
    #: The option with which the user names this column.
    option: str
    required: bool = True


def tidy(text: str) -> str:
    """Text without padding or invisible marks, and with spaces and accents spelt one way."""
    if text.isascii():
        return text.strip()
    return unicodedata.normalize("NFC", text.translate(_INVISIBLE).translate(_SPACES)).strip()


def folded(text: str) -> str:
    """A heading or label, such that case, padding and separators do not matter."""
    return re.sub(r"[\s_]+", " ", tidy(text).translate(NARROW).casefold())


@dataclass
class Sheet:
    """The cells of the wanted columns, by role, for every row that is not blank."""

    path: Path
    reading: Reading
    layout: Layout
    header: list[str]
    headings: dict[str, str]
    cells: dict[str, list[str]]
    lines: Ints
    notes: list[str]
    #: The first thing wrong with each bad row, by its position.
    faults: dict[int, str] = field(default_factory=dict)

    def blame(self, role: str, bad: Bools, remedy: str) -> None:
        """Mark the rows in which a column's cell is wrong."""
        for row in np.flatnonzero(bad).tolist():
            cell = tidy(self.cells[role][row])
            found = shown(str(cell)) if cell else "empty"
            self.faults.setdefault(row, f"{self.headings[role]} is {found}; {remedy}")

    def labels(self, role: str) -> tuple[Ints, list[str]]:
        """A column as positions in the list of its distinct texts, in order of appearance."""
        codes, raw = pd.factorize(np.array(self.cells[role], dtype=object))
        merged, texts = pd.factorize(np.array([tidy(text) for text in raw], dtype=object))
        return merged[codes], list(texts)

    def good_rows(self) -> Bools:
        good = np.ones(len(self.lines), dtype=bool)
        good[list(self.faults)] = False
        return good

    def refuse_faults(self, remedy: str) -> None:
        if self.faults:
            rows = sorted(self.faults)
            told = [
                f"{self.path}, line {self.lines[row]}: {self.faults[row]}"
                for row in rows[:_FAULTS_SHOWN]
            ]
            count = "1 row is" if len(rows) == 1 else f"{len(rows):,} rows are"
            raise AuctionError("\n".join([*told, f"{count} bad; {remedy}"]))

    def write_bad_rows(self, target: Path) -> None:
        """Each bad row whole, after its line and its fault."""
        faults = {int(self.lines[row]): fault for row, fault in self.faults.items()}
        rows = [["line", "problem", *self.header]]
        rows += [[str(n), faults[n], *cells] for n, cells in self.layout.rows() if n in faults]
        safe = iter(inert(pd.Series([cell for row in rows for cell in row])))
        with target.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows(islice(safe, len(row)) for row in rows)


def read_sheet(path: Path, columns: Mapping[str, Column], reading: Reading) -> Sheet:
    """Read the `columns`, given by role. The header is the row that names the most of them."""
    notes: list[str] = []
    layout, header_line, header = _find_header(
        path, layouts(path, reading, notes), columns, reading
    )
    positions = _positions(f"{path}, line {header_line}", header, columns)
    rows = (row for row in layout.rows() if row[0] > header_line)
    if _has_unnamed_index(layout, header_line, len(header)):
        header, positions = ["", *header], {role: at + 1 for role, at in positions.items()}

    cells: dict[str, list[str]] = {role: [] for role in positions}
    lines, faults = _gather(
        path, rows, header, [(cells[r], at) for r, at in positions.items()], layout
    )
    if not lines:
        raise AuctionError(f"{path} has no rows below its header on line {header_line}; add some")
    headings = {role: tidy(header[at]) for role, at in positions.items()}
    return Sheet(path, reading, layout, header, headings, cells, np.array(lines), notes, faults)


def _gather(
    path: Path,
    rows: Iterator[Row],
    header: list[str],
    targets: list[tuple[list[str], int]],
    layout: Layout,
) -> tuple[list[int], dict[int, str]]:
    lines: list[int] = []
    faults: dict[int, str] = {}
    # An unquoted 1,234 moves every later cell along, which an empty last column would hide.
    maybe_cut: list[int] = []
    width, some_row_fits = len(header), False
    if layout.delimiter:  # a delimiter at the end of the header does not make a column
        width = max(at for at, heading in enumerate(header) if heading.strip()) + 1
    for line, row in rows:
        whole = "".join(row)
        if not whole or whole.isspace():
            continue
        if len(row) <= len(header):
            some_row_fits = True
        elif layout.delimiter == "," and any(
            _CUT_NUMBER.fullmatch(",".join(row[at : at + 2])) for _, at in targets
        ):
            maybe_cut.append(len(lines))
        if len(row) < width:
            row = row + [""] * (width - len(row))
        elif layout.delimiter and len(row) > width and "".join(row[width:]).strip():
            faults[len(lines)] = (
                f"the row has {len(row)} cells and the header {width}; put quotation marks around "
                f"any cell that contains {layout.delimiter!r}"
            )
        if layout.delimiter and ("\n" in whole or "\r" in whole):
            # An open quotation mark swallows the rows after it, which must not pass unnoticed.
            swallowed = [part for cell in row for part in cell.splitlines()[1:]]
            if any(part.count(layout.delimiter) >= max(width - 1, 1) for part in swallowed):
                raise AuctionError(
                    f"{path}, line {line}: a quotation mark is not closed, so the next lines run "
                    "into this one; close or remove it"
                )
        for column, at in targets:
            column.append(row[at])
        lines.append(line)
        if len(lines) > MAX_ROWS:
            raise too_many_rows(path)
    for position in maybe_cut if some_row_fits else []:
        faults.setdefault(
            position,
            "the row has more cells than the header; put quotation marks around any number that "
            "contains ',', or remove the commas at its end",
        )
    return lines, faults


def _find_header(
    path: Path, candidates: list[Layout], columns: Mapping[str, Column], reading: Reading
) -> tuple[Layout, int, list[str]]:
    wanted = {folded(column.name) for column in columns.values()}
    required = {folded(column.name) for column in columns.values() if column.required}
    found = []
    for layout in candidates:
        scored = [
            (
                (len(wanted & names), len(names - {""}) if not wanted & names else 0),
                line,
                row,
                names,
            )
            for line, row in islice(layout.rows(), _HEADER_WITHIN)
            if (names := set(map(folded, row))) - {""}
        ]
        if scored:
            found.append((*max(scored, key=lambda entry: entry[0]), layout))
    if not found:
        raise AuctionError(f"{path} is empty; give a table with a header and a row a bid")
    sheets = [layout.sheet for *_, names, layout in found if layout.sheet and required <= names]
    if len(sheets) > 1:
        raise AuctionError(
            f"{path} has such a table on the sheets {', '.join(map(repr, sheets))}; "
            f"choose one with {reading.flag}sheet"
        )
    _, line, header, _, layout = max(found, key=lambda entry: (entry[0], len(entry[2])))
    if layout.delimiter == "," and len(header) == 1 and not _has_unnamed_index(layout, line, 1):
        # A spreadsheet saves a lone column without quoting its decimal commas.
        rows = islice(layout.rows(), _HEADER_WITHIN)
        if any(at > line and "".join(row[1:]).strip() for at, row in rows):
            layout = next(other for other in candidates if other.delimiter == ";")
    return layout, line, header


def _positions(place: str, header: list[str], columns: Mapping[str, Column]) -> dict[str, int]:
    names = [folded(heading) for heading in header]
    unclaimed = set(names) - {folded(column.name) for column in columns.values()}
    positions = {}
    for role, column in columns.items():
        wanted = folded(column.name)
        if names.count(wanted) > 1:
            raise AuctionError(f"{place}: two columns are called {column.name!r}; rename one")
        if wanted in names:
            positions[role] = names.index(wanted)
            continue
        # Going on without an optional column would be wrong if it is there under a like name.
        alike = difflib.get_close_matches(wanted, unclaimed, cutoff=0.75) or any(
            name.startswith(wanted) for name in unclaimed
        )
        if column.required or alike:
            headings = [tidy(heading)[:40] for heading in header if tidy(heading)]
            raise AuctionError(
                f"{place}: there is no column {column.name!r}; name it with {column.option}: "
                f"{suggest(column.name, headings)}"
            )
    return positions


def _has_unnamed_index(layout: Layout, header_line: int, width: int) -> bool:
    """R writes row numbers with no heading at all, which makes each row one cell too long."""
    rows = [row for line, row in islice(layout.rows(), 200) if line > header_line and row]
    numbers = [row[0].strip() for row in rows]
    return (
        layout.delimiter is not None
        and len(rows) > 1
        and all(len(row) == width + 1 and row[-1].strip() for row in rows)
        and numbers == [str(number) for number in range(1, len(rows) + 1)]
    )
