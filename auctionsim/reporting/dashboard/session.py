"""What one open page holds: its settings, the model that they describe, and a pinned run."""

import copy
import re
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from auctionsim._util.typed import read_whole_number
from auctionsim.agents.base import engine_of
from auctionsim.errors import AuctionError, shown
from auctionsim.io.storage.tables import write_table
from auctionsim.scenario import Scenario
from auctionsim.scenario.setup import Setup
from auctionsim.simulation.model import AuctionModel
from auctionsim.simulation.result import Overview
from auctionsim.simulation.run import overview_so_far

from .captions import without_commands
from .settings import Settings

MAX_ROUNDS = 200_000
MAX_BIDDERS = 200


class Pinned(NamedTuple):
    """The run that the one on the page is compared with."""

    model: AuctionModel
    #: In words, each of its settings that the run on the page does not share.
    unlike: list[str]


class Refusal(NamedTuple):
    """Why the settings in the panel cannot be played."""

    #: The setting that was changed last.
    key: str
    message: str


class Session:
    """The state of one page. A change of settings replays the same number of rounds under them.

    The page therefore always shows one scenario's run, which can be downloaded and run again.
    """

    def __init__(self, scenario: Scenario, rounds: int = 0) -> None:
        self._base = scenario.with_overrides({"replications": 1, "record_every": 1, "sweep": None})
        #: The settings in the panel. While there is a `refusal`, the model has the accepted ones.
        self.settings = Settings(self._base)
        self._accepted = self.settings.copy()
        self.refusal: Refusal | None = None
        #: Why the last action failed. The next action clears it.
        self.problem = ""
        #: What is typed in the field for the number of rounds.
        self.rounds_to_run = "1000"
        #: Counts the times that the panel's fields were reset.
        self.restorations = 0
        self._pinned: tuple[AuctionModel, dict[str, str]] | None = None
        # Solara plays in one thread and draws in another.
        self.lock = threading.RLock()
        self.model = _played(self._base, rounds)

    def reopened(self) -> "Session":
        """An independent session in the same state, for a page that is loaded again."""
        with self.lock:
            twin = copy.copy(self)
            twin.settings, twin._accepted = self._accepted.copy(), self._accepted.copy()
            twin.lock, twin.refusal, twin.problem = threading.RLock(), None, ""
            rounds, pinned = self.model.round, self._pinned
        twin.model = _played(twin.settings.scenario(), rounds)
        twin._pinned = pinned and (_played(pinned[0].config, 0), pinned[1])
        return twin

    @property
    def is_full(self) -> bool:
        """Whether no further round can be played."""
        return self.model.round >= self.model.config.rounds

    @property
    def is_changed(self) -> bool:
        """Whether the run on the page has other settings than the scenario's."""
        return self._accepted.differ_from_scenario()

    def change(self, key: str, value: Any) -> None:
        """Apply a setting. If the result is refused, the model stays as it was."""
        with self._action():
            self.settings.change(key, value)
            try:
                self._accept(self.settings)
            except AuctionError as error:
                self.refusal = Refusal(key, without_commands(str(error)))

    def undo_refused(self) -> None:
        """Put the settings of the run on the page back into the panel."""
        with self._action():
            self.settings, self.refusal = self._accepted.copy(), None
            self.restorations += 1

    def restore_scenario(self) -> None:
        """Go back to the scenario's own settings."""
        with self._action():
            self._accept(Settings(self._base))
            self.restorations += 1

    def run(self, rounds: int | str) -> None:
        """Play more rounds. Their number may be given as it was typed."""
        with self._action():
            _play(self.model, _read_rounds(rounds))

    def reset(self) -> None:
        """Go back to round 0, with the same settings."""
        with self._action():
            self.model = _played(self.model.config, 0)

    def dismiss_problem(self) -> None:
        self.problem = ""

    def pin(self) -> None:
        """Keep the settings of the run on the page, to be played beside whatever comes next."""
        with self._action():
            self._pinned = _played(self.model.config, 0), self._accepted.in_words()

    def unpin(self) -> None:
        with self._action():
            self._pinned = None

    def pinned(self) -> Pinned | None:
        """The pinned run, brought to the seed and the round of the run on the page."""
        with self.lock:
            if self._pinned is None:
                return None
            (model, then), now, seed = (
                self._pinned,
                self._accepted.in_words(),
                self.model.config.seed,
            )
            try:
                if model.config.seed != seed or model.round > self.model.round:
                    model = _played(model.config.with_overrides({"seed": seed}), 0)
                _play(model, self.model.round - model.round)
            except AuctionError as error:
                self._pinned, self.problem = None, f"The pinned run failed and is dropped: {error}"
                return None
            self._pinned = model, then
            unlike = [
                f"{name} = {value}" + (f" (now {now[name]})" if name in now else "")
                for name, value in then.items()
                if name != "seed" and now.get(name) != value
            ]
            return Pinned(model, unlike)

    def overview(self) -> Overview:
        """The rounds so far, summarised as `run` would. There must be at least one."""
        with self.lock:
            return overview_so_far(self.model)

    def rounds_csv(self) -> bytes:
        with self.lock, tempfile.TemporaryDirectory() as folder:
            write_table(Path(folder), "rounds", self.model.datacollector.get_model_vars_dataframe())
            return Path(folder, "rounds.csv").read_bytes()

    def scenario_toml(self) -> str:
        """The scenario whose run begins with the rounds of `rounds_csv`."""
        with self.lock:
            scenario = self.model.config
            if not _length_matters(scenario):
                scenario = scenario.with_overrides({"rounds": max(self.model.round, 1)})
        return Setup(scenario).resolved().to_toml()

    @contextmanager
    def _action(self) -> Iterator[None]:
        """Clear the last action's problem, and note this one's."""
        with self.lock:
            self.problem = ""
            try:
                yield
            except AuctionError as error:
                self.problem = without_commands(str(error))

    def _accept(self, settings: Settings) -> None:
        self.model = _played(settings.scenario(), self.model.round)
        self.settings, self._accepted, self.refusal = settings, settings.copy(), None


def _length_matters(scenario: Scenario) -> bool:
    """Whether bidders plan for the scenario's last round, so that the run cannot be extended."""
    return any(b.budget is not None or b.strategy.name == "lookahead" for b in scenario.bidders)


def _played(scenario: Scenario, rounds: int) -> AuctionModel:
    """A new model after so many rounds. Its scenario's `rounds` are the most that it may play."""
    if (bidders := scenario.market.n_bidders) > MAX_BIDDERS:
        raise AuctionError(
            f"the market has {bidders:,} bidders; the dashboard shows at most {MAX_BIDDERS}, so "
            "use fewer"
        )
    most = min(scenario.rounds, MAX_ROUNDS) if _length_matters(scenario) else MAX_ROUNDS
    model = AuctionModel(scenario, record_bidders=False, rounds=most)
    engine_of(model).recorder.keep_untabled()
    _play(model, rounds)
    return model


def _play(model: AuctionModel, rounds: int) -> None:
    most = model.config.rounds
    if rounds > most - model.round:
        limit = "the dashboard holds" if most == MAX_ROUNDS else "the bidders plan for"
        remedy = f"give at most {most - model.round:,}" if model.round < most else "press Reset"
        raise AuctionError(
            f"the run would have {model.round + rounds:,} rounds, but {limit} {most:,}; {remedy}"
        )
    model.run_rounds(rounds)


def _read_rounds(typed: int | str) -> int:
    """A number of rounds, which may have commas or spaces between its thousands."""
    text = str(typed).strip()
    if re.fullmatch(r"\d{1,3}([,\s'’]\d{3})+", text):
        text = re.sub(r"\D", "", text)
    try:
        rounds = read_whole_number(text)
    except ValueError:
        rounds = 0
    if not (rounds >= 1 and rounds % 1 == 0):
        raise AuctionError(f"Rounds is {shown(typed)}; give a whole number above 0, such as 1000")
    return int(rounds)
