"""Setting whole contracts aside."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field

from auctionsim._util.arrays import Bools, Floats
from auctionsim.market.market import Market
from auctionsim.mechanisms.auction_info import AuctionInfo, PerAuctionRule, SubAuction
from auctionsim.mechanisms.awards import SHARE, Awards
from auctionsim.mechanisms.registry import register_mechanism
from auctionsim.mechanisms.shared.pricing import Priced, Pricing

from .standard import FirstPrice, SecondPrice, best_bid_wins


@register_mechanism("contract_set_aside")
class ContractSetAside(Priced, PerAuctionRule):
    """Reserves whole contracts for firms that count toward a goal. Equity is not assured.

    Of the contracts whose size is `under` the limit, a `fraction` is drawn by lot. One is open to
    all if fewer than `at_least` such firms might bid, and is re-tendered among the others if none
    does. An auction's terms are the chance that it is reserved.
    """

    _ignores_equity = True

    def __init__(
        self,
        market: Market,
        fraction: Annotated[float, Field(ge=0, le=1)] = 1.0,
        under: Annotated[float, Field(ge=0)] | None = None,
        at_least: Annotated[int, Field(ge=1)] = 2,
        pricing: Pricing = "first",
    ) -> None:
        super().__init__(market)
        self.fraction, self.under, self.at_least, self.pricing = fraction, under, at_least, pricing

    def rule_terms(self, auction_info: AuctionInfo) -> Floats:
        small = True if self.under is None else auction_info.size < self.under
        drawn = (
            self.fraction if auction_info.lottery is None else auction_info.lottery < self.fraction
        )
        return 1.0 * drawn * (small & (auction_info.eligible >= self.at_least))

    def _sell(self, bids: Floats, rule_terms: Floats | None) -> Awards:
        assert rule_terms is not None
        eligible = self.market.goals.favoured[self.market.group_codes]
        taken_up = (bids[:, eligible] >= 0).any(axis=1, keepdims=True)
        among_them = np.where(taken_up & ~eligible, np.nan, bids)
        # The first award is for the case that the contract is reserved, the second that it is open.
        awards = np.vstack([best_bid_wins(each, 0.0, self.truthful) for each in (among_them, bids)])
        awards[0, SHARE:] *= rule_terms
        awards[1, SHARE:] *= 1 - rule_terms
        return awards

    def _sub_auctions(self, rule_term: float) -> list[SubAuction]:
        eligible = self.market.goals.favoured
        plain = (SecondPrice if self.truthful else FirstPrice)(self.market)
        sides = [eligible, ~eligible] if rule_term else [eligible | ~eligible]
        return [SubAuction(groups, plain) for groups in sides]

    def _differs(self, sizes_differ: bool) -> bool:
        return sizes_differ or 0 < self.fraction < 1

    def shuts_out(self, rule_terms: Floats) -> Bools:
        return rule_terms > 0

    def _among(self, market: Market) -> Self | None:
        return None  # `at_least` counts the columns
