"""Decoding a text file as people save it."""

import codecs
from pathlib import Path

from auctionsim.errors import AuctionError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"]
_CODE_PAGES += ["cp932", "gb18030", "cp949", "cp950"]


def marked_encoding(start: bytes) -> str | None:
    """The Unicode encoding that a file's first bytes reveal, by their mark or their zeros."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[:200:2].count(0), start[1:200:2].count(0)
    if max(even, odd) > len(start[:200]) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def code_page(raw: bytes) -> str | None:
    """The Windows code page of some text: Western European, unless another clearly fits better."""
    from charset_normalizer import from_bytes

    if _is_mostly_utf8(raw):
        return None
    telling = b"\n".join([line for line in raw.splitlines() if not line.isascii()][:2000])
    matches = from_bytes(telling, cp_isolation=_CODE_PAGES, threshold=0.5)
    chaos = {page: match.chaos for match in matches for page in match.could_be_from_charset}
    ranked = list(chaos)
    if not ranked or chaos.get("cp1252", 1.0) <= chaos[ranked[0]] + 0.01:
        ranked.insert(0, "cp1252")
    for page in ranked:
        try:
            raw.decode(page)
        except UnicodeDecodeError:
            continue
        return page
    return None


def _is_mostly_utf8(raw: bytes) -> bool:
    """Whether it is UTF-8 with a few bad bytes. Any code page would garble the other accents."""
    text = raw.decode("utf-8", "replace")
    strays = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - strays >= 2 * strays


def read_text(path: Path) -> str:
    """A small file's text with Unix line ends, from Unicode or a Windows code page."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise AuctionError(f"{path} cannot be read: {error.strerror}; check the path") from None
    try:
        text = raw.decode(marked_encoding(raw) or "utf-8")
    except UnicodeDecodeError as error:
        if marked_encoding(raw) or (page := code_page(raw)) is None:
            line = raw.count(b"\n", 0, error.start) + 1
            raise AuctionError(
                f"{path}, line {line}: this is not text; save the file as UTF-8"
            ) from None
        text = raw.decode(page)
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def counted(count: int, noun: str) -> str:
    """As in "1 round" and "1,000 rounds"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"
