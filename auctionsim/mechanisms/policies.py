"""The two rules that public agencies use to favour a group."""

from typing import Annotated

import numpy as np
from pydantic import Field

from ..arrays import Floats
from ..market import Market
from .base import Mechanism, Outcome
from .registry import register_mechanism
from .two_groups import (
    AbsentMinority,
    Award,
    Awards,
    EquitableRule,
    Pricing,
    group_leaders,
    outcome_of,
)

# A bid exactly at the edge of the preference, such as 105 against 100, is a tie on paper.
TIE_TOLERANCE = 1e-14


class _Priced:
    """Keeps `truthful` in step with `pricing`. On a class, it describes the default pricing."""

    @property
    def pricing(self) -> Pricing:
        return "second" if self.truthful else "first"

    @pricing.setter
    def pricing(self, pricing: Pricing) -> None:
        self.truthful = pricing == "second"


@register_mechanism("set_aside")
class SetAside(_Priced, EquitableRule):
    """Auctions γ/(1+γ) of the item among the minority, and the rest among everyone."""

    truthful = price_protection = True

    def __init__(
        self,
        market: Market,
        pricing: Pricing = "second",
        absent_minority: AbsentMinority = "no_sale",
    ) -> None:
        super().__init__(market, absent_minority)
        self.pricing = pricing

    def _sell(self, bids: Floats) -> Awards:
        market = self.market
        minority, majority = group_leaders(market, bids, missing=0.0)
        majority_wins = majority.best > minority.best
        if self.pricing == "first":
            reserved_price, open_price = minority.best, np.maximum(minority.best, majority.best)
        else:
            reserved_price = minority.second
            open_price = np.maximum(
                np.minimum(minority.best, majority.best),
                np.maximum(minority.second, majority.second),
            )
        open_lot = 1 / (1 + market.gamma)
        open_payment = open_lot * open_price
        return Awards(
            Award(
                minority.column,
                np.maximum(~majority_wins, market.share),
                market.share * reserved_price + open_payment * ~majority_wins,
            ),
            Award(majority.column, open_lot * majority_wins, open_payment * majority_wins),
        )


@register_mechanism("bid_preference")
class BidPreference(_Priced, Mechanism):
    """Minority bids count 1 + preference times. Equity is not assured.

    In a purchase the lowest minority cost wins if it is at most 1 + preference times the lowest
    majority cost.
    """

    _ignores_equity = True

    def __init__(
        self,
        market: Market,
        preference: Annotated[float, Field(ge=0, le=1e6)] = 0.05,
        pricing: Pricing = "first",
    ) -> None:
        super().__init__(market)
        self.preference = preference
        self.pricing = pricing

    def clear(self, bids: Floats) -> Outcome:
        minority, majority = group_leaders(self.market, bids)
        minority_needs = self._minority_bid_matching(majority.best)
        slack = TIE_TOLERANCE * (self.market.ceiling or np.abs(minority_needs))
        minority_wins = (minority.best >= 0) & (minority.best >= minority_needs - slack)
        bid = np.where(minority_wins, minority.best, majority.best)
        price = bid
        if self.pricing == "second":
            price = np.where(
                minority_wins,
                np.maximum(minority.second, minority_needs),
                np.maximum(majority.second, self._majority_bid_matching(minority.best)),
            )
        winner = np.where(minority_wins, minority.column, majority.column)
        payment = np.maximum(np.minimum(price, bid), 0)
        return outcome_of(self.market.n_bidders, Award(winner, 1.0 * (bid >= 0), payment))

    def _minority_bid_matching(self, majority_bid: Floats) -> Floats:
        ceiling, weight = self.market.ceiling, 1 + self.preference
        if ceiling is None:
            return majority_bid / weight
        return ceiling - weight * (ceiling - majority_bid)

    def _majority_bid_matching(self, minority_bid: Floats) -> Floats:
        ceiling, weight = self.market.ceiling, 1 + self.preference
        if ceiling is None:
            return minority_bid * weight
        return ceiling - (ceiling - minority_bid) / weight
