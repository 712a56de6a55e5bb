"""One amount of money as people write it: 1234.5, $1,234.50, 1.234,50 €, 1 234,50 kr, 980*."""

import re

from .rows import Numeral
from .words import NARROW, tidy

#: ISO 4217, without ALL, CUP and TOP, which in a heading are more likely to be words.
_CODES = """AED AFN AMD ANG AOA ARS AUD AWG AZN BAM BBD BDT BGN BHD BIF BMD BND BOB BRL BSD BTN BWP
    BYN BZD CAD CDF CHF CLP CNY COP CRC CVE CZK DJF DKK DOP DZD EGP ERN ETB EUR FJD FKP GBP GEL GHS
    GIP GMD GNF GTQ GYD HKD HNL HRK HTG HUF IDR ILS INR IQD IRR ISK JMD JOD JPY KES KGS KHR KMF KPW
    KRW KWD KYD KZT LAK LBP LKR LRD LSL LYD MAD MDL MGA MKD MMK MNT MOP MRU MUR MVR MWK MXN MYR MZN
    NAD NGN NIO NOK NPR NZD OMR PAB PEN PGK PHP PKR PLN PYG QAR RON RSD RUB RWF SAR SBD SCR SDG SEK
    SGD SHP SLE SOS SRD SSP STN SYP SZL THB TJS TMT TND TRY TTD TWD TZS UAH UGX USD UYU UZS VES VND
    VUV WST XAF XCD XOF XPF YER ZAR ZMW"""
CURRENCY = re.compile(
    r"(?:US|CA|AU|NZ|HK|[ACRS])?[$€£¥₹₩₽₺₪₫฿₴₦₱₸¤￥]|"
    + "|".join([*_CODES.split(), r"kr\.?", "zł", "Kč", "Ft", r"Fr\.", r"Rs\.?", r"руб\.?"])
)
_SAME = {"$": "USD", "US$": "USD", "€": "EUR", "£": "GBP", "¥": "JPY", "￥": "JPY"}
#: Footnote marks. Only the letters a to f count, as (k) or (m) could mean thousands or millions.
FOOTNOTE = r"[*†‡§#^¹²³⁴⁵⁶⁷⁸⁹]{1,3}\)?|\((?:[1-9a-f]|\*{1,3})\)|\[(?:[1-9a-f]|\*{1,3})\]"
_MARKED = re.compile(rf"(?<=[^\s*†‡§#^(-])\s{{0,3}}(?:{FOOTNOTE})$")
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


def bare_amount(cell: str) -> tuple[str, list[str], bool]:
    """Return the amount alone, its currency signs, and whether a footnote mark followed it."""
    cell = cell.translate(NARROW)
    text = tidy(CURRENCY.sub("", cell)).replace("−", "-")
    text, marks = _MARKED.subn("", text)
    text = re.sub(r"^-\s+", "-", text.strip())
    text = re.sub(r"(?<=[0-9][.,])[-–]{1,2}$", "00", text)  # 1.234,- is a round amount
    if text[:1] + text[-1:] == "()":  # how accountants write a minus
        text = f"-{text[1:-1].strip()}"
    return text, CURRENCY.findall(cell), bool(marks)


def is_amount(cell: str) -> bool:
    """Whether a cell holds a number, with either decimal mark."""
    if isinstance(cell, Numeral):
        return True
    text = bare_amount(cell)[0] if len(cell) < 60 else ""
    return any(re.fullmatch(pattern, text) for pattern in PATTERNS.values())
