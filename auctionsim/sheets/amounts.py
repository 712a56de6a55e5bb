"""One amount of money as people write it: 1234.5, $1,234.50, 1.234,50 €, 1 234,50 kr, 980*."""

import re

from .rows import Numeral
from .words import NARROW, tidy

_CODES = """USD EUR GBP JPY CHF CAD AUD NZD SEK NOK DKK PLN CZK HUF CNY INR BRL MXN ZAR SGD HKD
    KRW"""
CURRENCY = re.compile(
    r"(?:US|CA|AU|NZ|HK|[ACRS])?[$€£¥₹₩₽₺₪₫฿¤￥]|"
    + "|".join([*_CODES.split(), r"kr\.?", "zł", "Kč", "Ft", r"Fr\.", r"Rs\.?", r"руб\.?"])
)
_SAME = {"$": "USD", "US$": "USD", "€": "EUR", "£": "GBP", "¥": "JPY", "￥": "JPY"}
#: A letter further on could stand for thousands or millions.
FOOTNOTE = r"[*†‡§¹²³⁴⁵⁶⁷⁸⁹]{1,3}\)?|\((?:[1-9a]|\*{1,3})\)|\[(?:[1-9a-f]|\*{1,3})\]"
_MARKED = re.compile(rf"(?<=[^\s*†‡§(-])\s{{0,3}}(?:{FOOTNOTE})$")
_SPACERS = " '\u00a0\u202f\u2009\u2019"


def _pattern(decimal: str, thousands: str) -> str:
    mark = f"[{thousands}{_SPACERS}]"
    # The two-digit groups are India's: 12,34,567.
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:{mark}[0-9]{{2,3}})*{mark}[0-9]{{3}})"
    return rf"[+-]?(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][+-]?[0-9]+)?"


#: What a bare amount looks like, by its decimal mark.
PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def currency_code(sign: str) -> str:
    """One spelling for the signs and codes of one currency."""
    code = sign.translate(NARROW).upper().removesuffix(".")
    return _SAME.get(code, code)


def undressed(cell: str) -> tuple[str, list[str], bool]:
    """The bare amount, its currency signs, and whether a footnote mark followed it."""
    cell = cell.translate(NARROW)
    text = tidy(CURRENCY.sub("", cell)).replace("−", "-")
    text, marks = _MARKED.subn("", text)
    text = re.sub(r"^-\s+", "-", text.strip())
    text = re.sub(r"(?<=[0-9][.,])[-–]{1,2}$", "00", text)  # 1.234,- is a round amount
    if text[:1] + text[-1:] == "()":  # how accountants write a minus
        text = f"-{text[1:-1].strip()}"
    return text, CURRENCY.findall(cell), bool(marks)


def is_amount(cell: str) -> bool:
    if isinstance(cell, Numeral):
        return True
    text = undressed(cell)[0] if len(cell) < 60 else ""
    return any(re.fullmatch(pattern, text) for pattern in PATTERNS.values())
