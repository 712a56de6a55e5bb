"""The result of a sweep, in memory and on disk."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import pandas as pd

from auctionsim._util.text import counted
from auctionsim.errors import AuctionError
from auctionsim.io.storage.tables import floats_but, table_path
from auctionsim.results import migrations
from auctionsim.results.base import BaseResult
from auctionsim.results.loading import SavedFolder
from auctionsim.scenario.schema import Scenario

from .keys import POINT, axes_of, compared_keys, point_keys_of, varied_keys
from .panels import Panel, file_name
from .plan import settings_of
from .settings import Setting
from .tables import differences_table, summary_table

_REQUIRED_TABLES = ("runs", "summary")
_OPTIONAL_TABLES = ("periods", "series", "differences", "sensitivity")
#: The columns that stay whole when read from CSV. Any other whole numbers are means.
_COUNTS = (
    *("run", "replication", "seed", "runs", "pairs", "sample"),
    *("period", "first_round", "last_round", "compared_with"),
)


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(BaseResult):
    """The tables of a sweep. A *setting* is one combination of the varied keys' values.

    Attributes
    ----------
    runs : DataFrame
        One row per run. One that failed has the `status` "failed" and its cause in `error`.
    summary : DataFrame
        One row per setting, with each metric's mean and 95% interval.
    settings : list
        For each row of `summary`, its scenario and a pooled summary; None if all its runs failed.
    periods : DataFrame or None
        With `[[changes]]`: like `summary`, with one row per setting and `period`.
    series : DataFrame or None
        Each setting's time series, pooled over its runs. A Sobol design has none.
    differences : DataFrame or None
        For each varied `key`, each setting minus the one with that key's first value.
    sensitivity : DataFrame or None
        With `ranges`: the `first_order` and `total` Sobol index of each `metric` and `key`.
    rounds, bidders, firms : DataFrame or None
        The tables named in `keep`: every run's rows, after its number, keys and seed.

    Examples
    --------
    >>> import auctionsim as au
    >>> scenario = au.load_scenario("baseline", {"rounds": 20})
    >>> result = au.sweep(scenario, {"equity.share": [0.1, 0.3]}, replications=2, keep=["rounds"])
    >>> len(result.summary), len(result.runs), len(result.rounds)
    (2, 4, 80)
    """

    runs: pd.DataFrame
    summary: pd.DataFrame
    settings: list[Setting | None] = field(default_factory=list)
    periods: pd.DataFrame | None = None
    series: pd.DataFrame | None = None
    differences: pd.DataFrame | None = None
    sensitivity: pd.DataFrame | None = None
    #: The scenario, with the plan as its `[sweep]` table.
    _scenario: Scenario | None = None
    #: What summary.json holds.
    _record: dict[str, Any] = field(default_factory=dict)
    _panels: dict[str, Panel] = field(default_factory=dict)
    _inputs: frozenset[Path] = frozenset()

    @property
    def rounds(self) -> pd.DataFrame | None:
        """Every run's `rounds`, or None unless `keep` named it. It is read on first use."""
        return self._kept("rounds")

    @property
    def bidders(self) -> pd.DataFrame | None:
        """Every run's `bidders`, or None unless `keep` named it. It is read on first use."""
        return self._kept("bidders")

    @property
    def firms(self) -> pd.DataFrame | None:
        """Every run's `firms`, or None unless `keep` named it. It is read on first use."""
        return self._kept("firms")

    def _kept(self, name: str) -> pd.DataFrame | None:
        return self._panels[name].frame if name in self._panels else None

    @classmethod
    def _load(cls, saved: SavedFolder) -> Self:
        panels = {}
        for name, rows in saved.summary.get("kept", {}).items():
            path = saved.path / file_name(name)
            if not path.is_file():
                raise AuctionError(f"{saved.path} has no {path.name}; restore it, or run again")
            panels[name] = Panel(path)
            if panels[name].rows != rows:
                raise AuctionError(
                    f"{path} has {panels[name].rows:,} rows, but the sweep wrote {rows:,}; restore "
                    "it, or run again"
                )
        return cls(**_saved_fields(saved), _panels=panels)

    @classmethod
    def _load_for_report(cls, saved: SavedFolder) -> Self:
        return cls(**_saved_fields(saved))

    def _write_tables(self, folder: Path, format: str) -> None:
        rows = len(self.runs), len(self.summary)
        if self._scenario is None or rows != (self._record["runs"], len(self.settings)):
            raise AuctionError(
                "this Sweep lacks its scenario or some rows, so its folder would not open; save "
                "what sweep or load_result returned, or write a table with its to_csv"
            )
        super()._write_tables(folder, format)
        for panel in self._panels.values():
            panel.save(folder)

    def _scenario_text(self) -> str | None:
        return None if self._scenario is None else self._scenario.to_toml()

    def _stored_summary(self) -> dict[str, Any]:
        return {"kind": "sweep"} | self._record

    def _title(self) -> str:
        keys = ", ".join(key for key in varied_keys(self.summary) if key != POINT) or "seeds"
        return f"Sweep of {keys}: {counted(len(self.runs), 'run')}"

    def _table_sizes(self) -> str:
        kept = (f"{name} ({counted(panel.rows, 'row')})" for name, panel in self._panels.items())
        return ", ".join([super()._table_sizes(), *kept])

    def __repr__(self) -> str:
        """It does without the report, which is slow for thousands of settings."""
        failed = int((self.runs["status"] == "failed").sum())
        title = self._title() + (f", {failed:,} failed" if failed else "")
        return f"<{title}. Tables: {self._table_sizes()}>"


def _saved_fields(saved: SavedFolder) -> dict[str, Any]:
    """All that a saved `Sweep` has but its panels."""
    record, scenario = saved.summary, saved.scenario()
    keys, runs_each = record["keys"], record["replications"]
    tables = _read_tables(saved, keys)
    runs, summary = tables["runs"], tables["summary"]
    scenarios = list(_scenarios(scenario, summary[keys]))
    in_order = summary[keys].equals(runs[keys].iloc[::runs_each].reset_index(drop=True))
    if not (in_order and len(scenarios) == len(summary)):
        raise AuctionError(
            f"the rows of the tables summary and runs in {saved.path} are not those of the sweep "
            "in its scenario.toml, in order; restore them, or run again"
        )
    if "settings" not in record:
        compared = compared_keys(keys)
        migrations.complete_sweep(
            record,
            tables,
            scenarios,
            summarise=lambda runs: summary_table(runs, keys, compared, scenarios, {}),
            differences=lambda runs: differences_table(runs, keys, compared, scenarios),
        )
    pooled = zip(scenarios, record["settings"], strict=True)
    settings = [Setting(own, summary) if summary else None for own, summary in pooled]
    return tables | {"settings": settings, "_scenario": scenario, "_record": record}


def _read_tables(saved: SavedFolder, keys: list[str]) -> dict[str, Any]:
    tables, types = {}, {"error": str}
    for name in (*_REQUIRED_TABLES, *filter(saved.has, _OPTIONAL_TABLES)):
        table = saved.table(name, types | ({"compared_with": str} if name == "differences" else {}))
        # A later table may hold only the numbers of a key that has names too. They stay text.
        text = [key for key in keys if key in table and table[key].dtype.kind not in "biuf"]
        types |= dict.fromkeys(text, str)
        if keys and compared_keys(keys)[0] in text:
            types["compared_with"] = str
        path = table_path(saved.path, name)
        is_csv = path is not None and path.suffix == ".csv"
        tables[name] = floats_but(table, *keys, *_COUNTS) if is_csv else table
    return tables


def _scenarios(saved: Scenario, labels: pd.DataFrame) -> Iterator[Scenario]:
    """The scenario of each setting, as far as a file can hold it."""
    base, plan, keys = saved.with_overrides({"sweep": None}), saved.sweep or {}, list(labels)
    axes = {key: plan[key] for key in axes_of(keys) if key != POINT}
    points = plan.get("points", [])
    if "ranges" in plan:  # another SciPy might draw other points, so they come from the table
        points = labels.drop_duplicates(POINT)[point_keys_of(keys)].to_dict("records")
    for _, overrides in settings_of(axes, points):
        try:
            scenario = base.with_overrides(overrides)
        except AuctionError:  # a value that only Python could hold, such as a SciPy distribution
            scenario = base
            for key, value in overrides.items():
                with suppress(AuctionError):
                    scenario = scenario.with_overrides({key: value})
        yield scenario
