"""Our own tables as CSV, Parquet or Stata files, written piece by piece and read back exactly."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import pandas as pd
import pyarrow as pa
import pyarrow.compute
import pyarrow.csv
import pyarrow.parquet

from auctionsim.errors import AuctionError

from .stata import read_stata, write_stata

FORMATS = ("csv", "parquet", "dta")
# In CSV, text that a spreadsheet would run as a formula gets an apostrophe, which reading removes.
# That covers cells, categories and headings, any of which may hold a user's names.
_FORMULA = r"^('*[=+\-@\t\r])"
_ESCAPED = r"^'('*[=+\-@\t\r])"


def require_format(format: str) -> None:
    if format not in FORMATS:
        raise AuctionError(f"format is {format!r}; choose from {', '.join(FORMATS)}")


class TableWriter:
    """Appends data frames to the file `name.<format>`. NaN is stored as an empty cell."""

    def __init__(self, folder: Path, name: str, format: str = "csv") -> None:
        require_format(format)
        self._path = folder / f"{name}.{format}"
        # A Stata file starts with its columns' widths, so the rows go to a Parquet draft first.
        self._draft = folder / f".{name}.part" if format == "dta" else self._path
        self._format = format
        self._file: Any = None

    def write(self, frame: pd.DataFrame) -> None:
        if self._format == "csv":
            frame = _relabelled(frame, partial(re.sub, _FORMULA, r"'\1"))
        table = _as_arrow(frame)
        if self._format != "csv":
            if self._file is None:
                self._file = parquet_writer(self._draft, table.schema)
            self._file.write_table(table.cast(self._file.schema))
            return
        if self._file is None:
            self._file = self._path.open("wb")
            self._file.write(frame.head(0).to_csv(index=False, lineterminator="\n").encode())
        # Arrow quotes all text or none, and group names read better bare.
        plain = all(
            kind.kind in "biuf"
            or (kind == "category" and all(str(label).isidentifier() for label in kind.categories))
            for kind in frame.dtypes
        )
        quoting = "none" if plain else "needed"
        options = pyarrow.csv.WriteOptions(include_header=False, quoting_style=quoting)
        pyarrow.csv.write_csv(_rewritten(table, _FORMULA, r"'\1"), self._file, options)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if self._file is not None:
            self._file.close()
            if self._format == "dta":
                if error is None:
                    with pyarrow.parquet.ParquetFile(self._draft) as rows:
                        write_stata(rows, self._path)
                self._draft.unlink()


@contextmanager
def low_memory() -> Iterator[None]:
    """Have Arrow use the system's allocator, as its own holds on to about 100 MB."""
    usual = pa.default_memory_pool()
    pa.set_memory_pool(pa.system_memory_pool())
    try:
        yield
    finally:
        pa.set_memory_pool(usual)


def parquet_writer(path: Path, schema: pa.Schema) -> pyarrow.parquet.ParquetWriter:
    # Few floats repeat, so trying a dictionary for them only costs time.
    repeating = [field.name for field in schema if not pa.types.is_floating(field.type)]
    return pyarrow.parquet.ParquetWriter(path, schema, use_dictionary=repeating)


def _relabelled(frame: pd.DataFrame, change: Callable[[str], str]) -> pd.DataFrame:
    def changed(label: Any) -> Any:
        return change(label) if isinstance(label, str) else label

    frame = frame.copy(deep=False)
    for name, kind in frame.dtypes.items():
        if isinstance(kind, pd.CategoricalDtype):
            frame[name] = frame[name].cat.rename_categories(changed)
    frame.columns = [changed(name) for name in frame.columns]
    return frame


def _as_arrow(frame: pd.DataFrame) -> pa.Table:
    columns = {}
    for name, column in frame.items():
        if column.dtype == object and column.map(pd.api.types.is_list_like).any():
            column = column.map(str)
        try:
            columns[name] = pa.array(column, from_pandas=True)
        except (pa.ArrowInvalid, pa.ArrowTypeError):  # a reporter's objects, or mixed types
            columns[name] = pa.array(column.map(str))
    # Arrow's CSV writer garbles a column whose first chunk is empty.
    return pa.table(columns).combine_chunks()


def _rewritten(table: pa.Table, pattern: str, replacement: str) -> pa.Table:
    """The table with a regular expression replaced in every column of text."""
    for at, field in enumerate(table.schema):
        if pa.types.is_string(field.type) or pa.types.is_large_string(field.type):
            text = pyarrow.compute.replace_substring_regex(table.column(at), pattern, replacement)
            table = table.set_column(at, field, text)
    return table


def inert(text: pd.Series) -> pd.Series:
    """Text made safe for a spreadsheet, for a CSV file that `TableWriter` does not write."""
    return text.astype(str).str.replace(_FORMULA, r"'\1", regex=True)


def as_typed(text: pd.Series) -> pd.Series:
    """Undo `inert`."""
    return text.str.replace(_ESCAPED, r"\1", regex=True)


def floats_but(table: pd.DataFrame, *counts: str) -> pd.DataFrame:
    """Turn columns of whole numbers into floats, except the `counts`: CSV writes 57.0 as 57."""
    whole = (name for name, kind in table.dtypes.items() if kind.kind == "i")
    return table.astype({name: float for name in whole if name not in counts})


def write_table(folder: Path, name: str, frame: pd.DataFrame, format: str = "csv") -> None:
    """Write a whole table to the file `name.<format>`."""
    with TableWriter(folder, name, format) as writer:
        writer.write(frame)


def table_path(folder: Path, name: str) -> Path | None:
    """The file of a table, in whichever format it has; None if there is none."""
    paths = (folder / f"{name}.{format}" for format in FORMATS)
    return next((path for path in paths if path.is_file()), None)


def read_table(folder: Path, name: str, types: dict[str, Any] | None = None) -> pd.DataFrame:
    """A table that `TableWriter` wrote. `types` is for columns that CSV leaves open, like 007."""
    path = table_path(folder, name)
    if path is None:
        raise AuctionError(f"{folder} has no {name}.csv; restore it, or run again")
    types = types or {}
    try:
        if path.suffix == ".parquet":
            table = pyarrow.parquet.read_table(path)
        elif path.suffix == ".dta":
            table = read_stata(path)
        else:  # Arrow's parser returns every float to the last bit
            declared = {
                k: pa.float64() if kind is float else pa.string() for k, kind in types.items()
            }
            table = pyarrow.csv.read_csv(
                path,
                parse_options=pyarrow.csv.ParseOptions(newlines_in_values=True),
                convert_options=pyarrow.csv.ConvertOptions(column_types=declared, null_values=[""]),
            )
            table = _rewritten(table, _ESCAPED, r"\1")
    except (pa.ArrowException, OSError, ValueError) as error:
        raise AuctionError(f"{path} is damaged ({error}); restore it, or run again") from None
    empty = {field.name: float for field in table.schema if pa.types.is_null(field.type)}
    frame = table.to_pandas().astype(empty)
    if path.suffix == ".csv":
        frame.columns = [re.sub(_ESCAPED, r"\1", name) for name in frame.columns]
    for key, kind in types.items():
        if key in frame and isinstance(kind, pd.CategoricalDtype):  # astype would keep their order
            frame[key] = frame[key].astype("category").cat.set_categories(kind.categories)
    return frame.astype({key: kind for key, kind in types.items() if key in frame})
