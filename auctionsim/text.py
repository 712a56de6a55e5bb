"""Decoding a text file as people save it."""

import codecs
from pathlib import Path

from .errors import AuctionError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def marked_encoding(start: bytes) -> str | None:
    """The Unicode encoding that a file's first bytes reveal, by their mark or their zeros."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[:200:2].count(0), start[1:200:2].count(0)
    if max(even, odd) > len(start[:200]) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def read_text(path: Path) -> str:
    """A small file's text with Unix line ends. What is not Unicode is taken as Windows-1252."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise AuctionError(f"{path} cannot be read: {error.strerror}; check the path") from None
    marked = marked_encoding(raw)
    for encoding in [marked] if marked else ["utf-8", "cp1252"]:
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    raise AuctionError(f"{path} is not text in a known encoding; save it as UTF-8")
