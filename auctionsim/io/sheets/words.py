"""Comparing headings and labels as people type them."""

import re
import unicodedata

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f"))
_SPACES = dict.fromkeys(map(ord, "\u00a0\u202f\u2009"), " ")
#: East Asian keyboards type digits and Latin letters at full width.
NARROW = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
#: What spreadsheets, R, Stata and people write for nothing, as `folded` leaves it.
MISSING = frozenset(["", "na", "n/a", "#n/a", "nan", "null", "?", "-", "–", "—", ".", "no bid"])
#: A spreadsheet's error values in several languages: #REF!, #DIV/0!, #BEZUG!, #N/A, Err:502.
_ERROR_VALUE = re.compile(r"#[¡¿]?[^\W\d_]{3,}(/0)?[!?]|#N/?[ADV]|#Н/Д|Err:\d{3}|#{3,}")


def tidy(text: str) -> str:
    """Text without padding or invisible marks, and with spaces and accents spelt one way."""
    if text.isascii():
        return text.strip()
    return unicodedata.normalize("NFC", text.translate(_INVISIBLE).translate(_SPACES)).strip()


def folded(text: str) -> str:
    """A heading or label, such that case, padding and separators do not matter."""
    return re.sub(r"[\s_]+", " ", tidy(text).translate(NARROW).casefold())


def comparable(text: str) -> str:
    """A label as `folded` leaves it, and with 2.0 or 2,00 as 2, since formats differ in that."""
    return re.sub(r"^(-?\d+)[.,](00?|0{4,})$", r"\1", folded(text).strip())


def is_error_value(text: str) -> bool:
    """Whether a cell holds what a spreadsheet shows for a failed formula."""
    return text.startswith(("#", "Err:")) and _ERROR_VALUE.fullmatch(text) is not None


def words(heading: str) -> str:
    """A heading as lower-case words between spaces: BidQty and bid.qty are 'bid qty'."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[^\W\d_])(?=\d)", " ", heading)
    return " ".join(re.findall(r"\w+", folded(parted)))


def wildcard(pattern: str, text: str) -> str | None:
    """The part of `text` for which the pattern's * and ? stand, or None if it does not fit."""
    pieces = re.split(r"(\*+|\?)", folded(pattern))
    marks = ("(.)" if p == "?" else "(.*?)" if p[:1] == "*" else re.escape(p) for p in pieces)
    found = re.fullmatch("".join(marks), folded(text))
    return found and "".join(found.groups()).strip()


def listing(texts: list[str], most: int = 8) -> str:
    """Quote the first few texts for a message, and count the rest."""
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(repr(str(text)[:60]) for text in texts[:most]) + more
