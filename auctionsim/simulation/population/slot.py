"""What the model keeps about one bidder, and its calls of that bidder's strategy."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from auctionsim._util.arrays import Floats
from auctionsim.errors import AuctionError, shown, users_code
from auctionsim.histories import Firms
from auctionsim.market.market import in_money
from auctionsim.market.values.source import Key
from auctionsim.plugins.registry import is_built_in
from auctionsim.scenario.setup import Traits
from auctionsim.strategies import Feedback, Seat, Strategy
from auctionsim.strategies.fixed import Truthful


class BidderSlot:
    """One column of the model's arrays of draws and state, with the bidder who has it.

    A slot never moves. With several replications, successive firms of a block with arrivals share
    one slot, and it need not hold the same firm in every replication.
    """

    strategy: Strategy
    #: What the strategy knows. None until the bidder has a column.
    seat: Seat | None = None
    #: Whether the strategy was asked for a bid in this round, and so may learn from it.
    asked = False
    #: The bidder's class, if that is a user's subclass of `Bidder`.
    user_class: type | None = None
    #: Whether bids can come from this slot: from an agent, or from firms that arrive without one.
    in_play = False
    #: The firm's state, in a market with histories.
    firm: Firms | None = None
    #: The block whose arrivals may take this slot.
    pool: int | None = None
    #: Whether its bidder arrived during the run.
    arrived = False
    #: Whether a founder's history made it leave. The slot is then not given to a new bidder, and
    #: rivals go on planning for the market that the scenario states.
    retired = False

    def __init__(self, index: int, key: Key, traits: Traits, stated: bool) -> None:
        self.index, self.traits = index, traits
        #: Identifies the slot's random streams.
        self.key = key
        #: Whether strategies expect a bidder here.
        self.stated = stated
        #: The `Bidder`, or None while the slot is empty.
        self.agent: Any = None
        #: The agent's `unique_id`.
        self.number = 0

    @property
    def group(self) -> str:
        """The group that the bidder joined."""
        return self.traits.keys.group

    @property
    def strategy_name(self) -> str:
        """The name of whatever decides the bids: the user's class, or else the strategy."""
        return self.user_class.__name__ if self.user_class else self.strategy.name

    def has_graduated_anywhere(self) -> bool:
        return bool(self.firm and self.firm.graduated.any())

    def has_graduated_everywhere(self) -> bool:
        return bool(self.firm and self.traits.graduation and self.firm.graduated.all())

    def current_group(self) -> Any:
        """The group of the agent's firm, or an array of groups if replications differ."""
        if not (self.firm and (history := self.traits.graduation)):
            return self.group
        graduated = self._of_own_firm(self.firm.graduated) > 0
        groups = np.where(graduated, str(history.moves_to), self.group)
        return str(groups[0]) if (groups == groups[0]).all() else groups

    def state(self, name: str) -> Any:
        """A state of the agent's firm: a number, or an array with one entry per replication."""
        state = self._of_own_firm(getattr(self.firm, name))
        state.flags.writeable = False
        return state.item() if len(state) == 1 else state

    def set_state(self, name: str, value: Any) -> None:
        now, least = getattr(self.firm, name), -np.inf if name == "cash" else 0
        own = ~np.isnan(self._of_own_firm(now))
        try:
            new = np.broadcast_to(np.asarray(value, float), now.shape)[own]
        except (TypeError, ValueError):
            new = np.array([np.nan])
        if not (np.isfinite(new) & (new >= least)).all():
            number = "a number" if least else "a number, at least 0"
            each = "" if len(now) == 1 else ", or one for each replication"
            raise AuctionError(
                f"bidder.{name} cannot be set to {shown(value)}; give {number}{each}"
            )
        now[own] = new

    def _of_own_firm(self, entries: np.ndarray) -> Floats:
        """The entries, with NaN in the replications where a later firm has the slot."""
        assert self.firm is not None
        numbers = self.firm.number  # 0 until its first round
        return np.where((numbers == self.number) | (numbers == 0), entries, np.nan)

    def follow(self, strategy: Strategy) -> None:
        """Bid by this strategy from now on."""
        self.strategy = strategy
        self.truthful = type(strategy) is Truthful
        # A user's strategy gets copies of the model's arrays, and its answers are checked.
        self._trusted = is_built_in(type(strategy))

    def started(self, strategy: Strategy) -> Strategy:
        """Give a strategy this slot's seat and start it. One that has another seat is copied."""
        assert self.seat is not None
        if (seat := getattr(strategy, "seat", None)) is not self.seat:
            if seat is not None:
                strategy = copy.deepcopy(strategy, {id(seat): self.seat})
            strategy.seat = self.seat
            with users_code(self.describe(strategy)):
                strategy.start()
        return strategy

    def bids(self, values: Floats) -> Floats:
        self.asked = True
        if self._trusted:
            return self.strategy.bid(values)
        try:
            bids = np.asarray(self.strategy.bid(values.copy()), dtype=float)
        except BaseException:
            with users_code(self.describe(self.strategy)):
                raise
        if bids.shape != values.shape:
            raise AuctionError(
                f"{self.describe(self.strategy)} returned bids of shape {bids.shape}; return one "
                f"bid for each value, in shape {values.shape}"
            )
        return bids

    def bid_in_money(self, amount: float) -> float | None:
        """The strategy's bid for one value; in a procurement, its price for one cost."""
        if self.truthful:
            return amount
        if self.seat is None:
            raise AuctionError("place_bid is called before the bidder has joined; call it later")
        market, scale = self.seat.market, self.seat.plans.scale
        bid = self.bids(np.array([in_money(market, amount / scale)], float)).item()
        return None if np.isnan(bid) else in_money(market, bid) * scale

    def learn(self, feedback: Feedback) -> None:
        if self._trusted:
            self.strategy.learn(feedback)
            return
        for field in ("value", "bid", "allocation", "payment"):
            setattr(feedback, field, getattr(feedback, field).copy())
        with users_code(self.describe(self.strategy)):
            self.strategy.learn(feedback)

    def report(self) -> dict[str, Any]:
        """The strategy's report. A faulty one becomes a warning, so that the run is not lost."""
        try:
            with users_code("its report()"):
                return _as_report(self.strategy.report())
        except AuctionError as error:
            return {"warning": str(error)}

    def describe(self, strategy: Strategy) -> str:
        return f"strategy {strategy.name!r} of bidder {self.number}"


def _as_report(report: Any) -> dict[str, Any]:
    if report is None:
        return {}
    if not isinstance(report, Mapping):
        raise AuctionError(f"its report() returned {shown(report)}; return a dictionary of numbers")
    # The summary uses these two keys to say whose report it is.
    return {
        f"own_{key}" if key in ("bidder", "strategy") else key: item
        for key, item in _storable(report).items()
    }


def _storable(item: Any) -> Any:
    """The item in types that JSON can hold. Anything else becomes text."""
    if isinstance(item, Mapping):
        return {str(key): _storable(each) for key, each in item.items()}
    if hasattr(item, "tolist"):
        item = item.tolist()
    if isinstance(item, set | frozenset):
        item = sorted(item, key=str)
    if isinstance(item, list | tuple):
        return [_storable(each) for each in item]
    return item if item is None or isinstance(item, str | int | float) else str(item)
