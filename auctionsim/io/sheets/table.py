"""Finding a file's table and header, and the wanted columns in it."""

import difflib
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Literal, NamedTuple

from auctionsim.errors import AuctionError, suggest

from .amounts import is_amount
from .formats import Source, layouts, source_name
from .rows import Assumption, Layout, Reading, Row, require_shape
from .words import MISSING, folded, listing, tidy, wildcard, words

_HEADER_WITHIN = 100
_SAMPLE = 200
_MOST_LABELS = 12
#: The headings of numbers that tell things apart, or count them.
IDENTIFIER = re.compile(r"\b(id|no|nr|num|number|code|year|date|rank|lot|count)\b|bidders$")
_COUNT = re.compile(r"\b(count|bidders|auctions|groups)\b")


class Column(NamedTuple):
    """A column to look for, by its heading."""

    name: str
    #: The option with which the user names this column.
    option: str
    holds: Literal["amounts", "names", "groups", "anything"] = "anything"
    required: bool = True


@dataclass
class Table:
    """The table that was found in a file: its header, and the rows below it."""

    origin: Source
    #: The file's name, for messages.
    source: str
    reading: Reading
    layout: Layout
    header_line: int
    header: list[str]
    notes: list[str]

    @property
    def unused_option_warnings(self) -> list[str]:
        """A warning for each option that does not apply: the user may have meant another file."""
        reading, layout = self.reading, self.layout
        reasons = {
            "sheet": layout.sheet is None and "it has no sheets, and its one table was read",
            "encoding": not layout.takes_encoding and "its format fixes the encoding",
        }
        return [
            f"{reading.flag}{key} does not apply to {self.source}: {reason}."
            for key, reason in reasons.items()
            if reason and getattr(reading, key) is not None
        ]

    def rows(self) -> Iterator[Row]:
        return (row for row in self.layout.rows() if row[0] > self.header_line)

    @cached_property
    def headings(self) -> list[str]:
        """The header without line breaks and padding, as messages show it and users type it."""
        return [" ".join(tidy(heading).split()) for heading in self.header]

    @cached_property
    def _top(self) -> list[list[str]]:
        return list(islice((row for _, row in self.rows() if any(row)), _SAMPLE))

    def sample(self, at: int) -> list[str]:
        """The cells of a column that are not empty, from the first rows."""
        return [row[at] for row in self._top if at < len(row) and folded(row[at]) not in MISSING]

    def can_hold(self, at: int, what: str) -> bool:
        """Judge from a sample whether a column could hold "amounts", "names" or "groups"."""
        cells = self.sample(at)
        if what == "anything" or not cells:
            return what == "anything"
        amounts = [cell for cell in cells if is_amount(cell)]
        if what == "amounts":
            return 2 * len(amounts) > len(cells)
        distinct = len(set(map(folded, cells)))
        if 2 * len(amounts) > len(cells):
            fractions = any(re.search(r"[.,]\d*[1-9]|[^\d\s.,]", cell) for cell in amounts)
            heading = words(self.headings[at])
            if _COUNT.search(heading) or (fractions and not IDENTIFIER.search(heading)):
                return False
            if what == "groups" and any(len(cell.strip()) > 3 for cell in amounts):
                return False
        return what == "names" or distinct <= min(_MOST_LABELS, max(2, len(cells) / 2))

    def named(self, name: str) -> int | None:
        """The position of the column with this heading."""
        found = [at for at, heading in enumerate(self.header) if folded(heading) == folded(name)]
        if len(found) > 1:
            raise AuctionError(f"{self._place}: two columns are called {name!r}; rename one")
        return found[0] if found else None

    def matching(self, pattern: str) -> dict[int, str]:
        """The columns that a pattern such as bid* picks, each with what the * stands for."""
        if not is_pattern(pattern) or self.named(pattern) is not None:
            return {}
        parts = {at: wildcard(pattern, text) for at, text in enumerate(self.headings) if text}
        return {at: part for at, part in parts.items() if part is not None}

    def position(self, column: Column, claimed: Collection[int] = ()) -> int:
        """The position of a column that must be there. An error suggests no `claimed` column."""
        if (at := self.named(column.name)) is None:
            raise self.missing(column, claimed)
        return at

    def has_similar(self, column: Column, claimed: Collection[int]) -> bool:
        """Whether the column seems to be there under a slightly different name."""
        wanted = folded(column.name)
        names = [folded(heading) for heading in self._suitable(column, claimed)]
        close = difflib.get_close_matches(wanted, names, cutoff=0.75)
        return bool(close) or any(name.startswith(wanted) for name in names)

    def missing(self, column: Column, claimed: Collection[int] = ()) -> AuctionError:
        """The error for a column that is not there, with the columns that might be meant."""
        suitable = self._suitable(column, claimed)
        if column.holds == "amounts":
            suitable = [text for text in suitable if not IDENTIFIER.search(words(text))] or suitable
        remedy = (
            f"name it with {column.option}: {suggest(column.name, suitable[:40])}"
            if suitable
            else f"add one and name it with {column.option}, as none of "
            f"{listing(list(filter(None, self.headings)), 20)} is free and holds {column.holds}"
        )
        if sheet := self._other_sheet_with(column.name):
            return AuctionError(
                f"{self.source}: {column.name!r} is on another sheet, {sheet!r}, and not on "
                f"{self.layout.sheet!r}. Only one sheet is read, so copy the column to that one"
                + f". If you meant another column, {remedy}"
                * bool(suitable)
            )
        return AuctionError(f"{self._place}: there is no column {column.name!r}; {remedy}")

    def _other_sheet_with(self, name: str) -> str | None:
        if self.layout.sheet is None:
            return None
        with suppress(AuctionError):
            for layout in layouts(self.origin, replace(self.reading, sheet=None)):
                header = _best_row(layout, [Column(name, "")])
                if layout.sheet != self.layout.sheet and header and header.complete:
                    return layout.sheet
        return None

    def _suitable(self, column: Column, claimed: Collection[int]) -> list[str]:
        """The headings of the unclaimed columns that could hold what this one should."""
        return [
            heading
            for at, heading in enumerate(self.headings)
            if heading and at not in claimed and self.can_hold(at, column.holds)
        ]

    @property
    def _place(self) -> str:
        line = self.header_line
        return f"{self.source}, {self.layout.place(line)}" if line else self.source


def is_pattern(name: str) -> bool:
    return "*" in name or "?" in name


def open_table(source: Source, columns: Sequence[Column], reading: Reading) -> Table:
    """Find the table that has the `columns`, of which the first is the one that matters most."""
    name = source_name(source)
    layout, line, header = _find_header(name, layouts(source, reading), columns, reading)
    require_shape(name, 0, len(header))
    if _has_unnamed_index(layout, line, len(header)):
        header = ["", *header]
    table = Table(source, name, reading, layout, line, header, list(layout.notes))
    if not any("".join(row).strip() for _, row in table.rows()):
        where = f" on {layout.place(line)}" if layout.delimiter else ""
        raise AuctionError(f"{name} has no rows below its header{where}; add some")
    return table


class _Candidate(NamedTuple):
    """A row that may be the header."""

    #: How many of the wanted columns it names, and then a tie-breaker.
    score: tuple[int, int]
    layout: Layout
    line: int
    header: list[str]
    has_first_column: bool
    #: Whether it names every required column.
    complete: bool


def _find_header(
    source: str, options: list[Layout], columns: Sequence[Column], reading: Reading
) -> tuple[Layout, int, list[str]]:
    """Choose the sheet or delimiter, and the row, that name the most of the `columns`."""
    found: list[_Candidate] = []
    faults = []
    for layout in options:
        try:
            found += filter(None, [_best_row(layout, columns)])
        except AuctionError as fault:  # under the wrong delimiter, a long line is one huge cell
            if layout.delimiter is None:
                raise
            faults.append(fault)
    if faults and not any(each.score[0] for each in found):
        raise faults[0]
    if not found:
        raise AuctionError(f"{source} is empty; give a table with a header and one row per bid")
    layout, line, header = _choose(source, found, reading)
    if layout.delimiter == "," and len(header) == 1 and not _has_unnamed_index(layout, line, 1):
        # A spreadsheet saves a lone column without quoting its decimal commas.
        rows = islice(layout.rows(), _HEADER_WITHIN)
        if any(at > line and "".join(row[1:]).strip() for at, row in rows):
            layout = next(c for c in options if (c.delimiter, c.sheet) == (";", layout.sheet))
    return layout, line, header


def _choose(
    source: str, found: list[_Candidate], reading: Reading
) -> tuple[Layout, int, list[str]]:
    """The best of the layouts' headers. A hidden sheet is read only if no other will do."""
    hidden = [each.layout.sheet or "" for each in found if each.layout.hidden and each.complete]
    if any(each.complete and not each.layout.hidden for each in found):
        found = [each for each in found if not each.layout.hidden]

    def merit(each: _Candidate) -> tuple[bool, tuple[int, int], bool, int]:
        width = len(each.header) if each.layout.delimiter else 0
        has_amounts = each.has_first_column and each.layout.sheet is not None
        return has_amounts, each.score, not each.layout.hidden, width

    best = max(found, key=merit)
    layout = best.layout
    sheets = list(dict.fromkeys(e.layout.sheet for e in found if e.layout.sheet and e.complete))
    # A list within JSON records inherits all their fields, so it is no separate candidate.
    sheets = [sheet for sheet in sheets if not sheet.startswith(f"{layout.sheet}/")]
    if layout.sheet and len(sheets) > 1:
        raise AuctionError(
            f"{source} has such a table on the sheets {listing(sheets, 20)}; "
            f"choose one with {reading.flag}sheet"
        )
    if layout.hidden:
        note = f"The table was read from the sheet {layout.sheet!r}, which is hidden."
        layout = replace(
            layout, notes=[*layout.notes, Assumption.of("a hidden sheet was read", note)]
        )
    elif hidden:
        note = (
            f"The sheet {layout.sheet!r} was read. Hidden sheets with such a table were not: "
            f"{listing(hidden)}. To read one, name it with {reading.flag}sheet."
        )
        brief = "a hidden sheet was not read"
        layout = replace(layout, notes=[*layout.notes, Assumption.of(brief, note)])
    return layout, best.line, best.header


def _best_row(layout: Layout, columns: Sequence[Column]) -> _Candidate | None:
    """Of a layout's first rows, the most likely header; None if they are all empty."""
    wanted = {folded(column.name) for column in columns}
    required = {folded(column.name) for column in columns if column.required}
    patterns = [name for name in wanted if is_pattern(name)]
    scored = []
    for line, row in islice(layout.rows(), _HEADER_WITHIN):
        if names := set(map(folded, set(row))) - {""}:
            texts = [name for name in names if not re.fullmatch(r"[-+\d\s.,]*", name)]
            fits = [p for p in patterns for name in texts if wildcard(p, name) is not None]
            exact, present = len(wanted & names), {*names, *fits}
            score = exact + bool(fits), len(fits) if exact or fits else len(texts)
            has_first = folded(columns[0].name) in present
            scored.append(_Candidate(score, layout, line, row, has_first, required <= present))
        if line == 0:  # the names of records' fields, which are always the header
            break
    return max(scored, key=lambda each: each.score, default=None)


def _has_unnamed_index(layout: Layout, header_line: int, width: int) -> bool:
    """Whether each row starts with a row number that has no heading, as R writes it."""
    if layout.delimiter is None:
        return False
    rows = [row for line, row in islice(layout.rows(), 200) if line > header_line and row]
    numbers = [row[0].strip() for row in rows]
    return (
        len(rows) > 1
        and all(len(row) == width + 1 and row[-1].strip() for row in rows)
        and numbers == [str(number) for number in range(1, len(rows) + 1)]
    )
