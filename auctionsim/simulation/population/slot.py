"""What the model keeps on one bidder, and its dealings with the bidder's strategy."""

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
    #: What its strategy knows. It is None until the bidder has been seated.
    seat: Seat | None = None
    strategy: Strategy
    #: The strategy has bid in this round, and so may learn from it.
    asked = False
    #: The bidder's class, if that is a user's.
    user_class: type | None = None
    #: Bids can come from it: it has an agent, or with replications, firms that have none.
    in_play = False
    #: Its firm's state, in a market with histories.
    firm: Firms | None = None
    #: The block whose arrivals may take it, and whether one has.
    pool: int | None = None
    handed_on = False
    #: A founder's history made it leave. Its rivals' view of the market stays as stated.
    kept = False

    def __init__(self, index: int, key: Key, traits: Traits, stated: bool) -> None:
        self.index, self.key, self.traits = index, key, traits
        #: Strategies count on a bidder here.
        self.stated = stated
        #: The `Bidder`, or None while the place is empty.
        self.agent: Any = None
        #: Its `unique_id`.
        self.number = 0

    @property
    def group(self) -> str:
        return self.traits.keys.group

    @property
    def strategy_name(self) -> str:
        """How the bidder bids, in a word."""
        return self.user_class.__name__ if self.user_class else self.strategy.name

    def graduates(self) -> bool:
        """Whether the firm here has graduated, in every replication."""
        return bool(self.firm and self.traits.graduation and self.firm.graduated.all())

    def current_group(self) -> Any:
        """That of its agent's firm; where replications differ, an array."""
        if not (self.firm and (part := self.traits.graduation)):
            return self.group
        groups = np.where(self._own(self.firm.graduated) > 0, str(part.moves_to), self.group)
        return str(groups[0]) if (groups == groups[0]).all() else groups

    def state(self, name: str) -> Any:
        """Of its agent's firm; with replications an array, NaN where another has the place."""
        state = self._own(getattr(self.firm, name))
        state.flags.writeable = False
        return state.item() if len(state) == 1 else state

    def set_state(self, name: str, value: Any) -> None:
        assert self.firm is not None
        now, least = getattr(self.firm, name), -np.inf if name == "cash" else 0
        own = ~np.isnan(self._own(now))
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

    def _own(self, entries: np.ndarray) -> Floats:
        assert self.firm is not None
        numbers = self.firm.number  # 0 until its first round
        return np.where((numbers == self.number) | (numbers == 0), entries, np.nan)

    def follow(self, strategy: Strategy) -> None:
        self.strategy = strategy
        self.truthful = type(strategy) is Truthful
        self._trusted = is_built_in(type(strategy))

    def started(self, strategy: Strategy) -> Strategy:
        """The strategy, ready to play here; or a copy if it has played for another bidder."""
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

    def ask(self, amount: float) -> float | None:
        """The strategy's bid for one value, both in the user's terms."""
        if self.truthful:
            return amount
        if self.seat is None:
            raise AuctionError("place_bid is called before the bidder has joined; call it later")
        market, scale = self.seat.market, self.seat.plans.scale
        bid = self.bids(np.array([in_money(market, amount / scale)], float)).item()
        return None if bid != bid else in_money(market, bid) * scale

    def learn(self, feedback: Feedback) -> None:
        if self._trusted:
            self.strategy.learn(feedback)
            return
        for field in ("value", "bid", "allocation", "payment"):  # views of the model's records
            setattr(feedback, field, getattr(feedback, field).copy())
        with users_code(self.describe(self.strategy)):
            self.strategy.learn(feedback)

    def report(self) -> dict[str, Any]:
        """The strategy's report. A faulty one must not cost the results of a whole run."""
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
    # The summary has its own use for these two keys.
    return {
        f"own_{key}" if key in ("bidder", "strategy") else key: item
        for key, item in _storable(report).items()
    }


def _storable(item: Any) -> Any:
    """As JSON can hold it. What it cannot becomes text."""
    if isinstance(item, Mapping):
        return {str(key): _storable(each) for key, each in item.items()}
    if hasattr(item, "tolist"):
        item = item.tolist()
    if isinstance(item, set | frozenset):
        item = sorted(item, key=str)
    if isinstance(item, list | tuple):
        return [_storable(each) for each in item]
    return item if item is None or isinstance(item, str | int | float) else str(item)
