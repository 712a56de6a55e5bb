"""Kept tables: every run's `rounds`, `bidders` or `firms`, as one Parquet file for the sweep.

Each run writes its own part while it plays. At the end the parts are joined in the order of the
runs, a batch of rows at a time, so that memory does not grow with the panel.
"""

import shutil
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from auctionsim.errors import AuctionError, shown, suggest
from auctionsim.io.storage.folder import writing
from auctionsim.io.storage.space import require_space
from auctionsim.io.storage.tables import low_memory, parquet_writer, write_table
from auctionsim.scenario.schema import Scenario
from auctionsim.simulation.result import LONG_TABLES, expected_sizes

#: What a run's answer says of its parts: by table, the number of `rows` and the `columns`.
Kept = dict[str, dict[str, Any]]

_BATCH_ROWS = 65_536
#: Marks a folder whose parts were deleted, because the joined files hold their rows.
_JOINED = "joined.txt"


def file_name(table: str) -> str:
    return f"{table}.parquet"


def checked_keep(keep: Any) -> tuple[str, ...]:
    """The names of the tables to keep, in their usual order."""
    listed = [keep] if isinstance(keep, str) or not isinstance(keep, Iterable) else keep
    names = [part.strip() for each in listed for part in str(each).split(",")]
    for name in names:
        if name not in LONG_TABLES:
            raise AuctionError(f"keep is {shown(name)}; {suggest(name, LONG_TABLES)}")
    return tuple(name for name in LONG_TABLES if name in names)


def parts_in(folder: Path) -> Kept:
    """What the files in one run's folder hold. Raises if one is damaged."""
    paths = {name: folder / file_name(name) for name in LONG_TABLES}
    return {
        name: {"rows": pq.read_metadata(path).num_rows, "columns": pq.read_schema(path).names}
        for name, path in paths.items()
        if path.is_file()
    }


class Panel:
    """A kept table in its file. It is read into memory only when it is first asked for."""

    def __init__(self, path: Path, movable: bool = False) -> None:
        """A `movable` file is a draft, which `save` moves where it would otherwise copy."""
        self.path, self._movable = path.absolute(), movable
        try:
            self._footer = pq.read_metadata(path)
        except (OSError, pa.ArrowException) as error:
            raise AuctionError(f"{path} is damaged ({error}); restore it, or run again") from None
        self.rows: int = self._footer.num_rows

    @cached_property
    def frame(self) -> pd.DataFrame:
        self._require_unchanged()
        return pq.read_table(self.path).to_pandas()

    def hold_in_memory(self) -> None:
        """Read the table at once, as its file is about to be deleted."""
        _ = self.frame

    def save(self, folder: Path) -> None:
        if "frame" in vars(self):
            write_table(folder, self.path.stem, self.frame, "parquet")
            return
        self._require_unchanged()
        (shutil.move if self._movable else shutil.copyfile)(self.path, folder / self.path.name)

    def _require_unchanged(self) -> None:
        if not (self.path.is_file() and Panel(self.path)._footer.equals(self._footer)):
            raise AuctionError(
                f"{self.path} has been moved or replaced since this sweep was made or opened; open "
                "its folder again with load_result"
            )


class PanelParts:
    """The parts of a sweep's kept tables, in one subfolder per run."""

    def __init__(self, folder: Path, tables: tuple[str, ...]) -> None:
        self._folder, self._tables = folder.absolute(), tables

    def folder_of(self, run: int) -> Path:
        return self._folder / f"run-{run}"

    def require_room(self, scenarios: list[Scenario], runs_each: int) -> None:
        """Refuse a disk that cannot hold the missing parts, and then the joined files too."""
        sizes = []
        for at, scenario in enumerate(scenarios):
            runs = range(at * runs_each, (at + 1) * runs_each)
            copies = runs_each + sum(not self.folder_of(run).exists() for run in runs)
            kept = (size for name, size in expected_sizes(scenario).items() if name in self._tables)
            sizes += [size._replace(rows=size.rows * copies) for size in kept]
        require_space(self._folder, sizes, "parquet", "keep fewer tables, or set record_every")

    def is_whole(self, run: int, kept: Kept) -> bool:
        try:
            return parts_in(self.folder_of(run)) == kept
        except (OSError, pa.ArrowException):
            return False

    def join(self, runs: pd.DataFrame, kept: Mapping[int, Kept]) -> dict[str, Panel]:
        """Join each table's parts. `runs` has one row per run, with the columns to put in front."""
        about, panels = pa.Table.from_pandas(runs, preserve_index=False), {}
        for name in self._tables:
            parts = {n: self.folder_of(n) / file_name(name) for n in kept if name in kept[n]}
            if parts:
                with writing(self._folder), low_memory():
                    _join(dict(sorted(parts.items())), about, self._folder / file_name(name))
                panels[name] = Panel(self._folder / file_name(name), movable=True)
        return panels

    def discard(self) -> None:
        """Delete the parts, once the joined files are in the results folder."""
        (self._folder / _JOINED).touch()
        for folder in self._folder.glob("run-*"):
            shutil.rmtree(folder, ignore_errors=True)

    def restore(self, results: Path, stored: Mapping[int, Kept]) -> None:
        """Cut discarded parts out of the joined files again, so that their runs need no repeat."""
        if not (self._folder / _JOINED).exists():
            return
        lacking = {run: kept for run, kept in stored.items() if not self.is_whole(run, kept)}
        for name in self._tables:
            if not (joined := results / file_name(name)).is_file():
                continue
            for run, pieces in groupby(_by_run(joined), key=lambda piece: piece[0]):
                if name in lacking.get(run, ()):
                    self.folder_of(run).mkdir(exist_ok=True)
                    own = (rows.select(lacking[run][name]["columns"]) for _, rows in pieces)
                    _write(own, self.folder_of(run) / file_name(name))


def _join(parts: Mapping[int, Path], about: pa.Table, path: Path) -> None:
    """Settings may differ in their columns. A column that a run lacks is empty in its rows."""
    schemas = dict.fromkeys(pq.read_schema(part).remove_metadata() for part in parts.values())
    own = pa.unify_schemas(list(schemas), promote_options="permissive")
    if "replication" in own.names:  # the scenario's own replications, within each run
        about = about.set_column(
            about.column_names.index("replication"), "replication", [np.ones(len(about), np.int64)]
        )
    schema = pa.schema([*about.schema, *(f for f in own if f.name not in about.column_names)])

    def widened(run: int, rows: pa.Table) -> pa.Table:
        def column(field: pa.Field) -> Any:
            if field.name in rows.column_names:
                return rows[field.name].cast(field.type)
            if field.name in about.column_names:
                return pa.repeat(about[field.name][run], len(rows))
            return pa.nulls(len(rows), field.type)

        return pa.table([column(field) for field in schema], schema=schema)

    batches = (widened(run, rows) for run, part in parts.items() for rows in _batches(part))
    _write(batches, path, schema)


def _batches(path: Path) -> Iterator[pa.Table]:
    with pq.ParquetFile(path, pre_buffer=False) as file:
        for group in range(file.num_row_groups):
            for batch in file.iter_batches(_BATCH_ROWS, [group], use_threads=False):
                yield pa.Table.from_batches([batch])


def _by_run(joined: Path) -> Iterator[tuple[int, pa.Table]]:
    for rows in _batches(joined):
        numbers, starts, counts = np.unique(rows["run"], return_index=True, return_counts=True)
        for number, start, count in zip(numbers.tolist(), starts, counts, strict=True):
            yield number - 1, rows.slice(start, count)


def _write(batches: Iterator[pa.Table], path: Path, schema: pa.Schema | None = None) -> None:
    """Write batches in row groups of a useful size. By default the first gives the schema."""
    waiting = [schema.empty_table() if schema else next(batches)]
    rows = len(waiting[0])
    with parquet_writer(path, waiting[0].schema) as file:
        for batch in batches:
            if rows >= _BATCH_ROWS:
                file.write_table(pa.concat_tables(waiting).combine_chunks())
                waiting, rows = [], 0
            waiting.append(batch)
            rows += len(batch)
        file.write_table(pa.concat_tables(waiting).combine_chunks())
