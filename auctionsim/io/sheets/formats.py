"""Telling a file's format by its content, since its name may be wrong."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias
from zipfile import ZipFile

import pandas as pd

from auctionsim.errors import AuctionError, suggest

from . import archives, frames, workbooks
from .delimited import as_utf8, delimited_layouts, is_text
from .r_files import r_layouts
from .records import json_layouts
from .rows import MAX_WORKBOOK_BYTES, Layout, Reading, TooLarge, require_bytes

Source: TypeAlias = Path | pd.DataFrame

_DEEPEST = 3
_MOST_MEMBERS = 200
_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01[\x00\x01]")
_R = re.compile(rb"RD[XAB][23]\r?\n|[XB]\n\0{0,3}[\x02\x03]|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n")
_JSON = re.compile(rb'(?:\s|(?://|#)[^\r\n]*+)*+(\{\s*["}]|\[\s*[\[\]{"])')
_MARKUP = re.compile(rb"\s*<(\?xml|!doctype|html|table|head|body|meta)", re.IGNORECASE)
#: Formats that we cannot read: those that start like text, and those unknown to puremagic.
_OTHERS = {
    rb"%PDF-": "a PDF document",
    rb"\{\\rtf": "an RTF document",
    rb"ARROW1|FEA1": "a Feather or Arrow file",
    rb"\x93NUMPY": "a NumPy array",
    rb"\x89HDF": "an HDF5 file",
    rb"MATLAB \d\.\d MAT": "a MATLAB file",
    rb"\$FL[23]@": "an SPSS file",
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": "a SAS file",
    rb"(?s).{257}ustar[\0 ]": "a tar archive",
    rb"\0{32}": "a binary file that begins with zeros",
}
#: Other documents that are zip archives, by the name of a file that they contain.
_ZIPPED_OTHERS = {
    "word/document.xml": "a Word document",
    "ppt/presentation.xml": "a PowerPoint presentation",
    "xl/workbook.bin": "a binary Excel workbook (xlsb)",
    "Index/Document.iwa": "a Numbers or Pages document",
    "content.xml": "an OpenDocument file other than a spreadsheet",
}


def source_name(source: Source) -> str:
    return "the DataFrame" if isinstance(source, pd.DataFrame) else str(source)


def layouts(source: Source, reading: Reading) -> list[Layout]:
    """Every table that the source may hold, or only those of the sheet that was asked for."""
    name = source_name(source)
    if isinstance(source, pd.DataFrame):
        return [frames.frame_layout(name, source)]
    try:
        require_bytes(name, source.stat().st_size)
        raw = source.read_bytes()
    except OSError as error:
        raise AuctionError(f"{name} cannot be read: {error.strerror}; check the path") from None
    found = _by_content(name, raw, reading, 0)
    sheets = {layout.sheet for layout in found if layout.sheet}
    if reading.sheet is None or not sheets:
        return found
    # In an archive, a workbook's sheet is called file/sheet, and either part will do.
    asked = {reading.sheet} & sheets or {s for s in sheets if f"/{reading.sheet}/" in f"/{s}/"}
    if not asked:
        raise AuctionError(
            f"{name} has no sheet {reading.sheet!r}; {suggest(reading.sheet, sheets)}"
        )
    return [layout for layout in found if layout.sheet in asked]


def _by_content(source: str, raw: bytes, reading: Reading, depth: int) -> list[Layout]:
    """`depth` counts the archives that were opened to get here."""
    if depth > _DEEPEST:
        raise AuctionError(f"{source} is packed over {_DEEPEST} times; unpack it first")
    if (unpacked := archives.decompressed(source, raw)) is not None:
        return _by_content(source, unpacked, reading, depth + 1)
    if raw.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _zipped(source, raw, reading, depth)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        return workbooks.xls_layouts(source, raw, reading)
    if raw.startswith(b"PAR1"):
        return [frames.parquet_layout(source, raw)]
    if _STATA.match(raw):
        return [frames.stata_layout(source, raw, reading)]
    if _R.match(raw):
        return r_layouts(source, raw, reading)
    for start, kind in _OTHERS.items():
        if re.match(start, raw):
            raise _unreadable(source, kind)
    if not is_text(raw, reading):
        raise _unreadable(source, _binary_kind(raw))
    text, notes = as_utf8(source, raw, reading)
    if _MARKUP.match(text):
        raise _unreadable(source, "a web page or an XML file")
    found = json_layouts(source, text) if _JSON.match(text) else delimited_layouts(source, text)
    return [replace(each, notes=[*notes, *each.notes], takes_encoding=True) for each in found]


def _zipped(source: str, raw: bytes, reading: Reading, depth: int) -> list[Layout]:
    archive = archives.open_zip(source, raw)
    if read_workbook := workbooks.reader_for(source, archive):
        require_bytes(source, len(raw), MAX_WORKBOOK_BYTES)
        return read_workbook(workbooks.Package(source, archive, len(raw)))
    for name, kind in _ZIPPED_OTHERS.items():
        if name in archive.namelist():
            raise _unreadable(source, kind)
    return _members(source, archive, reading, depth)


def _members(source: str, archive: ZipFile, reading: Reading, depth: int) -> list[Layout]:
    """Each file of an archive counts as a sheet."""
    names = archives.members(archive)
    asked = [name for name in names if f"/{name}".endswith(f"/{reading.sheet}")]
    if not names:
        raise AuctionError(f"{source} is an empty archive; give one that holds a table")
    if len(asked or names) > _MOST_MEMBERS or (depth and len(names) > 1):
        raise AuctionError(f"{source} holds {len(names):,} files; unpack it and give one of them")
    if repeated := [name for name, count in Counter(asked or names).items() if count > 1]:
        raise AuctionError(f"{source} holds two files called {repeated[0]!r}; unpack the right one")
    archives.require_unpackable(source, archive, asked or names)
    found, refusals, unpacked = [], {}, 0
    for name in asked or names:
        try:
            raw = archives.member(source, archive, name)
            inner = archives.decompressed(f"{name} in {source}", raw)
            raw = raw if inner is None else inner
            tables = _by_content(f"{name} in {source}", raw, reading, depth + 1)
        except TooLarge:
            raise
        except AuctionError as refusal:  # a PDF or a logo beside the table does no harm
            refusals[name] = refusal
            continue
        archives.require_room(source, unpacked := unpacked + len(raw))
        found += [(name, layout) for layout in tables]
    if not found:
        raise next(iter(refusals.values()))
    unread = f" Not readable: {', '.join(refusals)}." * bool(refusals)

    def notes(name: str) -> list[str]:
        only = f"Of the archive's {len(names):,} files, only {name} was read.{unread}"
        return [only] if len(names) > 1 else []

    return [
        replace(
            layout,
            sheet=f"{name}/{layout.sheet}" if layout.sheet else name,
            notes=[*layout.notes, *notes(name)],
        )
        for name, layout in found
    ]


def _binary_kind(raw: bytes) -> str:
    import puremagic

    try:
        return f"a file of the kind {puremagic.magic_string(raw[:40_000])[0].name!r}"
    except (puremagic.PureError, ValueError, IndexError):
        return "a binary file of no known kind"


def _unreadable(source: str, kind: str) -> AuctionError:
    return AuctionError(
        f"{source} is {kind}, which cannot be read; open or unpack it with a program that can, "
        "and save its table as CSV or xlsx"
    )
