"""The result of a run, in memory and on disk."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pandas as pd

from auctionsim.errors import AuctionError
from auctionsim.histories import KEYS
from auctionsim.io.storage.space import TableSize
from auctionsim.io.storage.tables import table_path, write_table
from auctionsim.results.base import BaseResult
from auctionsim.results.loading import SavedFolder
from auctionsim.scenario.schema import Scenario
from auctionsim.simulation.recording.firm_table import with_firm_types
from auctionsim.simulation.recording.layout import layout_for

#: The tables that grow with the length of a run.
LONG_TABLES = ("rounds", "bidders", "firms")
_OPTIONAL_TABLES = ("learning", "bid_functions", "survival", "lifelines")
_OF_LEARNERS = ("bid_gap", "absolute_bid_gap", "truthful_regret", "truthful_regret_total")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Overview(BaseResult):
    """The part of a `Result` that stays small however long the run. Reports read only this."""

    scenario: Scenario
    summary: dict[str, Any]
    series: pd.DataFrame
    learning: pd.DataFrame | None = None
    bid_functions: pd.DataFrame | None = None
    survival: pd.DataFrame | None = None
    lifelines: pd.DataFrame | None = None

    @classmethod
    def _load_for_report(cls, saved: SavedFolder) -> "Overview":
        scenario = saved.scenario()
        types = _types(scenario, averaged=True)
        return Overview(
            scenario=scenario,
            summary=saved.summary,
            series=saved.table("series", types),
            **{name: _optional_table(saved, name, types) for name in _OPTIONAL_TABLES},
        )

    def _write_tables(self, folder: Path, format: str) -> None:
        for name, table in self._tables().items():
            stays_csv = format == "parquet" and name not in LONG_TABLES
            write_table(folder, name, table, "csv" if stays_csv else format)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Overview):
    """A finished run, as `simulate` and `load_result` return it.

    Attributes
    ----------
    rounds : DataFrame
        One row per recorded round of each replication.
    bidders : DataFrame or None
        One row per bidder and round, unless bidders were not recorded.
    firms : DataFrame or None
        One row per firm, if any block has a history.
    summary : dict
        The means with their 95% intervals, the quantiles of regret, and the library versions.
    scenario : Scenario
        The scenario with its defaults written out. Running it again gives the same tables.
    series : DataFrame
        The metrics of `rounds` in at most 100 bins of rounds. The figures are drawn from it.
    learning : DataFrame or None
        For each bidder who is not truthful, by bin: how far its bids lie from its values, and its
        regret. None if everybody is truthful.
    bid_functions : DataFrame or None
        Those bidders' mean bids by value at the end of the run.
    survival : DataFrame or None
        With histories: by group, the share of firms that are still there after so many rounds.
    lifelines : DataFrame or None
        With histories: the rows of `firms` for the first 100 firms of the first replication.

    Examples
    --------
    >>> import auctionsim as au
    >>> result = au.simulate(au.load_scenario("baseline", {"rounds": 5}))
    >>> result.rounds["round"].tolist()
    [1, 2, 3, 4, 5]
    """

    rounds: pd.DataFrame
    bidders: pd.DataFrame | None
    firms: pd.DataFrame | None = None
    _inputs: frozenset[Path] = frozenset()

    @classmethod
    def _load(cls, saved: SavedFolder) -> Self:
        overview = cls._load_for_report(saved)
        scenario, summary = overview.scenario, overview.summary
        types, rounds = _types(scenario), recorded_rows(scenario)
        tables: dict[str, Any] = {
            "rounds": saved.table("rounds", types),
            "bidders": _optional_table(saved, "bidders", types),
            "firms": _optional_table(saved, "firms", types),
        }
        written = {
            "rounds": rounds,
            "bidders": summary.get("bidder_rows", rounds * scenario.market.n_bidders),
            "firms": summary.get("firm_rows"),
        }
        for name, table in tables.items():
            if table is not None and len(table) != written[name]:
                raise AuctionError(
                    f"{table_path(saved.path, name)} has {len(table):,} rows, but the run wrote "
                    f"{written[name]:,}; restore it, or run scenario.toml again"
                )
        return cls(**vars(overview), **tables)


def _types(scenario: Scenario, averaged: bool = False) -> dict[str, Any]:
    """The column types that CSV leaves open. Counts are whole unless they are `averaged`."""
    layout = layout_for(scenario)
    floats = [name for name, column in layout.blank(0).items() if column.dtype == float]
    floats += [*layout.ratios, *layout.of_bidders, *_OF_LEARNERS, *KEYS, "survival", "entry_cost"]
    floats += layout.averaged if averaged else ()
    return {
        **{name + part: float for name in floats for part in ("", "_running", "_p05", "_p95")},
        "group": pd.CategoricalDtype(scenario.market.goals.names),
    }


def _optional_table(saved: SavedFolder, name: str, types: dict[str, Any]) -> pd.DataFrame | None:
    if not saved.has(name):
        return None
    table = saved.table(name, types)
    return with_firm_types(table) if name in ("firms", "lifelines") else table


def recorded_rows(scenario: Scenario) -> int:
    """The length of the `rounds` table, which always has the last round."""
    return -(-scenario.rounds // scenario.record_every) * scenario.replications


def expected_sizes(scenario: Scenario, bidders: float | None = None) -> dict[str, TableSize]:
    """The sizes of a run's `rounds` and `bidders`, with so many `bidders` in a typical round."""
    layout, rows = layout_for(scenario), recorded_rows(scenario)
    floats = sum(layout.type_of(name) is float for name in layout.shown)
    labels = 1 + (scenario.replications > 1)  # the round, and any replication
    bidders = scenario.market.n_bidders if bidders is None else bidders
    # Of a bidder's amounts, only its value, its bid and any history are seldom 0.
    of_history = any(block.has_history for block in scenario.bidders)
    return {
        "rounds": TableSize(rows, floats, labels + len(layout.shown) - floats),
        "bidders": TableSize(rows * bidders, 2 + of_history, labels + len(layout.of_bidders)),
    }
