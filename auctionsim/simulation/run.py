"""Running a scenario to its end, into memory or straight into files."""

import shutil
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from auctionsim.errors import AuctionError, no_exit
from auctionsim.io.storage.folder import stamped
from auctionsim.io.storage.inputs import guarding_inputs
from auctionsim.io.storage.tables import TableWriter
from auctionsim.scenario.loading import ScenarioLike, load_setup
from auctionsim.scenario.schema import Scenario
from auctionsim.scenario.setup import Setup
from auctionsim.simulation.analysis.behaviour import Behaviour, worth_following
from auctionsim.simulation.analysis.myopia import Myopia
from auctionsim.simulation.analysis.run_summary import RunSummary
from auctionsim.simulation.analysis.survival import SurvivalEstimator
from auctionsim.simulation.engine.batch import RoundBatch
from auctionsim.simulation.recording.firm_table import in_order
from auctionsim.simulation.recording.metrics import Columns

from .model import AuctionModel
from .result import Overview, Result, recorded_rows, write_overview

#: Told the number of rounds done so far.
Progress = Callable[[int], None]

#: Rows of both tables together that `simulate` will hold in memory.
MAX_ROWS_IN_MEMORY = 100_000_000
_ROWS_PER_WRITE = 250_000
_LEAST_BYTES_PER_ROW = 10


class Run:
    """A scenario's model, or one for each replication, with a summariser listening."""

    def __init__(self, setup: Setup, record_bidders: bool, **reporters: Any) -> None:
        self._setup, scenario = setup, setup.scenario
        self._behaviour: Behaviour | None = None
        self._models = {
            each.replication: AuctionModel(each, record_bidders=record_bidders, **reporters)
            for each in setup.markets(bool(reporters.get("agent_reporters")))
        }
        self._rooms = [model.saleroom for model in self._models.values()]
        self._account = RunSummary(setup, self._rooms, scenario.rounds)
        size = scenario.rounds, scenario.replications
        self._census = (
            SurvivalEstimator(setup.market.goals.names, *size) if setup.has_histories else None
        )
        self._myopia = Myopia(setup) if Myopia.concerns(setup) else None
        for only, room in zip(self._models, self._rooms, strict=True):
            room.ledger.listeners.append(partial(self._summarise, only))
            if self._myopia:
                room.onlookers.append(partial(self._myopia.add, room))
        self._rows_each = 1 + record_bidders * sum(max(t.keys.count, t.room) for t in setup.traits)
        #: Of both tables together, if every block is full.
        self.table_rows = recorded_rows(scenario) * self._rows_each
        self._bidder_rows: int | None = None

    def follow_bidders(self) -> "Run":
        setup, scenario = self._setup, self._setup.scenario
        if followed := worth_following(self._rooms[0].office.founders, setup.blocks):
            behaviour = Behaviour(followed, setup.market, scenario.rounds, scenario.replications)
            for only, model in self._models.items():
                changes = model.saleroom.policy.learns or model.datacollector.has_reporters
                behaviour.watch(model.saleroom, only, changes or bool(setup.own_agents()))
            self._behaviour = behaviour
        return self

    def watch(self, onlooker: Callable[[RoundBatch], None]) -> None:
        for room in self._rooms:
            room.onlookers.append(onlooker)

    def play(self, after_each_page: Callable[[int], None]) -> None:
        """Pages are the same whoever asks, so the summary's sums are too, to the last digit."""
        rounds, page = self._setup.scenario.rounds, self._rooms[0].rounds_at_once
        for played in range(0, rounds, page):
            for model in self._models.values():
                model.run_rounds(min(page, rounds - played))
                model.saleroom.ledger.flush()
            after_each_page(min(played + page, rounds))

    def expect_all(self) -> None:
        for room in self._rooms:
            room.ledger.expect(self._setup.scenario.rounds)

    def rows_held(self) -> int:
        careers = [room.admissions.careers for room in self._rooms]
        gone = sum(len(each.table) for each in careers if each)
        return gone + sum(len(room.ledger) for room in self._rooms) * self._rows_each

    def forget(self) -> None:
        for room in self._rooms:
            room.ledger.forget()
        if self.rows_held() >= _ROWS_PER_WRITE // 10:
            self.firms(at_end=False)

    def drain(self) -> tuple[pd.DataFrame, pd.DataFrame | None]:
        """The `rounds` and `bidders` tables since the last call."""
        parts = [model.datacollector.drain() for model in self._models.values()]
        rounds, bidders = (
            parts[0] if None in self._models else map(_interleaved, zip(*parts, strict=True))
        )
        if bidders is not None:
            self._bidder_rows = (self._bidder_rows or 0) + len(bidders)
        return rounds, bidders

    def firms(self, at_end: bool) -> pd.DataFrame | None:
        """The rows of the `firms` table since the last call."""
        if self._census is None:
            return None
        parts = []
        for only, room in zip(self._models, self._rooms, strict=True):
            table = room.admissions.careers.table  # type: ignore[union-attr]
            for rows in [table.gone(take=True), *([table.present()] if at_end else [])]:
                parts.append(rows if only is None else rows.assign(replication=only + 1))
        rows = in_order(parts, self._setup.scenario.replications)
        self._census.add(rows)
        return rows

    def overview(self) -> Overview:
        """Call it after `firms` has given its last rows."""
        usual = recorded_rows(self._setup.scenario) * self._setup.market.n_bidders
        rows, behaviour = self._bidder_rows, self._behaviour
        more: dict[str, Any] = {} if rows is None or rows == usual else {"bidder_rows": rows}
        if self._myopia:
            more["myopia"] = self._myopia.findings()
        return _overview(
            self._setup.resolved(),
            self._account,
            self._census,
            more,
            learning=behaviour.over_time() if behaviour else None,
            bid_functions=behaviour.bid_functions() if behaviour else None,
        )

    def _summarise(self, only: int | None, block: RoundBatch, metrics: Columns) -> None:
        self._account.add(block.first_round, metrics, only)


def _interleaved(tables: Sequence[pd.DataFrame | None]) -> pd.DataFrame | None:
    """The tables of separate markets, in the order that replications played together have."""
    if tables[0] is None:
        return None
    whole = pd.concat(tables, ignore_index=True)
    sizes = [len(table) for table in tables if table is not None]
    whole.insert(1, "replication", np.repeat(np.arange(1, len(tables) + 1), sizes))
    return whole.sort_values("round", kind="stable", ignore_index=True)


def overview_so_far(model: AuctionModel) -> Overview:
    """The rounds of a model that has kept each with its tallies, summed up as a run's would be."""
    room, scenario = model.saleroom, model.config
    account = RunSummary(room.setup, [room], room.round)
    account.add(1, room.ledger.columns())
    census = None
    if room.setup.has_histories:
        census = SurvivalEstimator(scenario.market.goals.names, room.round, room.replications)
        census.add(model.datacollector.get_table_dataframe("firms"))
    return _overview(scenario, account, census, {})


def _overview(
    scenario: Scenario,
    account: RunSummary,
    census: SurvivalEstimator | None,
    counts: dict[str, Any],
    **more: Any,
) -> Overview:
    if census:
        counts = counts | {"firm_rows": census.firms}
        more |= {"survival": census.survival(), "lifelines": census.lifelines()}
    summary = stamped("run", account.summary() | counts)
    return Overview(scenario=scenario, summary=summary, series=account.series(), **more)


@no_exit()
def simulate(
    scenario: ScenarioLike,
    *,
    record_bidders: bool = True,
    model_reporters: Mapping[str, Any] | None = None,
    agent_reporters: Mapping[str, Any] | None = None,
) -> Result:
    """Run a scenario, given as anything that `load_scenario` takes, and keep its tables."""
    reporters = {"model_reporters": model_reporters, "agent_reporters": agent_reporters}
    with guarding_inputs() as inputs:
        setup = load_setup(scenario)
    run = Run(setup, record_bidders, **reporters).follow_bidders()
    if run.table_rows > MAX_ROWS_IN_MEMORY:
        raise AuctionError(
            f"the tables would have {run.table_rows:,} rows, and simulate holds at most "
            f"{MAX_ROWS_IN_MEMORY:,}; pass record_bidders=False, set record_every, or use "
            "`auctionsim run`, which writes as it goes"
        )
    run.expect_all()
    run.play(lambda _: None)
    rounds, bidders = run.drain()
    tables = {"rounds": rounds, "bidders": bidders, "firms": run.firms(at_end=True)}
    return Result(**vars(run.overview()), **tables, _inputs=frozenset(inputs))


def summarise(setup: Setup, onlooker: Callable[[RoundBatch], None] | None = None) -> Overview:
    """Run a scenario and keep no table."""
    run = Run(setup, record_bidders=False)
    if onlooker:
        run.watch(onlooker)
    run.play(lambda _: run.forget())
    run.firms(at_end=True)
    return run.overview()


def run_into(
    folder: Path, setup: Setup, format: str, record_bidders: bool, progress: Progress
) -> Overview:
    """Run a scenario and write its tables as they come, in bounded memory."""
    run = Run(setup, record_bidders).follow_bidders()
    free = shutil.disk_usage(folder).free
    if run.table_rows * _LEAST_BYTES_PER_ROW > free:
        raise AuctionError(
            f"the tables would have {run.table_rows:,} rows, too many for the {free / 1e9:.1f} GB "
            "free on this disk; pass --no-bidders, set record_every, or run fewer rounds"
        )
    with (
        TableWriter(folder, "rounds", format) as rounds_file,
        TableWriter(folder, "bidders", format) as bidders_file,
        TableWriter(folder, "firms", format) as firms_file,
    ):

        def write(played: int) -> None:
            if (at_end := played == setup.scenario.rounds) or run.rows_held() >= _ROWS_PER_WRITE:
                tables = *run.drain(), run.firms(at_end)
                for file, table in zip(
                    (rounds_file, bidders_file, firms_file), tables, strict=True
                ):
                    if table is not None:
                        file.write(table)
            progress(played)

        run.play(write)
    overview = run.overview()
    write_overview(overview, folder, format)
    return overview
