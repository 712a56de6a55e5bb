"""Our own tables as CSV, Parquet or Stata files, written piece by piece and read back exactly."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from auctionsim.errors import AuctionError

from .stata import read_stata, write_stata

FORMATS = ("csv", "parquet", "dta")
# Headings and categories hold the names of groups. In CSV, one that a spreadsheet would take for a
# formula gets an apostrophe, which reading takes off again.
_FORMULA = re.compile(r"^'*[=+\-@]")
_ESCAPED = re.compile(r"^'(?='*[=+\-@])")
_ACTIVE = ("=", "+", "-", "@", "\t", "\r")


class TableWriter:
    """Appends data frames to the file `name.<format>`. NaN is stored as an empty cell."""

    def __init__(self, folder: Path, name: str, format: str = "csv") -> None:
        if format not in FORMATS:
            raise AuctionError(f"format is {format!r}; choose from {', '.join(FORMATS)}")
        self._path = folder / f"{name}.{format}"
        # A Stata file opens with the widths of its columns, so the rows wait in Parquet.
        self._draft = folder / f".{name}.part" if format == "dta" else self._path
        self._format = format
        self._file: Any = None

    def write(self, frame: pd.DataFrame) -> None:
        if self._format == "csv":
            frame = _relabelled(frame, partial(_FORMULA.sub, r"'\g<0>"))
        table = _as_arrow(frame)
        if self._format != "csv":
            if self._file is None:
                # Few floats repeat, so trying a dictionary for them only costs time.
                repeating = [f.name for f in table.schema if not pa.types.is_floating(f.type)]
                self._file = pyarrow.parquet.ParquetWriter(
                    self._draft, table.schema, use_dictionary=repeating
                )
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
        pyarrow.csv.write_csv(table, self._file, options)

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


def inert(names: pd.Series) -> pd.Series:
    """Users' text, with an apostrophe before any that a spreadsheet would take for a formula."""
    text = names.astype(str)
    return text.where(~text.str.startswith(_ACTIVE), "'" + text)


def revived(names: pd.Series) -> pd.Series:
    """The text that was made `inert`."""
    return names.where(
        ~names.str.startswith(tuple(f"'{c}" for c in _ACTIVE), na=False), names.str[1:]
    )


def write_table(folder: Path, name: str, frame: pd.DataFrame, format: str = "csv") -> None:
    with TableWriter(folder, name, format) as writer:
        writer.write(frame)


def table_path(folder: Path, name: str) -> Path | None:
    paths = (folder / f"{name}.{format}" for format in FORMATS)
    return next((path for path in paths if path.is_file()), None)


def read_table(folder: Path, name: str, types: dict[str, Any] | None = None) -> pd.DataFrame:
    """A table that TableWriter wrote. `types` settles columns that CSV leaves open, as 0 or 007."""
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
    except (pa.ArrowException, OSError, ValueError) as error:
        raise AuctionError(f"{path} is damaged ({error}); restore it, or run again") from None
    empty = {field.name: float for field in table.schema if pa.types.is_null(field.type)}
    frame = table.to_pandas().astype(empty)
    if path.suffix == ".csv":
        labels = [k for k, kind in types.items() if isinstance(kind, pd.CategoricalDtype)]
        frame = frame.astype({key: "category" for key in labels if key in frame})
        frame = _relabelled(frame, partial(_ESCAPED.sub, ""))
    for key, kind in types.items():
        if key in frame and isinstance(kind, pd.CategoricalDtype):  # astype would keep their order
            frame[key] = frame[key].astype("category").cat.set_categories(kind.categories)
    return frame.astype({key: kind for key, kind in types.items() if key in frame})
