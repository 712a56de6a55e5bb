"""What one open page holds: its settings, and the model that they describe."""

import tempfile
import threading
from pathlib import Path
from typing import Any

from ...errors import AuctionError
from ...scenario import Scenario
from ...scenario.setup import Setup
from ...simulation.model import AuctionModel
from ...simulation.result import Overview
from ...simulation.run import overview_so_far
from ...storage.tables import write_table

MAX_ROUNDS = 200_000
MAX_BIDDERS = 200


class Session:
    """A change of settings replays the same number of rounds under them.

    What is on the page is therefore always one scenario's run, which can be downloaded and rerun.
    """

    def __init__(self, scenario: Scenario, rounds: int = 0) -> None:
        # A budget is paced to last the run, so the run must keep its length.
        self._paced = any(block.budget is not None for block in scenario.bidders)
        self._most = min(scenario.rounds, MAX_ROUNDS) if self._paced else MAX_ROUNDS
        self._base = scenario.with_overrides(
            {"rounds": self._most, "replications": 1, "record_every": 1, "sweep": None}
        )
        market = scenario.market
        #: For the labels of settings that later changes of policy replace.
        self.when = " at the start" * bool(scenario.changes)
        self.initial: dict[str, Any] = {
            "mechanism": scenario.mechanism.name,
            "epsilon": scenario.contamination.epsilon if scenario.contamination else 0.0,
            "seed": scenario.seed,
        }
        #: The groups that have bidders of their own.
        self.groups = list(dict.fromkeys(market.groups))
        #: For each goal's setting, its label and its key in the scenario.
        self.goals: dict[str, tuple[str, str]] = {}
        if scenario.groups is None:
            self.goals["share"] = "Equity target (minority's share)", "equity.share"
            self.initial["share"] = round(market.share, 10)
        for at, named in enumerate(scenario.groups or []):
            if named.share:
                self.goals[f"{named.name}_share"] = f"Goal of {named.name}", f"groups.{at}.share"
                self.initial[f"{named.name}_share"] = named.share
        for group in self.groups:
            first = next(block for block in scenario.bidders if block.group == group)
            self.initial[f"{group}_count"] = market.groups.count(group)
            self.initial[f"{group}_strategy"] = first.strategy.name
        self.settings = dict(self.initial)
        #: Why the settings or the last action were refused, if they were.
        self.problem = ""
        # Solara plays in one thread and draws in another.
        self.lock = threading.RLock()
        self.model = self._replayed(self._base, rounds)

    def change(self, key: str, value: Any) -> None:
        """Apply a setting. If it is impossible, the model stays as it was."""
        with self.lock:
            self.settings[key] = value
            try:
                scenario = self._base.with_overrides(self._overrides())
                self.model, self.problem = self._replayed(scenario, self.model.round), ""
            except AuctionError as error:
                self.problem = f"{error}. The page still shows the last possible settings."

    def run(self, rounds: int) -> None:
        with self.lock:
            try:
                _require_room(self.model.round, rounds, self._most)
                self.model.run_rounds(rounds)
            except AuctionError as error:
                self.problem = str(error)

    def has_own_class(self, group: str) -> bool:
        return any(block.agent for block in self._base.bidders if block.group == group)

    def overview(self) -> Overview:
        """The rounds so far, of which there must be one, summed up as `run` would."""
        with self.lock:
            return overview_so_far(self.model)

    def rounds_csv(self) -> bytes:
        with self.lock, tempfile.TemporaryDirectory() as folder:
            write_table(Path(folder), "rounds", self.model.datacollector.get_model_vars_dataframe())
            return Path(folder, "rounds.csv").read_bytes()

    def scenario_toml(self) -> str:
        rounds = max(self.model.round, self._most if self._paced else 1)
        return Setup(self.model.config.with_overrides({"rounds": rounds})).resolved().to_toml()

    def _overrides(self) -> dict[str, Any]:
        """Only what was changed, so that the rest of the scenario stays exactly as written."""
        keys = {"mechanism": "mechanism.name", "seed": "seed"}
        keys |= {setting: key for setting, (_, key) in self.goals.items()}
        keys["epsilon"] = "contamination.epsilon"
        values = dict(self.settings)
        for group in self.groups:
            keys[f"{group}_strategy"] = f"bidders.{group}.strategy.name"
            index = [str(block.group) for block in self._base.bidders].index(group)
            count = f"{group}_count"
            keys[count] = f"bidders.{index}.count"  # the group's first block grows or shrinks
            values[count] += self._base.bidders[index].count - self.initial[count]
        return {keys[k]: values[k] for k in keys if self.settings[k] != self.initial[k]}

    def _replayed(self, scenario: Scenario, rounds: int) -> AuctionModel:
        if (bidders := scenario.market.n_bidders) > MAX_BIDDERS:
            raise AuctionError(
                f"the market has {bidders:,} bidders; the dashboard shows at most {MAX_BIDDERS}, "
                "so use fewer, or `auctionsim run`"
            )
        _require_room(0, rounds, self._most)
        session = self

        class Watched(AuctionModel):
            """SolaraViz resets by calling the model's class, which so must know its scenario."""

            def __init__(self) -> None:
                super().__init__(scenario, record_bidders=False)
                self.saleroom.ledger.keep_tallies()

            def step(self) -> None:
                with session.lock:
                    try:
                        super().step()
                    except AuctionError as error:
                        if self is not getattr(session, "model", None):  # a replay, not yet shown
                            raise
                        session.problem = str(error)

        model = Watched()
        model.run_rounds(rounds)
        return model


def _require_room(played: int, more: int, most: int) -> None:
    if not 0 <= more <= most - played:
        holder = "the dashboard holds" if most == MAX_ROUNDS else "the scenario's budgets are for"
        raise AuctionError(
            f"the number of rounds to run is {more:,}; give 0 to {most - played:,}, as {holder} "
            f"{most:,}"
        )
