"""Playing a scenario round by round, with a pause for the outside learners' bids."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from math import nan
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from auctionsim.agents import Bidder
from auctionsim.agents.base import engine_of
from auctionsim.errors import AuctionError, shown
from auctionsim.scenario.loading import ScenarioLike, load_setup
from auctionsim.simulation.engine.stage import Auction
from auctionsim.simulation.model import AuctionModel
from auctionsim.simulation.population.slot import BidderSlot

from .spaces import BidderView, Observation, PublicView

_MODEL_KEYWORDS = ("record_bidders", "model_reporters", "agent_reporters", "agenttype_reporters")


class Transitions(NamedTuple):
    """What a round brought the learners, in the order in which Gymnasium's `step` returns it."""

    observations: list[Observation]
    rewards: list[float]
    terminated: list[bool]
    truncated: list[bool]
    infos: list[dict[str, Any]]


class _Player(NamedTuple):
    """A learner's bidder in the current episode."""

    bidder: Bidder
    #: Its `agent` is None once the bidder has left.
    slot: BidderSlot
    view: BidderView


class Episodes:
    """What both environments do. Its lists have one entry per learner who is `playing`.

    Each episode has a model of its own. Between two steps that model's next round is open: the
    values are drawn, and no bid is placed yet.
    """

    def __init__(
        self, scenario: ScenarioLike, numbers: Iterable[Any] | None, keywords: Mapping[str, Any]
    ) -> None:
        keys = dict(keywords)
        self._options = {name: keys.pop(name) for name in _MODEL_KEYWORDS if name in keys}
        if (replications := keys.setdefault("replications", 1)) != 1:
            raise AuctionError(
                f"replications is {shown(replications)}, but an episode is one replication; leave "
                "it out, and play several episodes"
            )
        if (rng := keys.pop("rng", None)) is not None:
            keys["seed"] = rng
        self._setup = load_setup(scenario, keys)
        #: The model of the latest episode. Before the first, it is one that has not been played.
        self.model = AuctionModel(self._setup, **self._options)
        self._public = PublicView(self._setup)
        slots = {slot.number: slot for slot in engine_of(self.model).state.slots.values()}
        self.views = {
            number: BidderView(slots[number], self._setup, self._public)
            for number in _checked(numbers, list(slots))
        }
        self._players: list[_Player] = []
        self._auction: Auction | None = None
        self._seeds: np.random.Generator | None = None

    @property
    def playing(self) -> list[int]:
        """The numbers of the learners whose episode has not ended."""
        return [player.slot.number for player in self._players]

    def reset(self, seed: int | None) -> tuple[list[Observation], list[dict[str, Any]]]:
        """Begin an episode, and return each learner's first observation and info.

        Without a seed, the first episode has the scenario's, and each later one has a seed that
        is drawn from the last one given.
        """
        self.close()
        drawn = seed is None and self._seeds is not None
        if self._seeds is not None and drawn:
            seed = int(self._seeds.integers(2**63))
        self.model = model = AuctionModel(self._setup, seed, **self._options)
        if not drawn:
            self._seeds = np.random.default_rng(model.config.seed)
        self._engine = engine = engine_of(model)
        slots = {slot.number: slot for slot in engine.state.slots.values()}
        players = [_Player(slots[at].agent, slots[at], view) for at, view in self.views.items()]
        for player in players:
            player.bidder.strategy = "truthful"  # so that no strategy learns or colludes for it
        self._open_round(players)
        return self._observe(players), [{"seed": model.config.seed} for _ in players]

    def step(self, actions: Sequence[Any]) -> Transitions:
        """Finish the open round, and open the next one unless the episode is over."""
        auction, players = self._auction, self._players
        if auction is None:
            raise AuctionError("no episode is under way; call reset() before step()")
        bids = {
            slot.index: view.bid(action, self._values[slot.index])
            for (_, slot, view), action in zip(players, actions, strict=True)
            if slot.agent is not None
        }
        self._auction, self._players = None, []
        self.model._finish_step(partial(self._close_round, auction, bids))

        left = [slot.agent is None for _, slot, _ in players]
        last = self._engine.round >= self._setup.scenario.rounds
        if not (last or all(left)):
            self._open_round([player for player in players if player.slot.agent is not None])
        return Transitions(
            self._observe(players),
            [bidder.utility for bidder, _, _ in players],
            left,
            [last and not each for each in left],
            [{} for _ in players],
        )

    def close(self) -> None:
        """Give up the open round, so that the model can be played on by itself."""
        if self._auction is not None:
            self._engine.state.unlock()
        self._auction, self._players = None, []

    def _open_round(self, players: list[_Player]) -> None:
        self._auction, self._players = self._engine.open(), players
        [self._values] = self._auction.values.tolist()

    def _close_round(self, auction: Auction, own_bids: Mapping[int, float]) -> None:
        [bids] = self._engine.collect_bids(auction).tolist()
        for index, bid in own_bids.items():
            bids[index] = bid
        self._engine.close(auction, np.array([bids]))

    def _observe(self, players: list[_Player]) -> list[Observation]:
        engine, entries = self._engine, []
        values = None if self._auction is None else self._values
        public = self._public.entries(engine.round + 1, engine.state.rule, self._auction)
        for _, slot, view in players:
            value = values[slot.index] if values and slot.agent is not None else nan
            entries += view.entries(slot, value, public)
        # Each entry becomes an array of one number. Rows of a single array are the quickest way.
        rows = iter(np.array(entries, float)[:, None])
        return [dict(zip(view.names, rows)) for _, _, view in players]  # noqa: B905


def _checked(numbers: Iterable[Any] | None, known: list[int]) -> list[int]:
    """The learners' numbers. `known` are those of all bidders at the start."""
    if numbers is None:
        return known
    if isinstance(numbers, str) or not isinstance(numbers, Iterable):
        raise AuctionError(f"bidders is {shown(numbers)}; give a list of numbers, such as [1, 2]")
    chosen = list(numbers)
    for number in chosen:
        if isinstance(number, bool) or not isinstance(number, Integral) or number not in known:
            raise AuctionError(
                f"bidder {shown(number)} is not in the market at the start; give a number from "
                f"{known[0]} to {known[-1]}"
            )
    if not chosen or len(set(chosen)) < len(chosen):
        raise AuctionError(f"bidders is {shown(chosen)}; give at least one number, and each once")
    return [int(number) for number in chosen]
