"""Columns of amounts as numbers, with one decimal mark and one currency."""

import re
from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from auctionsim._util.arrays import Bools, Floats
from auctionsim.errors import AuctionError

from .amounts import CURRENCY, PATTERNS, bare_amount, currency_code
from .rows import Numeral, Styled
from .sheet import Sheet
from .words import tidy

_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}


class _BareColumn(NamedTuple):
    """A column of amounts without padding, currency signs and footnote marks."""

    texts: pd.Series
    #: Whether the file itself marks the cell as a number, so that its point is a decimal point.
    typed: Bools
    #: For "." and ",", whether each of the other cells is a number with that decimal mark.
    fits: dict[str, Bools]
    #: Each currency sign that was removed, with a row in which it occurs.
    signs: dict[str, int]
    #: The rows that had a footnote mark.
    footnoted: list[int]

    def numbers(self, decimal: str) -> Floats:
        """NaN for a cell that is no finite number."""
        good, numbers = self.fits[decimal], np.full(len(self.texts), np.nan)
        digits = self.texts[good].str.replace(f"[^0-9eE+{decimal}-]", "", regex=True)
        numbers[good] = np.array(digits.str.replace(",", ".").tolist(), dtype=float)
        numbers[self.typed] = np.array(self.texts[self.typed].tolist(), dtype=float)
        return np.where(np.isinf(numbers), np.nan, numbers)


def parse_numbers(
    sheet: Sheet, roles: list[str], may_be_empty: Collection[str] = ()
) -> dict[str, Floats]:
    """Read these columns as numbers. A row that holds anything else is marked bad, and gives NaN.

    One decimal mark serves the whole file, so a clear column settles an ambiguous one.
    """
    columns = {role: _bare_column(sheet.cells[role]) for role in roles}
    currencies: dict[str, str] = {}
    for role, column in columns.items():
        require_one_currency(sheet, role, column.signs, "convert it to one currency")
        for sign in list(column.signs)[:1]:
            currencies[currency_code(sign)] = f"{sheet.heading(role)} is in {sign}"
        if rows := column.footnoted:
            sheet.notes.append(
                f"Amounts read without a footnote mark that follows them: {len(rows):,}, the first "
                f"{tidy(sheet.cells[role][rows[0]])!r} on {sheet.place(rows[0])}. See what the "
                "footnote says."
            )
    if len(currencies) > 1:
        raise AuctionError(
            f"{sheet.source}: {' and '.join(currencies.values())}; convert them to one currency"
        )
    decimal = sheet.decimal_mark = _decimal_mark(sheet, columns)
    numbers = {role: column.numbers(decimal) for role, column in columns.items()}
    for role in roles:
        bad = np.isnan(numbers[role])
        if role in may_be_empty:
            bad &= ~sheet.is_missing(role)
        sheet.mark_bad(role, bad, f"give a finite number, such as 1234{decimal}5")
    return numbers


def numbers_or_nan(sheet: Sheet, role: str, decimal: str) -> Floats:
    """Read a column without any check, and with the other decimal mark where `decimal` fails."""
    column = _bare_column(sheet.cells[role])
    numbers = column.numbers(decimal)
    return np.where(np.isnan(numbers), column.numbers("," if decimal == "." else "."), numbers)


def _bare_column(cells: np.ndarray) -> _BareColumn:
    texts = pd.Series(cells.tolist(), dtype="string[pyarrow]")
    decorated = np.flatnonzero(~texts.str.fullmatch(r"[0-9.,]*").to_numpy(bool))
    signs = _signs_in_styles(cells)
    stripped, footnoted = [], []
    for row in decorated.tolist():
        text, found, has_footnote = bare_amount(cells[row])
        stripped.append(text)
        footnoted += [row] * has_footnote
        for sign in found:
            signs.setdefault(sign, row)
    if stripped:
        texts.iloc[decorated] = stripped
    typed = np.array([isinstance(cell, Numeral) for cell in cells], dtype=bool)
    fits = {
        mark: texts.str.fullmatch(pattern).to_numpy(bool) & ~typed
        for mark, pattern in PATTERNS.items()
    }
    return _BareColumn(texts, typed, fits, signs, footnoted)


def _signs_in_styles(cells: np.ndarray) -> dict[str, int]:
    """The currencies in which a spreadsheet shows its numbers, each with a row."""
    styles: dict[str, int] = {}
    for row, cell in enumerate(cells.tolist()):
        if type(cell) is Styled:
            styles.setdefault(cell.style, row)
    # Neither is a currency: the $ of [$€-407] is syntax, and _€ means a space as wide as €.
    plain = {re.sub(r'\[\$|_.|["\\]', "", style): row for style, row in styles.items()}
    return {sign: row for style, row in plain.items() for sign in CURRENCY.findall(style)}


def require_one_currency(sheet: Sheet, role: str, signs: dict[str, int], remedy: str) -> None:
    """Refuse two currencies. `signs` has each sign or code, with a row in which it occurs."""
    first: dict[str, tuple[str, int]] = {}
    for sign, row in signs.items():
        first.setdefault(currency_code(sign), (sign, row))
    if len(first) > 1:
        seen = list(first.values())[:5]
        headings = " and ".join(dict.fromkeys(sheet.heading(role, row) for _, row in seen))
        places = " and ".join(f"{sign[:20]} on {sheet.place(row)}" for sign, row in seen)
        raise AuctionError(f"{sheet.source}: the column {headings} has {places}; {remedy}")


def _decimal_mark(sheet: Sheet, columns: dict[str, _BareColumn]) -> str:
    """The mark that the user gave, or that the cells show. If they could mean either, refuse."""
    option, given = f"{sheet.table.reading.flag}decimal", sheet.table.reading.decimal
    if given is not None:
        if given not in _MARKS:
            raise AuctionError(f"{option} is {given!r}; give point or comma")
        return _MARKS[given]

    votes: Counter[str] = Counter()
    for column in columns.values():
        votes["."] += int((column.fits["."] & ~column.fits[","]).sum())
        votes[","] += int((column.fits[","] & ~column.fits["."]).sum())
    (likely, support), (_, against) = votes.most_common()
    if support and not against:
        return likely
    for role, (texts, _, fits, *_) in columns.items():
        either = fits["."] & fits[","] & texts.str.contains("[.,]").to_numpy(bool)
        if not support and sheet.table.layout.delimiter == ",":
            # In a comma-separated file, a bare 1.234 has a decimal point. 1.234 € may not.
            for row in np.flatnonzero(either).tolist():
                cell = sheet.cells[role][row]
                either[row] = "," in cell or CURRENCY.search(cell) is not None
        if either.any():
            row = int(either.argmax())
            digits = re.sub("[.,]", "{}", texts[row])
            raise AuctionError(
                f"{sheet.source}, {sheet.place(row)}: {sheet.heading(role, row)} is "
                f"{texts[row]!r}, which may be {digits.format('')} or {digits.format('.')}; say "
                f"which mark is the decimal one with {option} point or {option} comma"
            )
    return likely
