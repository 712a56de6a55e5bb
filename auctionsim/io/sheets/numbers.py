"""Columns of amounts as numbers, with one decimal mark and one currency."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from auctionsim._util.arrays import Floats
from auctionsim.errors import AuctionError

from .amounts import CURRENCY, PATTERNS, currency_code, undressed
from .rows import Numeral, Styled
from .sheet import Sheet
from .words import tidy

_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}


def parse_numbers(sheet: Sheet, roles: list[str]) -> dict[str, Floats]:
    """The columns as numbers. Rows that hold anything else are marked bad, and come out as NaN.

    One decimal mark serves the whole file, so a clear column settles an ambiguous one.
    """
    texts: dict[str, pd.Series] = {}
    signs: dict[str, str] = {}
    for role in roles:
        texts[role], sign = _bare(sheet, role)
        signs |= {currency_code(sign): f"{sheet.heading(role)} is in {sign}"} if sign else {}
    if len(signs) > 1:
        raise AuctionError(
            f"{sheet.source}: {' and '.join(signs.values())}; convert them to one currency"
        )
    typed = {
        role: np.array([isinstance(cell, Numeral) for cell in sheet.cells[role]], dtype=bool)
        for role in roles
    }
    fits = {
        (role, mark): texts[role].str.fullmatch(pattern).to_numpy(bool) & ~typed[role]
        for role in roles
        for mark, pattern in PATTERNS.items()
    }
    decimal = _decimal_mark(sheet, texts, fits)
    example = "1234.5" if decimal == "." else "1234,5"
    numbers = {}
    for role in roles:
        good = fits[role, decimal]
        digits = texts[role][good].str.replace(f"[^0-9eE+{decimal}-]", "", regex=True)
        column = np.full(len(good), np.nan)
        column[good] = np.array(digits.str.replace(",", ".").tolist(), dtype=float)
        column[typed[role]] = np.array(texts[role][typed[role]].tolist(), dtype=float)
        column[np.isinf(column)] = np.nan
        sheet.blame(role, np.isnan(column), f"give a finite number, such as {example}")
        numbers[role] = column
    return numbers


def _bare(sheet: Sheet, role: str) -> tuple[pd.Series, str | None]:
    """The cells without padding, currency signs and footnote marks, and their currency's sign."""
    cells = sheet.cells[role]
    texts = pd.Series(cells.tolist(), dtype="string[pyarrow]")
    dressed = np.flatnonzero(~texts.str.fullmatch(r"[0-9.,]*").to_numpy(bool))
    signs = _signs_in_styles(cells)
    stripped, marked = [], []
    for row in dressed.tolist():
        text, found, has_mark = undressed(cells[row])
        stripped.append(text)
        marked += [row] * has_mark
        for sign in found:
            signs.setdefault(sign, row)
    require_one_currency(sheet, role, signs, "convert it to one currency")
    if marked:
        sheet.notes.append(
            f"Amounts read without a footnote mark that follows them: {len(marked):,}, the first "
            f"{tidy(cells[marked[0]])!r} on {sheet.place(marked[0])}. See what the footnote says."
        )
    if stripped:
        texts.iloc[dressed] = stripped
    return texts, next(iter(signs), None)


def _signs_in_styles(cells: np.ndarray) -> dict[str, int]:
    """The currencies in which a spreadsheet shows its numbers, each with a row."""
    styles: dict[str, int] = {}
    for row, cell in enumerate(cells.tolist()):
        if type(cell) is Styled:
            styles.setdefault(cell.style, row)
    # In [$€-407] the dollar is syntax, and _€ is a space as wide as that sign.
    plain = {re.sub(r'\[\$|_.|["\\]', "", style): row for style, row in styles.items()}
    return {sign: row for style, row in plain.items() for sign in CURRENCY.findall(style)}


def require_one_currency(sheet: Sheet, role: str, signs: dict[str, int], remedy: str) -> None:
    """`signs` has a row in which each sign or code occurs."""
    first: dict[str, tuple[str, int]] = {}
    for sign, row in signs.items():
        first.setdefault(currency_code(sign), (sign, row))
    if len(first) > 1:
        seen = list(first.values())[:5]
        headings = " and ".join(dict.fromkeys(sheet.heading(role, row) for _, row in seen))
        places = " and ".join(f"{sign[:20]} on {sheet.place(row)}" for sign, row in seen)
        raise AuctionError(f"{sheet.source}: the column {headings} has {places}; {remedy}")


def _decimal_mark(
    sheet: Sheet, texts: dict[str, pd.Series], fits: dict[tuple[str, str], np.ndarray]
) -> str:
    option, given = f"{sheet.table.reading.flag}decimal", sheet.table.reading.decimal
    if given is not None:
        if given not in _MARKS:
            raise AuctionError(f"{option} is {given!r}; give point or comma")
        return _MARKS[given]

    votes: Counter[str] = Counter()
    for role in texts:
        votes["."] += int((fits[role, "."] & ~fits[role, ","]).sum())
        votes[","] += int((fits[role, ","] & ~fits[role, "."]).sum())
    (likely, support), (_, against) = votes.most_common()
    if support and not against:
        return likely
    for role, column in texts.items():
        either = fits[role, "."] & fits[role, ","] & column.str.contains("[.,]").to_numpy(bool)
        if not support and sheet.table.layout.delimiter == ",":
            # Between commas, 1.234 is the plain number that it seems, unless it is shown as money.
            for row in np.flatnonzero(either).tolist():
                cell = sheet.cells[role][row]
                either[row] = "," in cell or CURRENCY.search(cell) is not None
        if either.any():
            row = int(either.argmax())
            digits = re.sub("[.,]", "{}", column[row])
            raise AuctionError(
                f"{sheet.source}, {sheet.place(row)}: {sheet.heading(role, row)} is "
                f"{column[row]!r}, which may be {digits.format('')} or {digits.format('.')}; say "
                f"which mark is the decimal one with {option} point or {option} comma"
            )
    return likely
