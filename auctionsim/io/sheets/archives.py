"""Unpacking gzip, bzip2, xz and zip, within the limit on size."""

import bz2
import gzip
import io
import lzma
import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO, Any
from zipfile import ZIP_DEFLATED, ZIP_STORED, ZipFile

from auctionsim.errors import AuctionError

from . import rows

CHUNK = 1 << 20
_STREAMS: dict[str, tuple[bytes, Callable[..., Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", bz2.open),
    "xz": (rb"\xfd7zXZ\0", lzma.open),
}


def require_room(source: str, size: int) -> None:
    if size > rows.MAX_BYTES:
        limit = f"{rows.MAX_BYTES / 1e6:,.0f} MB"
        raise rows.TooLarge(
            f"{source} unpacks to over {limit}; split it into files of at most {limit}"
        )


def chunks(stream: IO[bytes]) -> Iterator[bytes]:
    with stream:
        yield from iter(partial(stream.read, CHUNK), b"")


def decompressed(source: str, raw: bytes) -> bytes | None:
    """The content of a compressed file, or None if it is not one."""
    for kind, (start, opened) in _STREAMS.items():
        if re.match(start, raw):
            with rows.reading_as(source, f"{kind} file"):
                return _unpacked(source, partial(_opened, opened, raw))
    return None


def _opened(opener: Callable[..., IO[bytes]], raw: bytes) -> IO[bytes]:
    return opener(io.BytesIO(raw))


def _unpacked(source: str, opened: Callable[[], IO[bytes]]) -> bytes:
    """Nothing is kept on the first pass, so a refusal costs no memory."""
    size = lines = 0
    for chunk in chunks(opened()):
        if not size:  # in JSON and in binary files, a line is not a row
            by_line = b"\0" not in chunk and not re.match(rb"\W*[\[{]", chunk)
        require_room(source, size := size + len(chunk))
        rows.require_shape(source, (lines := lines + by_line * chunk.count(b"\n")) - 1)
    with opened() as stream:
        return stream.read(size)


def open_zip(source: str, raw: bytes) -> ZipFile:
    with rows.reading_as(source, "zip archive or xlsx workbook"):
        return ZipFile(io.BytesIO(raw))


def members(archive: ZipFile) -> list[str]:
    """Its files, less the hidden ones that a Mac or an open spreadsheet leaves."""
    hidden = re.compile(r"/$|(^|/)(\.[^/]*|~\$[^/]*|Thumbs\.db)$|^__MACOSX/")
    return [name for name in archive.namelist() if not hidden.search(name)]


def require_unpackable(source: str, archive: ZipFile, names: list[str]) -> None:
    """A false size gains nothing: zipfile unpacks no more than is stated, chunk by chunk."""
    entries = [archive.getinfo(name) for name in names]
    require_room(source, sum(entry.file_size for entry in entries))
    for entry in entries:
        if entry.flag_bits & 1:
            raise AuctionError(f"{source} needs a password; unpack it first")
        # With the other methods, zipfile puts no bound on what a chunk unpacks to.
        if entry.compress_type not in (ZIP_STORED, ZIP_DEFLATED):
            raise AuctionError(
                f"{source} is zipped by a method other than deflate; unpack it first"
            )


def member(source: str, archive: ZipFile, name: str) -> bytes:
    with rows.reading_as(source, "zip archive"):
        return _unpacked(source, partial(archive.open, name))
