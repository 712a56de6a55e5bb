"""Tables whose columns have types: DataFrames, Parquet and Stata."""

import io
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .archives import require_room
from .rows import Layout, Row, cell_text, reading_as, require_shape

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
    """Parquet stores a recurring text once, and its stated sizes count it once too."""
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


def stata_layout(source: str, raw: bytes) -> Layout:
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
    notes = [f"{name} gives two codes one label, so its codes were read." for name in unlabelled]
    return replace(frame_layout(source, frame), notes=notes)
