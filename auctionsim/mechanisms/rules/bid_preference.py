"""The price preference that public agencies give to the bids of a group."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from auctionsim._util.arrays import Floats, Ints, leaders_at, ranked
from auctionsim._util.compiled import Packed, Written, inline, kernel
from auctionsim.errors import AuctionError, located, shown
from auctionsim.market.goals import Goals, is_number
from auctionsim.market.market import Market
from auctionsim.mechanisms.auction_info import AuctionInfo, PerAuctionRule, SubAuction
from auctionsim.mechanisms.awards import Awards, no_awards, put
from auctionsim.mechanisms.registry import register_mechanism
from auctionsim.mechanisms.shared.pricing import Priced, Pricing

# A bid exactly at the limit of the preference, such as 105 against 100, is a tie on paper.
TIE_TOLERANCE = 1e-14
_MOST_PREFERENCE = 1e6
# Equilibria are solved for so many caps, between 0 and the largest that can bind.
_CAP_LEVELS = 6
_NO_CAPS = np.empty(0)


@register_mechanism("bid_preference")
class BidPreference(Priced, PerAuctionRule):
    """A preferred bid counts 1 + preference times. Equity is not assured.

    In a purchase a preferred cost is divided by 1 + preference. A tie goes to the larger
    preference. `preference` is one number for all who count toward a goal, or a table by group.
    A group that the table leaves out has the preference of the nearest group that contains it.
    No bid is favoured by more than `cap`, in money. An auction's terms are that cap, in the units
    of its bids.
    """

    _ignores_equity = True

    def __init__(
        self,
        market: Market,
        preference: Annotated[float, Field(ge=0, le=_MOST_PREFERENCE)] | dict[str, Any] = 0.05,
        pricing: Pricing = "first",
        cap: Annotated[float, Field(ge=0)] | None = None,
    ) -> None:
        super().__init__(market)
        with located("mechanism", "."):
            _weights(market.goals, preference)
        self.preference: Any = preference
        self.pricing, self.cap = pricing, cap

    @property
    def weights(self) -> Floats:
        """For each group, 1 + its preference."""
        return _weights(self.market.goals, self.preference)[0]

    def _checked(self, name: str, value: Any) -> Any:
        value = super()._checked(name, value)
        if name == "preference":
            _weights(self.market.goals, value)
        return value

    def _reads_auction_info(self) -> bool:
        return self.cap is not None

    def rule_terms(self, auction_info: AuctionInfo) -> Floats:
        assert self.cap is not None
        return self.cap / auction_info.scale

    def _rounded(self, rule_terms: Floats, scales: Floats) -> Floats:
        """Round each cap to the mean of those in its step, which is exact if there is one size."""
        most = self._most_advantage()
        usual = np.minimum(self.rule_terms(AuctionInfo(scales, scales, scales)), most)
        steps, own = (
            np.minimum(x / (most or 1) * _CAP_LEVELS, _CAP_LEVELS).astype(int)
            for x in (usual, rule_terms)
        )
        levels = np.minimum((np.arange(_CAP_LEVELS + 1) + 0.5) / _CAP_LEVELS, 1) * most
        for step in np.unique(steps[steps < _CAP_LEVELS]):
            levels[step] = usual[steps == step].mean()
        return levels[own]

    def _sub_auctions(self, rule_term: float) -> list[SubAuction]:
        capped = self._variant(cap=rule_term if rule_term < self._most_advantage() else None)
        return [SubAuction(np.ones(len(self.weights), bool), capped)]

    def _most_advantage(self) -> float:
        """The most by which the preference can favour a bid. A larger cap never binds."""
        market, weight = self.market, self.weights.max()
        return (
            market.ceiling * (1 - 1 / weight) if market.ceiling else market.max_value * (weight - 1)
        )

    def _sell(self, bids: Floats, rule_terms: Floats | None) -> Awards:
        market, awards = self.market, no_awards(1, len(bids))
        by_group = ranked(bids, market.edges, -np.inf)
        weights, order = _weights(market.goals, self.preference)
        caps = _NO_CAPS if rule_terms is None else rule_terms
        _clear(by_group, weights, order, caps, market.ceiling or 0.0, bool(self.truthful), awards)
        return awards


def _weights(goals: Goals, preference: Any) -> tuple[Floats, Ints]:
    """Each group's weight, and the groups in the order in which they win ties."""
    if not isinstance(preference, Mapping):
        return _from_table(goals, preference, ())
    for name, size in preference.items():
        goals.index(name, "preference has a group that")
        if not (is_number(size) and 0 <= size <= _MOST_PREFERENCE):
            raise AuctionError(
                f"preference.{name} is {shown(size)}; give a number from 0 to "
                f"{_MOST_PREFERENCE:,.0f}, such as 0.05"
            )
    return _from_table(goals, 0.0, tuple(preference.items()))


@lru_cache(maxsize=64)
def _from_table(
    goals: Goals, for_goals: float, table: tuple[tuple[str, float], ...]
) -> tuple[Floats, Ints]:
    weights = 1.0 + for_goals * goals.favoured
    # Larger groups come first, so that those within them can overwrite their weights.
    members = {name: goals.members[goals.index(name)] for name, _ in table}
    for name, size in sorted(table, key=lambda entry: -members[entry[0]].sum()):
        weights[members[name]] = 1 + size
    weights.flags.writeable = False
    return weights, np.argsort(-weights, kind="stable")


@kernel
def _clear(
    by_group: Packed,
    weights: Floats,
    order: Ints,
    caps: Floats,
    ceiling: float,
    second_price: bool,
    awards: Written,
) -> None:
    """Each group's best bidder in turn challenges the leader so far. `ceiling` is 0 in a sale."""
    for row in range(awards.shape[2]):
        leader, bid, least_winning_bid = leaders_at(by_group, order[0], row)
        weight = weights[order[0]]
        for at in range(1, len(order)):
            rival, rivals_bid, rivals_second = leaders_at(by_group, order[at], row)
            rivals_weight = weights[order[at]]
            if len(caps):
                needs = _matching_capped(rivals_bid, rivals_weight, weight, caps[row], ceiling)
                rival_needs = _matching_capped(bid, weight, rivals_weight, caps[row], ceiling)
            else:
                needs = _matching(rivals_bid, weight / rivals_weight, ceiling)
                rival_needs = _matching(bid, rivals_weight / weight, ceiling)
            slack = TIE_TOLERANCE * (ceiling if ceiling else abs(needs))
            if (bid >= 0) & (bid >= needs - slack):
                least_winning_bid = max(least_winning_bid, needs)
            else:
                leader, bid, weight = rival, rivals_bid, rivals_weight
                least_winning_bid = max(rivals_second, rival_needs)
        price = min(least_winning_bid, bid) if second_price else bid
        put(awards, row, 0, leader, 1.0 * (bid >= 0), max(price, 0.0))


@inline
def _matching_capped(
    rivals_bid: float, rivals_weight: float, weight: float, cap: float, ceiling: float
) -> float:
    """`_matching` under a cap, found through the unpreferred bid that ties with both."""
    plain = min(_matching(rivals_bid, 1 / rivals_weight, ceiling), rivals_bid + cap)
    return max(_matching(plain, weight, ceiling), plain - cap)


@inline
def _matching(rivals_bid: float, advantage: float, ceiling: float) -> float:
    """The bid that ties with a rival's, for a bidder whose weight is `advantage` times as large."""
    return ceiling - advantage * (ceiling - rivals_bid) if ceiling else rivals_bid / advantage
