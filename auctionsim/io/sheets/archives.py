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


def require_room(source: str, size: int) -> None:
    """Refuse a file that is too large once unpacked."""
    if size > rows.MAX_BYTES:
        limit = f"{rows.MAX_BYTES / 1e6:,.0f} MB"
        raise rows.TooLarge(
            f"{source} unpacks to over {limit}; split it into files of at most {limit}"
        )


def chunks(stream: IO[bytes] | gzip.GzipFile) -> Iterator[bytes]:
    """Read a stream piece by piece, and close it."""
    with stream:
        yield from iter(partial(stream.read, CHUNK), b"")


def decompressed(source: str, raw: bytes) -> bytes | None:
    """The content of a compressed file, or None if it is not one."""
    formats: dict[str, tuple[bytes, Callable[[], Iterator[bytes]]]] = {
        "gzip": (rb"\x1f\x8b", lambda: chunks(gzip.GzipFile(fileobj=io.BytesIO(raw)))),
        "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", lambda: _streams(raw, bz2.BZ2Decompressor)),
        "xz": (rb"\xfd7zXZ\0", lambda: _streams(raw, lzma.LZMADecompressor)),
    }
    for kind, (signature, content) in formats.items():
        if re.match(signature, raw):
            with rows.reading_as(source, f"{kind} file"):
                return _within_limits(source, content)
    return None


def _streams(raw: bytes, new_decompressor: Callable[[], Any]) -> Iterator[bytes]:
    """Unpack every stream of a bzip2 or xz file.

    `bz2.open` and `lzma.open` silently drop whatever follows padding or a damaged stream header.
    """
    at = 0
    while start := re.compile(rb"[^\0\r\n]").search(raw, at):
        at, decompressor = start.start(), new_decompressor()
        while not decompressor.eof:
            piece = raw[at : at + CHUNK // 16] if decompressor.needs_input else b""
            if decompressor.needs_input and not piece:
                raise EOFError("it is cut short")
            at += len(piece)
            yield decompressor.decompress(piece, CHUNK)
        at -= len(decompressor.unused_data)


def _within_limits(source: str, content: Callable[[], Iterator[bytes]]) -> bytes:
    """Unpack twice. The first pass only measures, so that a refusal costs no memory."""
    size = lines = 0
    for chunk in content():
        if not size:  # in JSON and in binary files, a line is not a row
            by_line = b"\0" not in chunk and not re.match(rb"\W*[\[{]", chunk)
        require_room(source, size := size + len(chunk))
        rows.require_shape(source, (lines := lines + by_line * chunk.count(b"\n")) - 1)
    unpacked = io.BytesIO()
    unpacked.writelines(content())
    return unpacked.getvalue()


def open_zip(source: str, raw: bytes) -> ZipFile:
    with rows.reading_as(source, "zip archive or xlsx workbook"):
        return ZipFile(io.BytesIO(raw))


def members(archive: ZipFile) -> list[str]:
    """The files of an archive, without the hidden ones that a Mac or Excel leaves behind."""
    hidden = re.compile(r"/$|(^|/)(\.[^/]*|~\$[^/]*|Thumbs\.db)$|^__MACOSX/")
    return [name for name in archive.namelist() if not hidden.search(name)]


def require_unpackable(source: str, archive: ZipFile, names: list[str]) -> None:
    """Check these files by their stated sizes, beyond which zipfile never unpacks."""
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
    """The content of one file of an archive."""
    with rows.reading_as(source, "zip archive"):
        return _within_limits(source, lambda: chunks(archive.open(name)))
