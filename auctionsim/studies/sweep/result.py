"""The result of a sweep."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from auctionsim._util.paths import user_path
from auctionsim._util.text import counted
from auctionsim.errors import AuctionError
from auctionsim.io.storage.folder import results_folder, write_summary
from auctionsim.io.storage.inputs import guarding_inputs
from auctionsim.io.storage.tables import inert, write_table
from auctionsim.results.base import Displayed
from auctionsim.scenario.schema import Scenario

from .settings import Setting

TABLES = ("runs", "summary", "periods", "series", "differences")


def varied_keys(cells: pd.DataFrame) -> list[str]:
    return list(cells.columns[: cells.columns.get_loc("runs")])


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Displayed):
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

    def save(self, folder: str | Path, *, format: str = "csv", force: bool = False) -> Path:
        """Write tables, summary and scenario. Earlier results are replaced only with `force`."""
        target = user_path(folder)
        with guarding_inputs(self._inputs), results_folder(target, force, "sweep") as staging:
            self._write(staging, format)
        return target

    def _write(self, folder: Path, format: str) -> None:
        rows = len(self.runs), len(self.summary)
        if self._scenario is None or rows != (self._record["runs"], len(self.settings)):
            raise AuctionError(
                "this Sweep lacks its scenario or some rows, so its folder would not open; save "
                "what sweep or load_result returned, or write a table with its to_csv"
            )
        for name in TABLES:
            if (table := getattr(self, name)) is None:
                continue
            if format == "csv":
                text = [key for key, kind in table.dtypes.items() if kind.kind not in "biuf"]
                table = table.assign(**{key: inert(table[key]) for key in text})
            write_table(folder, name, table, format)
        (folder / "scenario.toml").write_text(self._scenario.to_toml(), encoding="utf-8")
        write_summary(folder, self._record)

    def _title(self) -> str:
        keys = ", ".join(varied_keys(self.summary)) or "seeds"
        return f"Sweep of {keys}: {counted(len(self.runs), 'run')}"

    def __repr__(self) -> str:
        """Without the report, which is slow for thousands of settings."""
        failed = int((self.runs["status"] == "failed").sum())
        return f"<{self._title()}{f', {failed:,} failed' * bool(failed)}. Tables: {self._tables()}>"
