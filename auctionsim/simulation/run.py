"""Running a scenario to its end, into memory or straight into files."""

import shutil
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import AuctionError, no_exit
from ..market import Market
from ..scenario.loading import ScenarioLike, load_setup
from ..scenario.schema import Scenario
from ..scenario.setup import Setup
from ..storage.folder import stamped
from ..storage.inputs import guarding_inputs
from ..storage.tables import TableWriter
from .behaviour import Behaviour, worth_following
from .block import Block
from .metrics import Columns
from .model import AuctionModel
from .result import Overview, Result, recorded_rows, write_overview
from .saleroom import Saleroom
from .summary import Summariser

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
            for each in setup.markets()
        }
        self._rooms = [model.saleroom for model in self._models.values()]
        independent = not (setup.own_agents() or self._rooms[0].office.carries_over())
        size = scenario.rounds, scenario.replications
        self._summariser = Summariser(
            setup.market, self._rooms[0].ledger.layout, *size, independent
        )
        for only, room in zip(self._models, self._rooms, strict=True):
            room.ledger.listeners.append(partial(self._summarise, only))
        self._rows_each = 1 + record_bidders * setup.market.n_bidders
        #: Of both tables together, if nobody joins or leaves.
        self.table_rows = recorded_rows(scenario) * self._rows_each
        self._bidder_rows: int | None = None

    def follow_bidders(self) -> "Run":
        setup, scenario = self._setup, self._setup.scenario
        if followed := worth_following(self._rooms[0].office.founders, setup.blocks):
            behaviour = Behaviour(followed, setup.market, scenario.rounds, scenario.replications)
            for only, model in self._models.items():
                changes = model.mechanism.learns or model.datacollector.has_reporters
                behaviour.watch(model.saleroom, only, changes or bool(setup.own_agents()))
            self._behaviour = behaviour
        return self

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
        return sum(len(room.ledger) for room in self._rooms) * self._rows_each

    def forget(self) -> None:
        for room in self._rooms:
            room.ledger.forget()

    def drain(self) -> tuple[pd.DataFrame, pd.DataFrame | None]:
        """The `rounds` and `bidders` tables since the last call."""
        parts = [model.datacollector.drain() for model in self._models.values()]
        rounds, bidders = (
            parts[0] if None in self._models else map(_interleaved, zip(*parts, strict=True))
        )
        if bidders is not None:
            self._bidder_rows = (self._bidder_rows or 0) + len(bidders)
        return rounds, bidders

    def overview(self) -> Overview:
        figures = describe(self._setup.scenario, self._rooms, self._summariser)
        usual = recorded_rows(self._setup.scenario) * self._setup.market.n_bidders
        if self._bidder_rows not in (None, usual):
            figures["bidder_rows"] = self._bidder_rows
        return Overview(
            scenario=self._setup.resolved(),
            summary=stamped("run", figures),
            series=self._summariser.series(),
            learning=self._behaviour.over_time() if self._behaviour else None,
            bid_functions=self._behaviour.bid_functions() if self._behaviour else None,
        )

    def _summarise(self, only: int | None, block: Block, metrics: Columns) -> None:
        self._summariser.add(block.first_round, metrics, only)


def _interleaved(tables: Sequence[pd.DataFrame | None]) -> pd.DataFrame | None:
    """The tables of separate markets, in the order that replications played together have."""
    if tables[0] is None:
        return None
    whole = pd.concat(tables, ignore_index=True)
    sizes = [len(table) for table in tables if table is not None]
    whole.insert(1, "replication", np.repeat(np.arange(1, len(tables) + 1), sizes))
    return whole.sort_values("round", kind="stable", ignore_index=True)


def overview_so_far(model: AuctionModel) -> Overview:
    """The rounds of a model that has recorded each one, summed up as a run's would be."""
    room, scenario = model.saleroom, model.config
    independent = not (any(p.own_class for p in room.office.founders) or room.office.carries_over())
    size = room.round, room.replications
    summariser = Summariser(scenario.market, room.ledger.layout, *size, independent)
    summariser.add(1, room.ledger.columns())
    summary = stamped("run", describe(scenario, [room], summariser))
    return Overview(scenario=scenario, summary=summary, series=summariser.series())


def describe(scenario: Scenario, rooms: list[Saleroom], summariser: Summariser) -> dict[str, Any]:
    """The summary of the rounds played, all of which the summariser has had."""
    market, office = scenario.market, rooms[0].office
    mechanism = office.rule.mechanism
    bidders = [p for p in dict.fromkeys([*office.founders, *office.seating.present]) if p.number]
    strategic = sum(place.manner != "truthful" for place in bidders)
    rule_changed = any(room.office.rule_changed or room.office.has_own_seller() for room in rooms)
    reports = ((place, place.report()) for place in bidders if place.agent)
    figures, favoured = summariser.summary(), int(market.goals.favoured[market.group_codes].sum())
    return {
        "seed": scenario.seed,
        "mechanism": str(scenario.mechanism.name),
        "rounds": rooms[0].round,
        "replications": scenario.replications,
        "minority_bidders": favoured,
        "majority_bidders": market.n_bidders - favoured,
        **_goals(market, figures.pop("group_shares"), listed=bool(scenario.groups)),
        "procurement": market.ceiling is not None,
        "all_truthful": not strategic,
        "strategic_bidders": strategic,
        "mechanism_truthful": bool(mechanism.truthful),
        "rule_may_have_changed": rule_changed,
        **figures,
        "regret_guarantee": None if rule_changed else mechanism.regret_guarantee,
        "strategy_reports": [
            {"bidder": place.number, "strategy": place.strategy.name, **report}
            for place, report in reports
            if report
        ],
    }


def _goals(market: Market, allocated_shares: list[Any], listed: bool) -> dict[str, Any]:
    """With several goals, `target_share` is what they claim together."""
    goals = market.goals
    levels: dict[str, Any] = {
        "gamma": market.gamma if goals.is_pair else None,
        "target_share": float(goals.lots[goals.owners >= 0].sum()),
    }
    if listed:
        counts = (goals.members @ np.diff(market.edges)).tolist()
        levels["groups"] = [
            {
                "name": name,
                "share": goal,
                "within": within,
                "bidders": count,
                "allocated_share": got,
            }
            for (name, goal, within), count, got in zip(
                goals.groups, counts, allocated_shares, strict=True
            )
        ]
    return levels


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
    return Result(**vars(run.overview()), rounds=rounds, bidders=bidders, _inputs=frozenset(inputs))


def summarise(setup: Setup) -> Overview:
    """Run a scenario and keep no table."""
    run = Run(setup, record_bidders=False)
    run.play(lambda _: run.forget())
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
    ):

        def write(played: int) -> None:
            if run.rows_held() >= _ROWS_PER_WRITE or played == setup.scenario.rounds:
                rounds, bidders = run.drain()
                rounds_file.write(rounds)
                if bidders is not None:
                    bidders_file.write(bidders)
            progress(played)

        run.play(write)
    overview = run.overview()
    write_overview(overview, folder)
    return overview
