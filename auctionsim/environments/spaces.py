"""What an outside learner observes, and how its action becomes a bid.

Values and bids are in the scenario's units: costs and prices in a procurement, and multiples of
the auction's `scale` where auctions differ in size. The spaces are then the same in every round.
"""

from math import isnan, nan
from numbers import Real
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Dict

from auctionsim._util.arrays import Floats
from auctionsim.errors import AuctionError, shown
from auctionsim.market.market import in_money
from auctionsim.mechanisms.active_rule import ActiveRule
from auctionsim.mechanisms.auction_info import per_auction_rule
from auctionsim.scenario.setup import Setup
from auctionsim.simulation.engine.stage import Auction
from auctionsim.simulation.population.slot import BidderSlot

Observation = dict[str, Floats]
#: By name, the least and the largest value of an observation's entries.
Ranges = dict[str, tuple[float, float]]

# Gymnasium discourages infinite bounds, so this range stands for any number.
_ANY = float(np.finfo(np.float32).min), float(np.finfo(np.float32).max)
_STATE_RANGES = {"graduated": (0.0, 1.0)}
# Learners compute in single precision, so a bid may miss its range by this fraction of its top.
_ROUNDING = 1e-6


class PublicView:
    """The part of an observation that is the same for every bidder."""

    def __init__(self, setup: Setup) -> None:
        rules = setup.mechanisms()
        self._rule_keys = dict.fromkeys(
            key for rule in rules for key in ActiveRule(rule, 1).state()
        )
        #: What the entry stage announces about each auction.
        self._announced: Ranges = {}
        if classes := setup.world.classes:
            self._announced["scale"] = 0, _ANY[1]
            if len(classes) > 1:
                self._announced["auction_class"] = 0, len(classes)
        if any(map(per_auction_rule, rules)):
            self._announced["rule_terms"] = _ANY
        self.ranges: Ranges = {"round": (1, setup.scenario.rounds + 1), **self._announced}
        self.ranges |= {f"rule_{key}": _ANY for key in self._rule_keys}

    def entries(self, round: int, rule: ActiveRule, auction: Auction | None) -> list[float]:
        """One number for each of `ranges`; 0 if the rule in force or the open auction lacks it."""
        entries: list[float] = [round]
        for name in self._announced:
            entry = auction.per_round.get(name) if auction else None
            # Classes are counted from 1, as in the `rounds` table. A rule's term may be infinite.
            entries.append(
                0 if entry is None else min(entry[0] + (name == "auction_class"), _ANY[1])
            )
        if self._rule_keys:
            state = rule.state()
            entries += [state[key][0] if key in state else 0 for key in self._rule_keys]
        return entries


class BidderView:
    """One bidder's spaces, and the translation between them and the engine's values and bids."""

    def __init__(self, slot: BidderSlot, setup: Setup, public: PublicView) -> None:
        traits, market = slot.traits, setup.market
        self._number, self._ceiling, self._max_value = slot.number, market.ceiling, traits.max_value
        ends = in_money(market, 0.0), in_money(market, traits.max_value)
        self._low, self._high = low, high = min(ends), max(ends)
        ranges = {"value": (low, high), "can_bid": (0.0, 1.0), **public.ranges}
        progress = ("total_allocation", "graduated") if traits.graduation else ()
        self._states = *traits.states, *progress
        for name in self._states:
            ranges[f"firm_{name}" if name in ranges else name] = _STATE_RANGES.get(name, _ANY)
        #: The names of an observation's entries.
        self.names = tuple(ranges)
        self.observation_space = Dict({name: _box(*each) for name, each in ranges.items()})
        #: Its upper half holds the bids, and its lower half stays out.
        self.action_space = _box(low - (high - low), high)

    def entries(self, slot: BidderSlot, value: float, public: list[float]) -> list[float]:
        """One number for each of `names`. The engine's `value` is NaN if the bidder is absent."""
        if isnan(value):
            entries = [self._low, 0.0, *public]
        else:
            entries = [value if self._ceiling is None else self._ceiling - value, 1.0, *public]
        for name in self._states:
            state = getattr(slot.firm, name).item()
            entries.append(state > 0 if name == "graduated" else state)  # it holds a round
        return entries

    def bid(self, action: Any, value: float) -> float:
        """The engine's bid for an action, or NaN for staying out."""
        amount = action.item() if type(action) is np.ndarray and action.size == 1 else action
        if type(amount) is not float or not self._low <= amount <= self._high:
            amount = self._checked(action)
        if isnan(value):
            return nan
        if self._ceiling is None:
            return amount
        if amount == self._ceiling - value:  # converting the true cost back would round it
            return value
        return min(self._ceiling - amount, self._max_value)

    def _checked(self, action: Any) -> float:
        """Any other action as an amount within the range of bids, or as NaN."""
        if action is None:
            return nan
        array, slack = np.asarray(action, object), _ROUNDING * self._high
        amount = np.asarray(array.item()).item() if array.size == 1 else None
        if not isinstance(amount, Real) or isinstance(amount, bool) or amount > self._high + slack:
            raise AuctionError(
                f"the action of bidder {self._number} is {shown(action)}; give one bid between "
                f"{self._low:g} and {self._high:g}, or a negative number or None to stay out"
            )
        bids = float(amount) >= max(self._low - slack, 0)
        return min(max(float(amount), self._low), self._high) if bids else nan


def _box(low: float, high: float) -> Box:
    return Box(low, high, (1,), np.float64)
