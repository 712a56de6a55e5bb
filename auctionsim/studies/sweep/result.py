"""The result of a sweep."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import pandas as pd

from auctionsim._util.text import counted
from auctionsim.errors import AuctionError
from auctionsim.results.base import BaseResult
from auctionsim.results.loading import SavedFolder
from auctionsim.scenario.schema import Scenario

from .saved import read_sweep
from .settings import Setting


def varied_keys(cells: pd.DataFrame) -> list[str]:
    return list(cells.columns[: cells.columns.get_loc("runs")])


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(BaseResult):
    #: A row a run. One that failed has the `status` "failed" and its cause in `error`.
    runs: pd.DataFrame
    #: A row for each combination of the varied keys.
    summary: pd.DataFrame
    #: For reports, by row of `summary`; None where every run failed.
    settings: list[Setting | None] = field(default_factory=list)
    #: With `[[changes]]`, like `summary` with a row for each `period`; otherwise None.
    periods: pd.DataFrame | None = None
    #: The varied keys, and each setting's `series` over its runs. None if no run kept one.
    series: pd.DataFrame | None = None
    #: For each varied `key`, each setting less the one with that key's first value; or None.
    differences: pd.DataFrame | None = None
    #: With the grid as its `[sweep]` table.
    _scenario: Scenario | None = None
    #: What summary.json holds.
    _record: dict[str, Any] = field(default_factory=dict)
    #: The files that the sweep was read from, which `save` will not replace.
    _inputs: frozenset[Path] = frozenset()

    @classmethod
    def _load(cls, saved: SavedFolder) -> Self:
        return cls(*read_sweep(saved))

    def _write_tables(self, folder: Path, format: str) -> None:
        rows = len(self.runs), len(self.summary)
        if self._scenario is None or rows != (self._record["runs"], len(self.settings)):
            raise AuctionError(
                "this Sweep lacks its scenario or some rows, so its folder would not open; save "
                "what sweep or load_result returned, or write a table with its to_csv"
            )
        super()._write_tables(folder, format)

    def _scenario_text(self) -> str | None:
        return None if self._scenario is None else self._scenario.to_toml()

    def _stored_summary(self) -> dict[str, Any]:
        return {"kind": "sweep"} | self._record

    def _title(self) -> str:
        keys = ", ".join(varied_keys(self.summary)) or "seeds"
        return f"Sweep of {keys}: {counted(len(self.runs), 'run')}"

    def __repr__(self) -> str:
        """Without the report, which is slow for thousands of settings."""
        failed = int((self.runs["status"] == "failed").sum())
        title = self._title() + (f", {failed:,} failed" if failed else "")
        return f"<{title}. Tables: {self._table_sizes()}>"
