"""Text files: their encoding, and their rows between delimiters."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from functools import partial

from auctionsim._util.text import code_page, marked_encoding
from auctionsim.errors import AuctionError

from .rows import Layout, Reading, Row, require_shape

_DELIMITERS = ",;\t|"
_LONGEST_LINE = 4_000_000
_CONTROLS = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")


def is_text(raw: bytes, reading: Reading) -> bool:
    """Tell text, which has hardly any control characters, from binary files, which have many."""
    start = raw[:8192]
    encoding = stated_encoding(start, reading) or "latin-1"
    text = start.decode(encoding, "replace")
    if encoding.startswith("utf-16") and not start.startswith((b"\xff\xfe", b"\xfe\xff")):
        # Any bytes with many zeros look like unmarked UTF-16, so also require a line break.
        return not _CONTROLS.search(text) and re.search(r"[\r\n]|^[\[{]", text) is not None
    tolerated = 0 if "\0" in text else 2
    return len(_CONTROLS.findall(text)) <= max(len(text) / 100, tolerated)


def stated_encoding(start: bytes, reading: Reading) -> str | None:
    """The encoding that the first bytes show, or else the one that the user gave."""
    if reading.encoding is not None:
        try:
            b"text".decode(reading.encoding, "replace")
        except (LookupError, ValueError):
            raise AuctionError(
                f"{reading.flag}encoding is {reading.encoding!r}; name one such as utf-8 or cp1252"
            ) from None
    return marked_encoding(start[:200]) or reading.encoding


def as_utf8(source: str, raw: bytes, reading: Reading) -> tuple[bytes, list[str]]:
    """The text without a byte-order mark, and a note if its encoding was guessed."""
    encoding, notes = stated_encoding(raw, reading), []
    try:
        text = "" if encoding is None and raw.isascii() else raw.decode(encoding or "utf-8")
    except UnicodeError as error:
        guess = None if encoding else code_page(raw)
        if guess is None:
            line = raw.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise AuctionError(
                f"{source}, line {line}: this is not {encoding or 'UTF-8'} text; save the file as "
                f"UTF-8, or name its code page with {reading.flag}encoding"
            ) from None
        encoding, text = guess, raw.decode(guess)
        notes.append(guessed_encoding_note(guess, reading))
    utf8 = raw if encoding is None else text.encode(errors="replace")
    utf8 = utf8.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a")
    if fence := re.match(rb"```\w*(?=[\r\n])", utf8):  # pasted from Markdown
        utf8 = utf8[fence.end() :].rstrip().removesuffix(b"```")
    return utf8, notes


def guessed_encoding_note(guess: str, reading: Reading) -> str:
    return (
        f"The file is not UTF-8 and was read as {guess}. If names look wrong, give its code page "
        f"with {reading.flag}encoding."
    )


def delimited_layouts(source: str, text: bytes) -> list[Layout]:
    """One layout for each possible delimiter. The header decides between them later."""
    require_shape(source, max(text.count(b"\n"), text.count(b"\r")) - 1)
    for start in range(0, len(text) - _LONGEST_LINE, _LONGEST_LINE):
        if all(text.find(end, start, start + _LONGEST_LINE) < 0 for end in b"\r\n"):
            raise AuctionError(
                f"{source} has a line of over {_LONGEST_LINE // 10**6} MB; give a table with "
                "one line per row"
            )
    return [Layout(partial(_rows, source, text, mark), mark) for mark in _DELIMITERS]


def _rows(source: str, text: bytes, delimiter: str) -> Iterator[Row]:
    lines = io.TextIOWrapper(io.BytesIO(text), encoding="utf-8", newline="")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise AuctionError(
            f"{source}, line {line}: {error}; look there for a quotation mark that is never closed"
        ) from None
