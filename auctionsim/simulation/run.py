"""Running a scenario to its end, into memory or straight into files."""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from auctionsim.agents.base import engine_of
from auctionsim.errors import AuctionError, no_exit
from auctionsim.io.storage.folder import stamped
from auctionsim.io.storage.inputs import guarding_inputs
from auctionsim.io.storage.space import require_space
from auctionsim.io.storage.tables import TableWriter
from auctionsim.scenario.loading import ScenarioLike, load_setup
from auctionsim.scenario.schema import Scenario
from auctionsim.scenario.setup import Setup
from auctionsim.simulation.analysis.behaviour import Behaviour, worth_following
from auctionsim.simulation.analysis.myopia import Myopia
from auctionsim.simulation.analysis.run_summary import RunSummary
from auctionsim.simulation.analysis.survival import SurvivalEstimator
from auctionsim.simulation.batch import RoundBatch
from auctionsim.simulation.recording.firm_table import in_order
from auctionsim.simulation.recording.metrics import Rounds

from .model import AuctionModel
from .result import LONG_TABLES, Overview, Result, expected_sizes, recorded_rows

#: Called with the number of rounds played so far.
Progress = Callable[[int], None]

#: Rows of both tables together that `simulate` will hold in memory.
MAX_ROWS_IN_MEMORY = 100_000_000
_ROWS_PER_WRITE = 100_000


class Run:
    """Plays a scenario to its end, and collects its tables and its summary.

    One model usually plays all replications at once. With a user's own agents, each replication
    has a model of its own.
    """

    def __init__(self, setup: Setup, record_bidders: bool, **reporters: Any) -> None:
        self._setup, scenario = setup, setup.scenario
        self._behaviour: Behaviour | None = None
        self._models = {
            each.replication: AuctionModel(each, record_bidders=record_bidders, **reporters)
            for each in setup.markets(bool(reporters.get("agent_reporters")))
        }
        self._engines = [engine_of(model) for model in self._models.values()]
        self._summary = RunSummary(setup, self._engines, scenario.rounds)
        size = scenario.rounds, scenario.replications
        self._survival = (
            SurvivalEstimator(setup.market.goals.names, *size) if setup.has_histories else None
        )
        self._myopia = Myopia(setup) if Myopia.concerns(setup) else None
        for only, engine in zip(self._models, self._engines, strict=True):
            engine.recorder.listeners.append(partial(self._summarise, only))
            if self._myopia:
                engine.observers.append(partial(self._myopia.add, engine))
        self._rows_each = 1 + record_bidders * sum(max(t.keys.count, t.room) for t in setup.traits)
        #: The rows of both tables together, if every block with arrivals is full.
        self.table_rows = recorded_rows(scenario) * self._rows_each
        self._bidder_rows: int | None = None

    def follow_bidders(self) -> "Run":
        """Also record how far strategic bidders bid from their values, and with what regret."""
        setup, scenario = self._setup, self._setup.scenario
        if followed := worth_following(self._engines[0].state.founders, setup.blocks):
            behaviour = Behaviour(followed, setup.market, scenario.rounds, scenario.replications)
            for only, model in self._models.items():
                changes = engine_of(model).policy.learns or model.datacollector.has_reporters
                behaviour.watch(engine_of(model), only, changes or bool(setup.own_agents()))
            self._behaviour = behaviour
        return self

    def watch(self, observer: Callable[[RoundBatch], None]) -> None:
        """Have `observer` called with every batch of rounds that is played."""
        for engine in self._engines:
            engine.observers.append(observer)

    def play(self, after_each_batch: Callable[[int], None]) -> None:
        """Play all rounds, and call `after_each_batch` with the number played so far.

        The batches are the same however the tables are kept, so the summary is too, to the bit.
        """
        rounds, batch = self._setup.scenario.rounds, self._engines[0].rounds_at_once
        for played in range(0, rounds, batch):
            for model in self._models.values():
                model.run_rounds(min(batch, rounds - played))
                engine_of(model).recorder.flush()
            after_each_batch(min(played + batch, rounds))

    def reserve_all_rounds(self) -> None:
        """Make room for the whole run at once, so that the tables need not grow."""
        for engine in self._engines:
            engine.recorder.expect(self._setup.scenario.rounds)

    def rows_held(self) -> int:
        """The rows of all long tables that are in memory."""
        dynamics = [engine.admissions.dynamics for engine in self._engines]
        gone = sum(len(each.table) for each in dynamics if each)
        return gone + sum(len(engine.recorder) for engine in self._engines) * self._rows_each

    def forget(self) -> None:
        """Drop the rows in memory. The summary has already counted them."""
        for engine in self._engines:
            engine.recorder.forget()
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
        if self._survival is None:
            return None
        parts = []
        for only, engine in zip(self._models, self._engines, strict=True):
            table = engine.admissions.dynamics.table
            for rows in [table.gone(take=True), *([table.present()] if at_end else [])]:
                parts.append(rows if only is None else rows.assign(replication=only + 1))
        rows = in_order(parts, self._setup.scenario.replications)
        self._survival.add(rows)
        return rows

    def overview(self) -> Overview:
        """The summary and the short tables. Call this after `firms(at_end=True)`."""
        usual = recorded_rows(self._setup.scenario) * self._setup.market.n_bidders
        rows, behaviour = self._bidder_rows, self._behaviour
        more: dict[str, Any] = {} if rows is None or rows == usual else {"bidder_rows": rows}
        if self._myopia:
            more["myopia"] = self._myopia.findings()
        return _overview(
            self._setup.resolved(),
            self._summary,
            self._survival,
            more,
            learning=behaviour.over_time() if behaviour else None,
            bid_functions=behaviour.bid_functions() if behaviour else None,
        )

    def _summarise(self, only: int | None, rounds: Rounds) -> None:
        self._summary.add(rounds.batch.first_round, rounds, only)


def _interleaved(tables: Sequence[pd.DataFrame | None]) -> pd.DataFrame | None:
    """Join the tables of separate models, ordered by round and then by replication."""
    if tables[0] is None:
        return None
    whole = pd.concat(tables, ignore_index=True)
    sizes = [len(table) for table in tables if table is not None]
    whole.insert(1, "replication", np.repeat(np.arange(1, len(tables) + 1), sizes))
    return whole.sort_values("round", kind="stable", ignore_index=True)


def overview_so_far(model: AuctionModel) -> Overview:
    """Summarise a model's rounds as a run would. Its recorder must `keep_untabled`."""
    engine, scenario = engine_of(model), model.config
    run_summary = RunSummary(engine.setup, [engine], engine.round)
    run_summary.add(1, engine.recorder.columns())
    survival = None
    if engine.setup.has_histories:
        survival = SurvivalEstimator(scenario.market.goals.names, engine.round, engine.replications)
        survival.add(model.datacollector.get_table_dataframe("firms"))
    return _overview(scenario, run_summary, survival, {})


def _overview(
    scenario: Scenario,
    run_summary: RunSummary,
    survival: SurvivalEstimator | None,
    counts: dict[str, Any],
    **more: Any,
) -> Overview:
    if survival:
        counts = counts | {"firm_rows": survival.firms}
        more |= {"survival": survival.survival(), "lifelines": survival.lifelines()}
    summary = stamped("run", run_summary.summary() | counts)
    return Overview(scenario=scenario, summary=summary, series=run_summary.series(), **more)


@no_exit()
def simulate(
    scenario: ScenarioLike,
    *,
    record_bidders: bool = True,
    model_reporters: Mapping[str, Any] | None = None,
    agent_reporters: Mapping[str, Any] | None = None,
) -> Result:
    """Run a scenario to its end, and keep its tables in memory.

    For a run too long for memory, use the command `auctionsim run`, which writes as it goes. To
    play round by round, or to intervene between rounds, use `AuctionModel`.

    Parameters
    ----------
    scenario : Scenario, mapping, str or Path
        Anything that `load_scenario` takes, such as a file or the name of a shipped scenario.
    record_bidders : bool, default True
        Whether to keep the table `bidders`, which has one row per bidder and round.
    model_reporters : mapping, optional
        Extra columns of `rounds`, as for Mesa's `DataCollector`: each column's name maps to the
        name of an attribute of the model, or to a function of the model.
    agent_reporters : mapping, optional
        The same for `bidders`, with attributes or functions of a bidder.

    Returns
    -------
    Result
        The tables `rounds`, `bidders` and `series`, the `summary`, and a method `save`. The same
        scenario and seed give the same tables.

    Examples
    --------
    >>> import auctionsim as au
    >>> result = au.simulate(au.load_scenario("baseline", {"rounds": 100}))
    >>> len(result.rounds), len(result.bidders)
    (100, 500)
    >>> result.summary["means"]["equity_share"]["mean"] >= result.summary["target_share"]
    True
    """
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
    run.reserve_all_rounds()
    run.play(lambda _: None)
    rounds, bidders = run.drain()
    tables = {"rounds": rounds, "bidders": bidders, "firms": run.firms(at_end=True)}
    return Result(**vars(run.overview()), **tables, _inputs=frozenset(inputs))


def summarise(setup: Setup, observer: Callable[[RoundBatch], None] | None = None) -> Overview:
    """Run a scenario and keep no table."""
    run = Run(setup, record_bidders=False)
    if observer:
        run.watch(observer)
    run.play(lambda _: run.forget())
    run.firms(at_end=True)
    return run.overview()


def run_into(
    folder: Path, setup: Setup, format: str, tables: Collection[str], progress: Progress
) -> Overview:
    """Run a scenario and write some of its `LONG_TABLES` as they come, in bounded memory."""
    run = Run(setup, record_bidders="bidders" in tables).follow_bidders()
    # A block with arrivals is taken to be halfway between its size at the start and its limit.
    bidders = sum((t.keys.count + max(t.keys.count, t.room)) / 2 for t in setup.traits)
    sizes = [
        size for name, size in expected_sizes(setup.scenario, bidders).items() if name in tables
    ]
    remedy = "set record_every, run fewer rounds, or leave out the bidders with --no-bidders"
    require_space(folder, sizes, format, remedy + ". Parquet is smallest" * (format != "parquet"))
    with ExitStack() as stack:
        files = {name: stack.enter_context(TableWriter(folder, name, format)) for name in tables}

        def write(played: int) -> None:
            if (at_end := played == setup.scenario.rounds) or run.rows_held() >= _ROWS_PER_WRITE:
                for name, table in zip(LONG_TABLES, (*run.drain(), run.firms(at_end)), strict=True):
                    if table is not None and name in files:
                        files[name].write(table)
            progress(played)

        run.play(write)
    return run.overview()
