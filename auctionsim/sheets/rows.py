"""A file as numbered rows of text, whatever its format."""

import codecs
import csv
import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from ..errors import AuctionError, suggest
from ..text import code_page, marked_encoding

MAX_BYTES = 500_000_000
#: A workbook is compressed, and slow to read.
MAX_WORKBOOK_BYTES = 50_000_000
MAX_ROWS = 10_000_000

_DELIMITERS = ",;\t|"

Row = tuple[int, list[str]]


class Numeral(str):
    """The text of a cell that the file itself marks as a number: its point is a decimal point."""

    __slots__ = ()


@dataclass(frozen=True)
class Reading:
    """What a user can say to settle an ambiguous file."""

    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    #: What precedes these names in a message.
    flag: str = "--"


@dataclass(frozen=True)
class Layout:
    """One way to cut a file into rows: by a delimiter, or as one sheet of a workbook."""

    rows: Callable[[], Iterator[Row]]
    delimiter: str | None = None
    sheet: str | None = None


def layouts(path: Path, reading: Reading, notes: list[str]) -> list[Layout]:
    """The candidates. The file's first bytes tell its format; its name may be wrong."""
    try:
        with path.open("rb") as file:
            start = file.read(8)
            limit = MAX_WORKBOOK_BYTES if start.startswith(b"PK\x03\x04") else MAX_BYTES
            if (size := path.stat().st_size) > limit:
                raise AuctionError(
                    f"{path} has {size / 1e6:,.0f} MB; split it into files of at most "
                    f"{limit / 1e6:,.0f} MB"
                )
            raw = start + file.read()
    except OSError as error:
        raise AuctionError(f"{path} cannot be read: {error.strerror}; check the path") from None
    if start.startswith(b"PK\x03\x04"):
        return _workbook(path, raw, reading)
    if start.startswith(b"PAR1"):
        return [_parquet(path, raw)]
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise AuctionError(f"{path} is an old or encrypted workbook; save it as plain xlsx or CSV")
    if raw.count(b"\n") > MAX_ROWS + 1:
        raise too_many_rows(path)
    encoding = _encoding(path, raw, reading, notes)
    return [Layout(partial(_delimited, path, raw, encoding, mark), mark) for mark in _DELIMITERS]


def _encoding(path: Path, raw: bytes, reading: Reading, notes: list[str]) -> str:
    encoding = marked_encoding(raw[:200]) or reading.encoding
    try:
        raw.decode(encoding or "utf-8")
    except LookupError:
        raise AuctionError(
            f"{reading.flag}encoding is {encoding!r}; name one such as utf-8 or cp1252"
        ) from None
    except UnicodeDecodeError as error:
        guess = None if encoding else code_page(raw)
        if guess is None:
            line = raw.count(b"\n", 0, error.start) + 1
            raise AuctionError(
                f"{path}, line {line}: this is not {encoding or 'UTF-8'} text; save the file as "
                f"CSV UTF-8, or name its code page with {reading.flag}encoding"
            ) from None
        notes.append(
            f"The file is not UTF-8 and was read as {guess}. If names look wrong, give its code "
            f"page with {reading.flag}encoding."
        )
        return guess
    return "utf-8-sig" if codecs.lookup(encoding or "utf-8").name == "utf-8" else str(encoding)


def _delimited(path: Path, raw: bytes, encoding: str, delimiter: str) -> Iterator[Row]:
    text = io.TextIOWrapper(io.BytesIO(raw.rstrip(b"\x1a")), encoding=encoding, newline="")
    reader = csv.reader(text, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise AuctionError(
            f"{path}, line {line}: {error}; look there for a quotation mark that is never closed"
        ) from None


def _workbook(path: Path, raw: bytes, reading: Reading) -> list[Layout]:
    import openpyxl

    def rows(sheet: Any) -> Iterator[Row]:
        sheet.reset_dimensions()  # some programs record too small a range
        source = enumerate(sheet.iter_rows(), 1)
        while True:
            with _openpyxl_errors(path):
                batch = [
                    (line, [_text(cell.value, cell.number_format) for cell in cells])
                    for line, cells in islice(source, 1000)
                ]
            if not batch:
                return
            yield from batch

    with _openpyxl_errors(path):
        book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if reading.sheet is not None and reading.sheet not in sheets:
        raise AuctionError(
            f"{path} has no sheet {reading.sheet!r}; {suggest(reading.sheet, sheets)}"
        )
    return [
        Layout(partial(rows, sheet), sheet=title)
        for title, sheet in sheets.items()
        if reading.sheet in (None, title)
    ]


@contextmanager
def _openpyxl_errors(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and drop-down lists, which do not matter
            yield
    except MemoryError:
        raise
    except Exception as error:  # openpyxl lets the errors of zipfile and of its XML parser through
        raise AuctionError(
            f"{path} is no xlsx workbook, or a damaged one ({error}); save it anew as xlsx or CSV"
        ) from None


def _parquet(path: Path, raw: bytes) -> Layout:
    import pyarrow as pa
    import pyarrow.parquet

    def rows() -> Iterator[Row]:
        try:
            file = pyarrow.parquet.ParquetFile(pa.BufferReader(raw))
            if file.metadata.num_rows > MAX_ROWS:
                raise too_many_rows(path)
            yield 1, file.schema_arrow.names
            line = 2
            for batch in file.iter_batches():
                columns = ([_text(cell) for cell in column.to_pylist()] for column in batch.columns)
                yield from enumerate(map(list, zip(*columns, strict=True)), line)
                line += len(batch)
        except (pa.ArrowException, OSError) as error:
            raise AuctionError(
                f"{path} is a damaged Parquet file ({error}); save it anew"
            ) from None

    return Layout(rows)


def too_many_rows(path: Path) -> AuctionError:
    return AuctionError(f"{path} has over {MAX_ROWS:,} rows; split it into smaller files")


def _text(cell: Any, number_format: str | None = None) -> str:
    if cell is None or cell != cell:
        return ""
    if isinstance(cell, str | bool) or not hasattr(cell, "__float__"):
        return str(cell)
    text = str(cell).removesuffix(".0")
    # A format such as 000 is how a spreadsheet shows the identifier 007.
    return Numeral(text.zfill(len(number_format)) if set(number_format or "") == {"0"} else text)  # type: ignore[arg-type]
