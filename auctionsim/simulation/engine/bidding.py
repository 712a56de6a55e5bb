"""The bidders' side of a round: their values, their bids, and what they make of the outcome."""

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
from auctionsim.simulation.analysis.what_if import WhatIf
from auctionsim.simulation.population.column_map import ColumnMap
from auctionsim.simulation.population.slot import BidderSlot
from auctionsim.strategies import Feedback
from auctionsim.strategies.equilibrium.beliefs import Beliefs
from auctionsim.strategies.ring import Ring, collude

from .batch import RoundBatch

_NAN = float("nan")
# A price and the value that it stands for differ by rounding, relative to the ceiling.
_ROUNDING = 1e-12


class Bidding:
    """Serves one seating, for as long as nobody takes another strategy. Columns are places."""

    def __init__(self, seating: ColumnMap, plans: Beliefs) -> None:
        self._seating, self._market, self._plans = seating, seating.market, plans
        #: Those who deal in plain numbers, one round at a time.
        self.own = [place for place in seating.present if place.user_class]
        self._strategic = [place for place in seating.present if not place.truthful]
        self._by_strategy = [place for place in self._strategic if not place.user_class]
        self._ring = [(p, p.strategy) for p in self._strategic if isinstance(p.strategy, Ring)]
        self._graduating = [p for p in self._strategic if p.index in seating.second_seats]
        ranges = in_money(self._market, np.array([0 * seating.bounds, seating.bounds]))
        lows, highs = np.sort(ranges, axis=0).tolist()
        self._ranges = [(p, p.agent, p.index, lows[p.index], highs[p.index]) for p in self.own]

    def learns(self) -> bool:
        for place in self._strategic:  # noqa: SIM110 - it is asked in every round
            if place.strategy.learns:
                return True
        return False

    def values(self, draws: Floats) -> Floats:
        if self._seating.empty:
            draws = draws.copy(order="F")
            draws[:, self._seating.empty] = np.nan
        return self._from_hooks("form_value", draws, draws) if self.own else draws

    def bids(self, values: Floats) -> Floats:
        if not self._strategic:
            return self._from_hooks("place_bid", values, values) if self.own else values
        bids = values.copy(order="F")
        for place in self._graduating:
            self._tell_seat(place, place.graduates())
        for place in self._by_strategy:
            bids[:, place.index] = place.bids(values[:, place.index])
        for place in self._graduating:
            self._bid_as_graduates(place, values[:, place.index], bids[:, place.index])
        if (wrong := _keep_out_absentees(values, bids.T, self._seating.bounds)) >= 0:
            self._refuse_bid(values, bids, *divmod(wrong, values.shape[1]))
        if self.own:
            for place in self._strategic:
                place.asked = not place.user_class
                if place.user_class and np.isnan(values[0, place.index]):
                    place.bids(values[:, place.index])  # as a built-in bidder's is, to keep in step
            bids = self._from_hooks("place_bid", values, bids)
        if self._ring:
            self._collude(bids)
        return bids

    def learn(self, block: RoundBatch, rule: ActiveRule) -> None:
        """`block` is the one round just played."""
        if not self._strategic:
            return
        learners = [p for p in self._strategic if p.strategy.learns and p.asked and p.in_play]
        if learners:
            what_if = WhatIf(rule, block, len(learners))
            values, bids = block.values.T, block.bids.T
            won = spread(block.awards, len(values))
            for place in learners:
                seat = cells = self._seating.seats[place]
                if place.firm is None:
                    other_bids = partial(what_if, seat)
                else:
                    cells, other_bids = self._with_history(place, seat, what_if)
                told = values[cells], bids[cells], won[0][cells], won[1][cells]
                place.learn(Feedback(*told, other_bids))

    def step(self) -> None:
        try:
            for place in self.own:
                if place.agent:
                    place.agent.step()
        except BaseException:
            with users_code(_method(place, "step")):
                raise

    def _tell_seat(self, place: BidderSlot, graduated: bool) -> None:
        vars(place.seat).update(self._seating.position(place, graduated))

    def _bid_as_graduates(self, place: BidderSlot, values: Floats, bids: Floats) -> None:
        """Where only some replications have graduated. A learner goes by what it has learned."""
        moved = place.firm.graduated > 0  # type: ignore[union-attr]
        if moved.any() and not (moved.all() or place.strategy.learns):
            self._tell_seat(place, True)
            bids[moved] = place.bids(values)[moved]
            self._tell_seat(place, False)

    def _collude(self, bids: Floats) -> None:
        """A ring goes by seats, as a graduate is of its new group."""
        seating, members = self._seating, []
        for place, ring in self._ring:
            members.append((place, ring, place.group, False))
            if place.index in seating.second_seats:
                members.append((place, ring, seating.position(place, True)["group"], True))
        told = bids[:, [place.index for place, *_ in members]]
        for column, (place, _, _, second) in enumerate(members):
            if place.firm and place.index in seating.second_seats:
                told[(place.firm.graduated > 0) != second, column] = np.nan
        collude([(column, *member[1:3]) for column, member in enumerate(members)], told)
        for column, (place, _, _, second) in enumerate(members):
            own = told[:, column]
            bids[:, place.index] = np.fmax(own, bids[:, place.index]) if second else own

    def _with_history(self, place: BidderSlot, seat: Any, what_if: WhatIf) -> tuple[Any, Any]:
        """Its seat in each replication, and what it would have won with bids that it can afford."""
        firm, cells = place.firm, seat
        assert firm is not None
        if (second := self._seating.second_seats.get(place.index)) is not None:
            seat = np.where(firm.graduated > 0, second, seat)
            cells = seat, np.arange(len(seat))
        most = firm.most_bid.copy()
        return cells, partial(_capped, partial(what_if, seat), most)

    def _from_hooks(self, hook: str, given: Floats, others: Floats) -> Floats:
        """`others`, with each subclass's answer to its entry in the one row of `given`."""
        ceiling, forming = self._market.ceiling, hook == "form_value"
        [amounts] = given.tolist()
        answers, changed = amounts if others is given else others.tolist()[0], False
        ranges, scale = self._ranges, self._plans.scale
        if scale != 1:  # hooks deal in money
            ranges = [(*own[:3], own[3] * scale, own[4] * scale) for own in ranges]
            amounts, ceiling = [each * scale for each in amounts], ceiling and ceiling * scale
        try:
            for place, agent, index, low, high in ranges:
                amount = amounts[index]
                if amount == amount and place.agent is agent:
                    if ceiling:
                        amount = ceiling - amount
                    answer = agent.form_value(amount) if forming else agent.place_bid(amount)
                    if answer is not amount:
                        if type(answer) is not float or not low <= answer <= high:
                            answer = self._checked(answer, place, hook, amount, low, high)
                        if ceiling or scale != 1:
                            answer = (ceiling - answer if ceiling else answer) / scale
                            answer = min(answer, place.traits.max_value)
                        answers[index], changed = answer, True
        except BaseException:
            with users_code(_method(place, hook)):
                raise
        return np.array(answers, float, ndmin=2) if changed else others

    def _checked(
        self, answer: Any, place: BidderSlot, hook: str, amount: float, low: float, high: float
    ) -> float:
        if answer is None:
            return _NAN
        if isinstance(answer, np.ndarray) and answer.size == 1:
            answer = answer.item()
        if isinstance(answer, Real) and not isinstance(answer, bool):
            slack = _ROUNDING * (self._market.ceiling or 0) * self._plans.scale
            if answer != answer or low - slack <= float(answer) <= high + slack:
                return min(max(float(answer), low), high)
        raise AuctionError(
            f"{_method(place, hook)} returned {shown(answer)} for {amount:g}; return a number "
            f"between {low:g} and {high:g}, or None to stay out"
        )

    def _refuse_bid(self, values: Floats, bids: Floats, row: int, index: int) -> None:
        place = self._seating.places[index]
        raise AuctionError(
            f"{place.describe(place.strategy)} bid {bids[row, index]} at value "
            f"{values[row, index]}; keep bids between 0 and its max_value, "
            f"{place.traits.max_value}, or return NaN to stay out"
        )


def _capped(what_if: Any, most: Floats, options: Floats) -> Any:
    return what_if(np.minimum(options, most))


def _method(place: BidderSlot, hook: str) -> str:
    return f"{place.strategy_name}.{hook} of bidder {place.number}"


@kernel
def _keep_out_absentees(values: Floats, bids: Written, bounds: Floats) -> int:
    """Drop the bids, by place and row, of those without a value. Gives a bad bid's cell, or -1."""
    width = len(bounds)
    for index in range(width):
        for row in range(len(values)):
            if np.isnan(values[row, index]):
                bids[index, row] = np.nan
            elif bids[index, row] < 0 or bids[index, row] > bounds[index]:
                return row * width + index
    return -1
