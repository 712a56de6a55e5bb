"""The two rules that public agencies use to favour a group."""

from typing import Annotated

from pydantic import Field

from ..arrays import Floats, leaders_at
from ..compiled import Packed, Written, inline, kernel
from ..market import Market
from .awards import Awards, no_awards, put
from .base import AwardingRule
from .registry import register_mechanism
from .standard import best_bid_wins
from .two_groups import MAJORITY, MINORITY, AbsentMinority, EquitableRule, Pricing, ranked_groups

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
        awards = no_awards(2, len(bids))
        _set_aside(
            ranked_groups(self.market, bids, 0.0), self.market.gamma, bool(self.truthful), awards
        )
        return awards

    def _sell_openly(self, bids: Floats) -> Awards:
        return best_bid_wins(bids, 0.0, self.truthful)


@kernel
def _set_aside(top: Packed, gamma: float, second_price: bool, awards: Written) -> None:
    reserved_lot, open_lot = gamma / (1 + gamma), 1 / (1 + gamma)
    for row in range(top.shape[2]):
        minority, best_minority, next_minority = leaders_at(top, MINORITY, row)
        majority, best_majority, next_majority = leaders_at(top, MAJORITY, row)
        reserved_price, open_price = best_minority, max(best_minority, best_majority)
        if second_price:
            reserved_price = next_minority
            open_price = max(min(best_minority, best_majority), next_minority, next_majority)
        reserved_payment, open_payment = reserved_lot * reserved_price, open_lot * open_price
        if best_majority > best_minority:
            put(awards, row, MINORITY, minority, reserved_lot, reserved_payment)
            put(awards, row, MAJORITY, majority, open_lot, open_payment)
        else:
            put(awards, row, MINORITY, minority, 1.0, reserved_payment + open_payment)
            put(awards, row, MAJORITY, majority, 0.0, 0.0)


@register_mechanism("bid_preference")
class BidPreference(_Priced, AwardingRule):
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

    def _awards(self, bids: Floats) -> Awards:
        market, awards = self.market, no_awards(1, len(bids))
        weight, ceiling = 1 + self.preference, market.ceiling or 0.0
        _prefer(ranked_groups(market, bids), weight, ceiling, bool(self.truthful), awards)
        return awards


@kernel
def _prefer(top: Packed, weight: float, ceiling: float, second_price: bool, out: Written) -> None:
    """`ceiling` is 0 in a sale."""
    for row in range(top.shape[2]):
        minority, best_minority, next_minority = leaders_at(top, MINORITY, row)
        majority, best_majority, next_majority = leaders_at(top, MAJORITY, row)
        minority_needs = _minority_bid_matching(best_majority, weight, ceiling)
        slack = TIE_TOLERANCE * (ceiling if ceiling else abs(minority_needs))
        if best_minority >= 0 and best_minority >= minority_needs - slack:
            winner, bid, least = minority, best_minority, max(next_minority, minority_needs)
        else:
            majority_needs = _majority_bid_matching(best_minority, weight, ceiling)
            winner, bid, least = majority, best_majority, max(next_majority, majority_needs)
        price = min(least, bid) if second_price else bid
        put(out, row, 0, winner, 1.0 * (bid >= 0), max(price, 0.0))


@inline
def _minority_bid_matching(majority_bid: float, weight: float, ceiling: float) -> float:
    return ceiling - weight * (ceiling - majority_bid) if ceiling else majority_bid / weight


@inline
def _majority_bid_matching(minority_bid: float, weight: float, ceiling: float) -> float:
    return ceiling - (ceiling - minority_bid) / weight if ceiling else minority_bid * weight
