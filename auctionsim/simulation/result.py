"""The result of a run, in memory and on disk."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from auctionsim._util.paths import user_path
from auctionsim.errors import AuctionError
from auctionsim.histories import KEYS
from auctionsim.io.storage.folder import read_summary, results_folder, write_summary
from auctionsim.io.storage.inputs import guarding_inputs
from auctionsim.io.storage.tables import read_table, table_path, write_table
from auctionsim.results.base import Displayed
from auctionsim.scenario.loading import read_scenario
from auctionsim.scenario.schema import Scenario
from auctionsim.simulation.recording.firm_table import with_firm_types
from auctionsim.simulation.recording.layout import layout_for

_OF_LEARNERS = ("bid_gap", "absolute_bid_gap", "truthful_regret", "truthful_regret_total")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Overview(Displayed):
    """The part of a result that stays small however long the run."""

    #: The scenario with its defaults written out; running it again gives the same tables.
    scenario: Scenario
    summary: dict[str, Any]
    #: The round metrics in at most 100 bins, from which the figures are drawn.
    series: pd.DataFrame
    #: By bin, how far each bidder who is not truthful strays, and its regret; None if all are.
    learning: pd.DataFrame | None = None
    #: Those bidders' mean bids by value at the end of the run.
    bid_functions: pd.DataFrame | None = None
    #: With histories: by group, the share of firms still there after so many rounds; and the rows
    #: of `firms` for the first hundred of the first replication.
    survival: pd.DataFrame | None = None
    lifelines: pd.DataFrame | None = None


_OPTIONAL = ("learning", "bid_functions", "survival", "lifelines")


def write_overview(run: Overview, folder: Path, format: str) -> None:
    """Parquet is for the long tables alone."""
    (folder / "scenario.toml").write_text(run.scenario.to_toml(), encoding="utf-8")
    for name in ("series", *_OPTIONAL):
        if (table := getattr(run, name)) is not None:
            write_table(folder, name, table, "csv" if format == "parquet" else format)
    write_summary(folder, run.summary)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Overview):
    """A finished run."""

    #: A row a round.
    rounds: pd.DataFrame
    #: A row a bidder a round, or None if that was not recorded.
    bidders: pd.DataFrame | None
    #: A row a firm, or None if no block has a history.
    firms: pd.DataFrame | None = None
    #: The files that the scenario was read from, which `save` will not replace.
    _inputs: frozenset[Path] = frozenset()

    def save(self, folder: str | Path, *, format: str = "csv", force: bool = False) -> Path:
        """Write tables, summary and scenario. Earlier results are replaced only with `force`."""
        target = user_path(folder)
        with guarding_inputs(self._inputs), results_folder(target, force, "run") as staging:
            for name in ("rounds", "bidders", "firms"):
                if (table := getattr(self, name)) is not None:
                    write_table(staging, name, table, format)
            write_overview(self, staging, format)
        return target


def _types(scenario: Scenario, averaged: bool = False) -> dict[str, Any]:
    """Of the columns whose type CSV leaves open. Counts are whole unless they are `averaged`."""
    layout = layout_for(scenario)
    floats = [name for name, column in layout.blank(0).items() if column.dtype == float]
    floats += [*layout.ratios, *layout.of_bidders, *_OF_LEARNERS, *KEYS, "survival", "entry_cost"]
    floats += layout.averaged if averaged else ()
    return {
        **{name + part: float for name in floats for part in ("", "_running", "_p05", "_p95")},
        "group": pd.CategoricalDtype(scenario.market.goals.names),
    }


def _if_there(folder: Path, name: str, types: dict[str, Any]) -> pd.DataFrame | None:
    if not table_path(folder, name):
        return None
    table = read_table(folder, name, types)
    return with_firm_types(table) if name in ("firms", "lifelines") else table


def load_overview(folder: Path) -> Overview:
    summary = read_summary(folder)
    scenario = read_scenario(folder / "scenario.toml")
    types = _types(scenario, averaged=True)
    return Overview(
        scenario=scenario,
        summary=summary,
        series=read_table(folder, "series", types),
        **{name: _if_there(folder, name, types) for name in _OPTIONAL},
    )


def load_run(folder: Path) -> Result:
    overview = load_overview(folder)
    types = _types(overview.scenario)
    rounds = read_table(folder, "rounds", types)
    bidders = _if_there(folder, "bidders", types)
    expected = recorded_rows(overview.scenario)
    of_bidders = overview.summary.get("bidder_rows", expected * overview.scenario.market.n_bidders)
    firms = _if_there(folder, "firms", types)
    for name, table, rows in (
        ("rounds", rounds, expected),
        ("bidders", bidders, of_bidders),
        ("firms", firms, overview.summary.get("firm_rows")),
    ):
        if table is not None and len(table) != rows:
            raise AuctionError(
                f"{table_path(folder, name)} has {len(table):,} rows, but the run wrote {rows:,}; "
                "restore it, or run scenario.toml again"
            )
    return Result(**vars(overview), rounds=rounds, bidders=bidders, firms=firms)


def recorded_rows(scenario: Scenario) -> int:
    """The length of the `rounds` table, which always has the last round."""
    return -(-scenario.rounds // scenario.record_every) * scenario.replications
