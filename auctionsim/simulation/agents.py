"""The agents: bidders, who hold strategies, and the seller, who holds the mechanism."""

import copy
from typing import TYPE_CHECKING, Any

import mesa
import numpy as np

from ..arrays import Floats
from ..errors import AuctionError, shown, users_code
from ..mechanisms import Mechanism, Outcome, make_mechanism
from ..mechanisms.base import trusted_clear
from ..mechanisms.two_groups import Awards, EquitableRule
from ..plugins import is_built_in
from ..strategies import Feedback, Seat, Strategy, make_strategy
from ..strategies.fixed import Truthful

if TYPE_CHECKING:
    from .model import AuctionModel


def _latest(column: str) -> property:
    def read(bidder: "Bidder") -> Any:
        return bidder.model._latest(column, bidder._seat.column)

    return property(read, doc=f"This bidder's {column} in the last round played.")


class Bidder(mesa.Agent):
    """A bidder with a private value. Assign to `strategy` between steps to change how it bids.

    With several replications, the attributes of the last round have an entry for each.
    """

    value = _latest("value")
    cost = _latest("cost")
    bid = _latest("bid")
    allocation = _latest("allocation")
    payment = _latest("payment")
    utility = _latest("utility")

    def __init__(self, model: "AuctionModel", seat: Seat) -> None:
        super().__init__(model)
        self._seat = seat
        self.group = seat.group
        self.max_value = seat.max_value

    @property
    def strategy(self) -> Strategy:
        return self._strategy

    @strategy.setter
    def strategy(self, strategy: Strategy | str) -> None:
        if not isinstance(strategy, Strategy):
            strategy = make_strategy(strategy)
        seat = getattr(strategy, "seat", None)
        if seat is not self._seat:
            if seat is not None:  # it belongs to another bidder, whose state must stay its own
                strategy = copy.deepcopy(strategy, {id(seat): self._seat})
            strategy.seat = self._seat
            with users_code(self._describe(strategy)):
                strategy.start()
        self._strategy = strategy
        self._trusted = is_built_in(type(strategy))

    def _place_bids(self, values: Floats) -> Floats:
        strategy = self._strategy
        if type(strategy) is Truthful:
            return values
        if self._trusted:
            bids = strategy.bid(values)
        else:
            with users_code(self._describe(strategy)):
                bids = np.asarray(strategy.bid(values.copy()), dtype=float)
            if bids.shape != values.shape:
                raise AuctionError(
                    f"{self._describe(strategy)} returned bids of shape {bids.shape}; return one "
                    f"bid for each value, in shape {values.shape}"
                )
        if self._seat._sometimes_absent:
            bids = np.where(np.isnan(values), np.nan, bids)
        if not (self._trusted and strategy.learns):
            self._require_in_range(values, bids)
        return bids

    def _learn(self, feedback: Feedback) -> None:
        if self._trusted:
            self._strategy.learn(feedback)
            return
        for field in ("value", "bid", "allocation", "payment"):  # views of the model's records
            setattr(feedback, field, getattr(feedback, field).copy())
        with users_code(self._describe(self._strategy)):
            self._strategy.learn(feedback)

    def _require_in_range(self, values: Floats, bids: Floats) -> None:
        wrong = (bids < 0) | (bids > self.max_value)
        if wrong.any():
            at = wrong.argmax()
            raise AuctionError(
                f"{self._describe(self._strategy)} bid {bids[at]} at value {values[at]}; keep "
                f"bids between 0 and its max_value, {self.max_value}, or return NaN to stay out"
            )

    def _describe(self, strategy: Strategy) -> str:
        return f"strategy {strategy.name!r} of bidder {self.unique_id}"


class Seller(mesa.Agent):
    """The seller. Assign to `mechanism` between steps to change the rule.

    A mechanism that learns is copied for each further replication, so that markets stay apart.
    """

    def __init__(
        self, model: "AuctionModel", mechanism: Mechanism, lots: np.random.Generator
    ) -> None:
        super().__init__(model)
        self._lots = lots
        self.mechanism = mechanism

    @property
    def mechanism(self) -> Mechanism:
        return self._mechanisms[0]

    @mechanism.setter
    def mechanism(self, mechanism: Mechanism | str) -> None:
        model = self.model
        if not isinstance(mechanism, Mechanism):
            mechanism = make_mechanism(mechanism, model.market, model._setup.priors)
        theirs = mechanism.market
        if (theirs.minority, theirs.majority) != (model.market.minority, model.market.majority):
            raise AuctionError(
                f"mechanism {mechanism.name!r} was made for {shown(theirs)}; make it for this "
                "model's bidders, with make_mechanism(name, model.market)"
            )
        copies = model.replications - 1 if mechanism.learns else 0
        shared = {id(item): item for item in (theirs, *mechanism.priors)}
        self._mechanisms = [
            mechanism,
            *(copy.deepcopy(mechanism, {**shared}) for _ in range(copies)),
        ]
        self._rules = [trusted_clear(each) for each in self._mechanisms]
        for bidder in model.bidders:
            bidder._seat.mechanism = mechanism

    def _clear(self, bids: Floats) -> Outcome:
        """The outcome before any lot is drawn. Rows run through the replications in turn."""
        if len(self._rules) == 1:
            return self._rules[0](bids)
        allocation, payment = np.empty_like(bids), np.empty_like(bids)
        for index, rule in enumerate(self._rules):
            rows = slice(index, None, len(self._rules))
            allocation[rows], payment[rows] = rule(bids[rows])
        return Outcome(allocation, payment)

    def _sell_block(self, bids: Floats) -> Outcome | Awards:
        mechanism = self._mechanisms[0]
        if isinstance(mechanism, EquitableRule) and is_built_in(type(mechanism)):
            return mechanism._awards(bids)
        return self._sell(bids)

    def _sell(self, bids: Floats) -> Outcome:
        mechanism = self._mechanisms[0]
        if not mechanism._draws_lots:
            return self._clear(bids)
        tickets = np.asfortranarray(self._lots.random(bids.shape))
        return mechanism._clear_by_lot(bids, tickets)  # type: ignore[attr-defined]

    def _what_if(self, bids: Floats, column: int, options: Floats) -> Outcome:
        """One bidder's shares and payments had it bid otherwise; `options` is (tries, rows)."""
        trial = np.asfortranarray(np.tile(bids, (len(options), 1)))
        trial[:, column] = options.ravel()
        return Outcome(*(part[:, column].reshape(options.shape) for part in self._clear(trial)))

    def _learn(self, bids: Floats, outcome: Outcome) -> None:
        with users_code(f"mechanism {self.mechanism.name!r}"):
            for row, mechanism in enumerate(self._mechanisms):
                mechanism.learn(bids[row].copy(), Outcome(*(part[row].copy() for part in outcome)))
