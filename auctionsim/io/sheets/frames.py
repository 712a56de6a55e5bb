"""Tables whose columns have types: DataFrames, Parquet and Stata."""

import io
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from auctionsim._util.text import code_page
from auctionsim.errors import AuctionError

from .archives import require_room
from .delimited import guessed_encoding_note, stated_encoding
from .rows import Layout, Reading, Row, cell_text, reading_as, require_shape

_BATCH = 4096


def _layout(names: list[str], batches: Callable[[], Iterable[list[Iterable[Any]]]]) -> Layout:
    """`batches` gives the columns, some rows at a time. Lines are counted as in a CSV file."""

    def rows() -> Iterator[Row]:
        yield 1, names
        texts = (zip(*(map(cell_text, each) for each in batch), strict=True) for batch in batches())
        yield from enumerate((list(row) for batch in texts for row in batch), 2)

    def place(line: int) -> str:
        return f"line {line} (row {line - 1} of the data)" if line > 1 else "header"

    return Layout(rows, place=place)


def frame_layout(source: str, frame: pd.DataFrame) -> Layout:
    """A named index counts as columns, and the levels of a heading are joined by spaces."""
    require_shape(source, *frame.shape)
    if levels := [name for name in frame.index.names if name is not None and name not in frame]:
        frame = frame.reset_index(levels)

    def cells(column: pd.Series) -> Iterable[Any]:
        single = str(column.dtype).lower() == "float32"
        return column.to_numpy("float32", na_value=np.nan) if single else column.tolist()

    def batches() -> Iterator[list[Iterable[Any]]]:
        for start in range(0, len(frame), _BATCH):
            yield [cells(column) for _, column in frame.iloc[start : start + _BATCH].items()]

    parts = (name if isinstance(name, tuple) else (name,) for name in frame.columns)
    return _layout([" ".join(map(cell_text, name)) for name in parts], batches)


def parquet_layout(source: str, raw: bytes) -> Layout:
    import pyarrow as pa
    import pyarrow.parquet

    with reading_as(source, "Parquet file"):
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(raw))
        about, names = file.metadata, file.schema_arrow.names
        require_shape(source, about.num_rows, len(names))
        groups = map(about.row_group, range(about.num_row_groups))
        require_room(source, sum(group.total_byte_size for group in groups))
        _require_room_for_texts(source, raw, file.schema_arrow)

    def cells(column: Any) -> Iterable[Any]:
        single = pa.types.is_float32(column.type)
        return column.to_numpy(zero_copy_only=False) if single else column.to_pylist()

    def batches() -> Iterator[list[Iterable[Any]]]:
        remaining = file.iter_batches(_BATCH)
        while True:
            with reading_as(source, "Parquet file"):
                if (batch := next(remaining, None)) is None:
                    return
                columns = [cells(column) for column in batch.columns]
            yield columns

    return _layout(names, batches)


def _require_room_for_texts(source: str, raw: bytes, schema: Any) -> None:
    """Check the size of text columns. Parquet's stated sizes count a recurring text only once."""
    import pyarrow as pa
    import pyarrow.compute
    import pyarrow.parquet

    kinds = pa.string(), pa.large_string(), pa.binary(), pa.large_binary()
    names = [
        each.name for each in schema if each.type in kinds or pa.types.is_dictionary(each.type)
    ]
    file, size = pyarrow.parquet.ParquetFile(pa.BufferReader(raw), read_dictionary=names), 0
    for batch in file.iter_batches(columns=names) if names else ():
        for column in batch.columns:
            if pa.types.is_dictionary(column.type) and column.type.value_type in kinds:
                lengths = pyarrow.compute.binary_length(column.dictionary).take(column.indices)
                require_room(source, size := size + (lengths.sum().as_py() or 0))


def shared_label_note(column: str) -> str:
    return f"{column} gives two codes one label, so its codes were read."


def stata_layout(source: str, raw: bytes, reading: Reading) -> Layout:
    """A value with a label is read as its label, which is how Stata shows it."""
    read, unlabelled = partial(pd.read_stata, order_categoricals=False), []
    with reading_as(source, "Stata file"):
        try:
            frame = read(io.BytesIO(raw))
        except ValueError:  # two codes share a label, and may be different firms
            frame = read(io.BytesIO(raw), convert_categoricals=False)
            for name in frame.select_dtypes("number"):
                try:
                    frame[name] = read(io.BytesIO(raw), columns=[name])[name]
                except ValueError:
                    unlabelled.append(name)
    layout = replace(frame_layout(source, frame), notes=list(map(shared_label_note, unlabelled)))
    is_unicode = re.match(rb"<stata_dta><header><release>1(1[89]|2)", raw)  # Stata 14 and later
    return layout if is_unicode else _recoded(source, layout, frame, reading)


def _recoded(source: str, layout: Layout, frame: pd.DataFrame, reading: Reading) -> Layout:
    """Older Stata files do not name their code page, and pandas reads them all as Latin-1."""
    columns = [frame.columns, *(column.unique() for _, column in frame.items())]
    texts = [
        text
        for column in columns
        if column.dtype.kind == "O"
        for text in column
        if isinstance(text, str) and not text.isascii()
    ]
    stored = {text: text.encode("latin-1", "replace") for text in texts}
    sample, notes = b"\n".join(stored.values()), list(layout.notes)
    encoding = stated_encoding(b"", reading)
    if encoding is None and sample.decode(errors="ignore").encode() != sample:
        encoding = code_page(sample) or "latin-1"
        notes.append(guessed_encoding_note(encoding, reading))
    try:
        decoded = {text: raw.decode(encoding or "utf-8") for text, raw in stored.items()}
    except UnicodeError:
        raise AuctionError(
            f"{source} is not {encoding} text; name its code page with {reading.flag}encoding"
        ) from None

    def rows() -> Iterator[Row]:
        return ((line, [decoded.get(cell, cell) for cell in row]) for line, row in layout.rows())

    return replace(layout, rows=rows if decoded else layout.rows, notes=notes, takes_encoding=True)
