"""The bidders' side of a round: their values, their bids, and what they learn from the outcome."""

from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from auctionsim._util.arrays import Floats
from auctionsim._util.compiled import Written, kernel
from auctionsim.errors import AuctionError, shown, users_code
from auctionsim.market.market import in_money
from auctionsim.mechanisms.active_rule import ActiveRule
from auctionsim.mechanisms.awards import spread
from auctionsim.simulation.batch import RoundBatch
from auctionsim.simulation.population.column_map import ColumnMap
from auctionsim.simulation.population.slot import BidderSlot
from auctionsim.strategies import Feedback
from auctionsim.strategies.equilibrium.beliefs import Beliefs
from auctionsim.strategies.ring import Ring, collude

from .what_if import WhatIf

# A price and the value that it stands for differ by this much rounding, relative to the ceiling.
_ROUNDING = 1e-12


class Bidding:
    """Calls the strategies and the `Bidder` subclasses. Arrays have one column per slot.

    It is valid for one column map, and until some bidder takes another strategy.
    """

    def __init__(self, columns: ColumnMap, beliefs: Beliefs) -> None:
        self._columns, self._market, self._beliefs = columns, columns.market, beliefs
        #: The slots of `Bidder` subclasses, which are asked for one number at a time.
        self.user_slots = [slot for slot in columns.present if slot.user_class]
        self._strategic = [slot for slot in columns.present if not slot.truthful]
        self._by_strategy = [slot for slot in self._strategic if not slot.user_class]
        self._ring = [(s, s.strategy) for s in self._strategic if isinstance(s.strategy, Ring)]
        self._may_graduate = [s for s in self._strategic if s.index in columns.second_columns]
        ends = in_money(self._market, np.array([0 * columns.bounds, columns.bounds]))
        lows, highs = np.sort(ends, axis=0).tolist()
        # For each subclass: its slot, agent and index, and the range of amounts that it may return.
        self._users = [
            (s, s.agent, s.index, lows[s.index], highs[s.index]) for s in self.user_slots
        ]

    def learns(self) -> bool:
        return any(slot.strategy.learns for slot in self._strategic)

    def form_values(self, draws: Floats) -> Floats:
        return self._ask_users("form_value", draws, draws) if self.user_slots else draws

    def place_bids(self, values: Floats) -> Floats:
        """The result is `values` itself if everybody bids truthfully."""
        bids = self._ask_strategies(values) if self._strategic else values
        if self.user_slots:
            bids = self._ask_users("place_bid", values, bids)
        if self._ring:
            self._collude(bids)
        return bids

    def learn(self, batch: RoundBatch, rule: ActiveRule) -> None:
        """Tell each learning strategy the outcome of `batch`, the one round just played."""
        if not self._strategic:
            return
        learners = [s for s in self._strategic if s.strategy.learns and s.asked and s.in_play]
        if not learners:
            return
        what_if = WhatIf(rule, batch, len(learners))
        values, bids = batch.values.T, batch.bids.T
        shares, payments = spread(batch.awards, len(values))
        if "fine" in batch.per_bidder:  # to a learner, a fine is part of what winning costs
            payments += batch.per_bidder["fine"].T
        for slot in learners:
            column = self._columns.columns_by_replication(slot)
            own: Any = column if isinstance(column, int) else (column, np.arange(len(column)))
            other_bids = partial(what_if, column)
            if slot.firm is not None:
                other_bids = partial(_capped, other_bids, slot.firm.most_bid.copy())
            slot.learn(Feedback(values[own], bids[own], shares[own], payments[own], other_bids))

    def step_agents(self) -> None:
        try:
            for slot in self.user_slots:
                if slot.agent:
                    slot.agent.step()
        except BaseException:
            with users_code(_method(slot, "step")):
                raise

    def _ask_strategies(self, values: Floats) -> Floats:
        bids = values.copy(order="F")
        for slot in self._may_graduate:
            self._show_column(slot, slot.has_graduated_everywhere())
        for slot in self._by_strategy:
            bids[:, slot.index] = slot.bids(values[:, slot.index])
        for slot in self._may_graduate:
            self._bid_as_graduate(slot, values[:, slot.index], bids[:, slot.index])
        if (wrong := _check_bids(values, bids.T, self._columns.bounds)) >= 0:
            self._refuse_bid(values, bids, *divmod(wrong, values.shape[1]))
        for slot in self.user_slots:
            # A subclass asks its own strategy, in `place_bid`. That is not called in a round that
            # it misses, so ask here: a strategy must use the same random numbers either way.
            slot.asked = False
            if not slot.truthful and np.isnan(values[0, slot.index]):
                slot.bids(values[:, slot.index])
        return bids

    def _show_column(self, slot: BidderSlot, graduated: bool) -> None:
        vars(slot.seat).update(self._columns.position(slot, graduated))

    def _bid_as_graduate(self, slot: BidderSlot, values: Floats, bids: Floats) -> None:
        """If the firm has graduated in only some replications, ask again with its new group.

        A learning strategy is asked once per round, and so is not asked again.
        """
        graduated = slot.firm.graduated > 0  # type: ignore[union-attr]
        if graduated.any() and not (graduated.all() or slot.strategy.learns):
            self._show_column(slot, True)
            bids[graduated] = slot.bids(values)[graduated]
            self._show_column(slot, False)

    def _collude(self, bids: Floats) -> None:
        """Apply the rings' cover bids. A graduate colludes as a member of its new group."""
        columns, members = self._columns, []
        for slot, ring in self._ring:
            members.append((slot, ring, slot.traits.claim.group, False))
            if slot.index in columns.second_columns:
                members.append((slot, ring, columns.position(slot, True)["group"], True))
        offers = bids[:, [slot.index for slot, *_ in members]]
        for at, (slot, _, _, as_graduate) in enumerate(members):
            if slot.firm and slot.index in columns.second_columns:
                offers[(slot.firm.graduated > 0) != as_graduate, at] = np.nan
        collude([(at, ring, group) for at, (_, ring, group, _) in enumerate(members)], offers)
        for at, (slot, _, _, as_graduate) in enumerate(members):
            own = offers[:, at]
            bids[:, slot.index] = np.fmax(own, bids[:, slot.index]) if as_graduate else own

    def _ask_users(self, method: str, given: Floats, defaults: Floats) -> Floats:
        """Call `form_value` or `place_bid` of each subclass with its entry of the one row `given`.

        Return `defaults` with their answers filled in. The methods take and return money.
        """
        ceiling, scale, users = self._market.ceiling, self._beliefs.scale, self._users
        [amounts] = given.tolist()
        answers = amounts if defaults is given else defaults.tolist()[0]
        forming, changed = method == "form_value", False
        if scale != 1:
            users = [(*user[:3], user[3] * scale, user[4] * scale) for user in users]
            amounts, ceiling = [each * scale for each in amounts], ceiling and ceiling * scale
        try:
            for slot, agent, index, low, high in users:
                amount = amounts[index]
                if amount != amount or slot.agent is not agent:  # it has no value, or has just left
                    continue
                if ceiling:
                    amount = ceiling - amount
                answer = agent.form_value(amount) if forming else agent.place_bid(amount)
                if answer is amount:
                    continue
                if type(answer) is not float or not low <= answer <= high:
                    answer = self._checked(answer, slot, method, amount, low, high)
                if ceiling or scale != 1:
                    answer = (ceiling - answer if ceiling else answer) / scale
                    answer = min(answer, slot.traits.max_value)
                answers[index], changed = answer, True
        except BaseException:
            with users_code(_method(slot, method)):
                raise
        return np.array(answers, float, ndmin=2) if changed else defaults

    def _checked(
        self, answer: Any, slot: BidderSlot, method: str, amount: float, low: float, high: float
    ) -> float:
        if answer is None:
            return np.nan
        if isinstance(answer, np.ndarray) and answer.size == 1:
            answer = answer.item()
        if isinstance(answer, Real) and not isinstance(answer, bool):
            slack = _ROUNDING * (self._market.ceiling or 0) * self._beliefs.scale
            if answer != answer or low - slack <= float(answer) <= high + slack:
                return min(max(float(answer), low), high)
        raise AuctionError(
            f"{_method(slot, method)} returned {shown(answer)} for {amount:g}; return a number "
            f"between {low:g} and {high:g}, or None to stay out"
        )

    def _refuse_bid(self, values: Floats, bids: Floats, row: int, index: int) -> None:
        slot = self._columns.slots[index]
        raise AuctionError(
            f"{slot.describe(slot.strategy)} bid {bids[row, index]} at value "
            f"{values[row, index]}; keep bids between 0 and its max_value, "
            f"{slot.traits.max_value}, or return NaN to stay out"
        )


def _capped(outcome_of: Any, most: Floats, bids: Floats) -> Any:
    """The outcome of other bids, as far as the firm could have afforded them."""
    return outcome_of(np.minimum(bids, most))


def _method(slot: BidderSlot, method: str) -> str:
    return f"{slot.strategy_name}.{method} of bidder {slot.number}"


@kernel
def _check_bids(values: Floats, bids: Written, bounds: Floats) -> int:
    """Drop the bids of those without a value. `bids` is indexed by slot and row.

    Return `row * slots + slot` of the first bid that is out of range, or -1 if there is none.
    """
    slots = len(bounds)
    for slot in range(slots):
        for row in range(len(values)):
            if np.isnan(values[row, slot]):
                bids[slot, row] = np.nan
            elif bids[slot, row] < 0 or bids[slot, row] > bounds[slot]:
                return row * slots + slot
    return -1
