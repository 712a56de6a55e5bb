"""Amounts of money as people write them: 1234.5, $1,234.50, 1.234,50 €, 1 234,50 kr."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..errors import AuctionError
from .rows import Numeral
from .sheet import NARROW, Sheet, tidy

_CODES = "USD EUR GBP JPY CHF CAD AUD NZD SEK NOK DKK PLN CZK HUF CNY INR BRL MXN ZAR SGD HKD KRW"
_CURRENCY = re.compile(
    r"(?:US|CA|AU|NZ|HK|[ACRS])?[$€£¥₹₩₽₺₪₫฿¤￥]|"
    + "|".join([*_CODES.split(), r"kr\.?", "zł", "Kč", "Ft", r"Fr\.", r"Rs\.?", r"руб\.?"])
)
_SPACERS = " '\u00a0\u202f\u2009\u2019"
_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}


def _pattern(decimal: str, thousands: str) -> str:
    mark = f"[{thousands}{_SPACERS}]"
    # The two-digit groups are India's: 12,34,567.
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:{mark}[0-9]{{2,3}})*{mark}[0-9]{{3}})"
    return rf"[+-]?(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][+-]?[0-9]+)?"


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def parse_numbers(sheet: Sheet, roles: list[str]) -> dict[str, Floats]:
    """The columns as numbers. Rows that hold anything else are marked bad, and come out as NaN.

    One decimal mark serves the whole file, so a clear column settles an ambiguous one.
    """
    texts = {role: _bare(sheet, role) for role in roles}
    typed = {
        role: np.array([type(cell) is Numeral for cell in sheet.cells[role]], dtype=bool)
        for role in roles
    }
    fits = {
        (role, mark): texts[role].str.fullmatch(pattern).to_numpy(bool) & ~typed[role]
        for role in roles
        for mark, pattern in _PATTERNS.items()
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


def _bare(sheet: Sheet, role: str) -> pd.Series:
    """The cells without padding and currency signs, and with a minus for accountants' brackets."""
    texts = pd.Series(sheet.cells[role], dtype="string[pyarrow]")
    dressed = ~texts.str.fullmatch(r"[0-9.,]*").to_numpy(bool)
    currencies: dict[str, int] = {}
    stripped = []
    for row, cell in zip(np.flatnonzero(dressed), texts[dressed].tolist(), strict=True):
        cell = cell.translate(NARROW)
        for sign in _CURRENCY.findall(cell):
            same = {"USD": "$", "US$": "$", "EUR": "€", "GBP": "£"}.get(sign, sign)
            currencies.setdefault(same, int(sheet.lines[row]))
        text = re.sub(r"^(-?)\s*(.*)$", r"\1\2", tidy(_CURRENCY.sub("", cell)).replace("−", "-"))
        text = re.sub(r"(?<=[0-9][.,])[-–]{1,2}$", "00", text)  # 1.234,- is a round amount
        stripped.append(f"-{text[1:-1].strip()}" if text[:1] + text[-1:] == "()" else text)
    if len(currencies) > 1:
        seen = " and ".join(f"{sign} on line {line}" for sign, line in currencies.items())
        raise AuctionError(
            f"{sheet.path}: {sheet.headings[role]} has {seen}; convert it to one currency"
        )
    if stripped:
        texts.iloc[np.flatnonzero(dressed)] = stripped
    return texts


def _decimal_mark(
    sheet: Sheet, texts: dict[str, pd.Series], fits: dict[tuple[str, str], np.ndarray]
) -> str:
    option, given = f"{sheet.reading.flag}decimal", sheet.reading.decimal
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
        if not support and sheet.layout.delimiter == ",":
            # Between commas, 1.234 is the plain number that it seems, unless it is shown as money.
            for row in np.flatnonzero(either).tolist():
                cell = sheet.cells[role][row]
                either[row] = "," in cell or _CURRENCY.search(cell) is not None
        if either.any():
            row = int(either.argmax())
            digits = re.sub("[.,]", "{}", column[row])
            raise AuctionError(
                f"{sheet.path}, line {sheet.lines[row]}: {sheet.headings[role]} is "
                f"{column[row]!r}, which may be {digits.format('')} or {digits.format('.')}; say "
                f"which mark is the decimal one with {option} point or {option} comma"
            )
    return likely
