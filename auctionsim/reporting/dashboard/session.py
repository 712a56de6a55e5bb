"""What one open page holds: its settings, the model that they describe, and a pinned run."""

import tempfile
import threading
from pathlib import Path
from typing import Any, NamedTuple

from auctionsim.errors import AuctionError
from auctionsim.io.storage.tables import write_table
from auctionsim.scenario import Scenario
from auctionsim.scenario.setup import Setup
from auctionsim.simulation.model import AuctionModel
from auctionsim.simulation.result import Overview
from auctionsim.simulation.run import overview_so_far

from .settings import Settings

MAX_ROUNDS = 200_000
MAX_BIDDERS = 200
#: The seconds that play waits for a drawing, which may have failed.
_PATIENCE = 30


class Pinned(NamedTuple):
    model: AuctionModel
    #: In words, each of its settings that the run being shown does not share.
    unlike: list[str]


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
        self.settings = Settings(self._base)
        self._shown = self.settings.in_words()
        self._pinned: tuple[AuctionModel, dict[str, str]] | None = None
        #: Why the settings or the last action were refused, if they were.
        self.problem = self._refusal = ""
        # Solara plays in one thread and draws in another.
        self.lock = threading.RLock()
        #: Clear from the start of a drawing until it is on the page. Solara starts a drawing over
        #: whenever a round is played meanwhile, so play that did not wait would freeze the page.
        self.drawn = threading.Event()
        self.drawn.set()
        self.model = self._replayed(self._base, rounds)

    def change(self, key: str, value: Any) -> None:
        """Apply a setting. If it is impossible, the model stays as it was."""
        with self.lock:
            self.settings.change(key, value)
            try:
                scenario = self.settings.scenario()
                self.model, self._refusal = self._replayed(scenario, self.model.round), ""
                self._shown = self.settings.in_words()
            except AuctionError as error:
                self._refusal = f"{error}. The page still shows the last possible settings."
            self.problem = self._refusal

    def run(self, rounds: int) -> None:
        with self.lock:
            self.problem = self._refusal
            self.drawn.set()  # no drawing can end while the lock is held
            try:
                _require_room(self.model.round, rounds, self._most)
                self.model.run_rounds(rounds)
            except AuctionError as error:
                self.problem = str(error)

    def pin(self) -> None:
        """Keep the settings that are shown, to be played beside whatever comes next."""
        with self.lock:
            self._pinned = self._replayed(self.model.config, 0), self._shown

    def unpin(self) -> None:
        with self.lock:
            self._pinned = None

    def pinned(self) -> Pinned | None:
        """The pinned run, brought to the seed and the round of the one that is shown."""
        with self.lock:
            if self._pinned is None:
                return None
            (model, then), now, seed = self._pinned, self._shown, self.model.config.seed
            try:
                if model.config.seed != seed or model.round > self.model.round:
                    model = self._replayed(model.config.with_overrides({"seed": seed}), 0)
                model.run_rounds(self.model.round - model.round)
            except AuctionError as error:
                self._pinned, self.problem = None, f"The pinned run failed, and is dropped: {error}"
                return None
            self._pinned = model, then
            unlike = [
                f"{name} = {value}" + (f" (now {now[name]})" if name in now else "")
                for name, value in then.items()
                if name != "seed" and now.get(name) != value
            ]
            return Pinned(model, unlike)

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
                self._engine.recorder.keep_untabled()

            def step(self) -> None:
                if self is getattr(session, "model", None) and not session.drawn.wait(_PATIENCE):
                    session.drawn.set()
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
