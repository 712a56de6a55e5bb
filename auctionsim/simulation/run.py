"""Running a scenario to its end, into memory or straight into files."""

import shutil
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ..errors import AuctionError
from ..scenario.loading import ScenarioLike, load_setup
from ..scenario.setup import Setup
from ..storage.folder import stamped
from ..storage.tables import TableWriter
from .behaviour import Behaviour, worth_following
from .model import AuctionModel
from .result import Overview, Result, recorded_rows
from .summary import Summariser

#: Told the number of rounds done so far.
Progress = Callable[[int], None]

#: Rows of both tables together that `simulate` will hold in memory.
MAX_ROWS_IN_MEMORY = 100_000_000
_ROWS_PER_WRITE = 250_000
_LEAST_BYTES_PER_ROW = 10


class Run:
    """A model with a summariser listening."""

    def __init__(self, setup: Setup, record_bidders: bool, **reporters: Any) -> None:
        self.model = model = AuctionModel(setup, record_bidders=record_bidders, **reporters)
        self._setup = setup
        self._behaviour: Behaviour | None = None
        scenario = setup.scenario
        names = [n for n in model.datacollector._rounds.names if n not in ("round", "replication")]
        self._summariser = Summariser(setup.market, scenario.rounds, scenario.replications, names)
        model.datacollector._listeners.append(self._summariser)
        self.table_rows = recorded_rows(scenario) * (1 + record_bidders * setup.market.n_bidders)

    def follow_bidders(self) -> "Run":
        if followed := worth_following(self.model):
            self._behaviour = Behaviour(self.model, followed)
            self.model.datacollector._listeners.append(self._behaviour)
        return self

    def play(self, after_each_page: Callable[[], None]) -> None:
        """Pages are the same whoever asks, so the summary's sums are too, to the last digit."""
        model, rounds = self.model, self._setup.scenario.rounds
        while model.round < rounds:
            model.run_rounds(min(model._page_rounds, rounds - model.round))
            model.datacollector._flush()
            after_each_page()

    def overview(self) -> Overview:
        figures = describe(self.model, self._summariser)
        return Overview(
            scenario=self._setup.resolved(),
            summary=stamped("run", figures),
            series=self._summariser.series(),
            learning=self._behaviour.over_time() if self._behaviour else None,
            bid_functions=self._behaviour.bid_functions() if self._behaviour else None,
        )


def describe(model: AuctionModel, summariser: Summariser) -> dict[str, Any]:
    """The summary of the rounds played, all of which the summariser has had."""
    market, scenario = model.market, model.config
    mechanism = model.seller.mechanism
    strategies = [bidder.strategy for bidder in model.bidders]
    learning = mechanism.learns or any(strategy.learns for strategy in strategies)
    reports = ((bidder, bidder.strategy.report()) for bidder in model.bidders)
    return {
        "seed": scenario.seed,
        "mechanism": scenario.mechanism.name,
        "rounds": model.round,
        "replications": scenario.replications,
        "minority_bidders": len(market.minority),
        "majority_bidders": len(market.majority),
        "gamma": market.gamma,
        "target_share": market.share,
        "procurement": market.ceiling is not None,
        "all_truthful": all(strategy.name == "truthful" for strategy in strategies),
        "strategic_bidders": sum(strategy.name != "truthful" for strategy in strategies),
        "mechanism_truthful": bool(mechanism.truthful),
        **summariser.summary(independent_rounds=not learning),
        "regret_guarantee": mechanism.regret_guarantee,
        "strategy_reports": [
            {"bidder": bidder.unique_id, "strategy": bidder.strategy.name, **report}
            for bidder, report in reports
            if report
        ],
    }


def simulate(
    scenario: ScenarioLike,
    *,
    record_bidders: bool = True,
    model_reporters: Mapping[str, Any] | None = None,
    agent_reporters: Mapping[str, Any] | None = None,
) -> Result:
    """Run a scenario, given as anything that `load_scenario` takes, and keep its tables."""
    reporters = {"model_reporters": model_reporters, "agent_reporters": agent_reporters}
    run = Run(load_setup(scenario), record_bidders, **reporters).follow_bidders()
    if run.table_rows > MAX_ROWS_IN_MEMORY:
        raise AuctionError(
            f"the tables would have {run.table_rows:,} rows, and simulate holds at most "
            f"{MAX_ROWS_IN_MEMORY:,}; pass record_bidders=False, set record_every, or use "
            "`auctionsim run`, which writes as it goes"
        )
    run.model.datacollector._expect(run.model.config.rounds)
    run.play(lambda: None)
    rounds, bidders = run.model.datacollector._drain()
    return Result(**vars(run.overview()), rounds=rounds, bidders=bidders)


def summarise(setup: Setup) -> Overview:
    """Run a scenario and keep no table."""
    run = Run(setup, record_bidders=False)
    run.play(run.model.datacollector._rounds.clear)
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
    model, collector = run.model, run.model.datacollector
    rows_each = 1 + record_bidders * setup.market.n_bidders

    with (
        TableWriter(folder, "rounds", format) as rounds_file,
        TableWriter(folder, "bidders", format) as bidders_file,
    ):

        def write() -> None:
            held = len(collector._rounds) * rows_each
            if held >= _ROWS_PER_WRITE or model.round == setup.scenario.rounds:
                rounds, bidders = collector._drain()
                rounds_file.write(rounds)
                if bidders is not None:
                    bidders_file.write(bidders)
            progress(model.round)

        run.play(write)
    overview = run.overview()
    overview._write(folder)
    return overview
