"""Rules that apply differently to each auction, by its size or by who might bid in it."""

from typing import NamedTuple

import numpy as np

from auctionsim._util.arrays import Bools, Floats
from auctionsim.errors import AuctionError

from .awards import Awards
from .base import AwardingRule, Mechanism


class AuctionInfo(NamedTuple):
    """What is announced about auctions before bidding. Each array has one entry per auction."""

    size: Floats
    #: The money that a bid of 1 stands for.
    scale: Floats
    #: The number of firms that count toward a goal and might bid.
    eligible: Floats
    #: Uniform draws for a rule that decides by lot. With None, it gives the chances instead.
    lottery: Floats | None = None


class SubAuction(NamedTuple):
    """Part of an auction: some groups, and the rule by which they compete among themselves."""

    groups: Bools
    mechanism: Mechanism


class PerAuctionRule(AwardingRule):
    """A rule that applies to each auction on *terms*: one number, such as a cap on a preference.

    `clear` is given no `AuctionInfo`, so it assumes auctions of size 1 in which anybody may bid.
    """

    def rule_terms(self, auction_info: AuctionInfo) -> Floats:
        """The terms of each auction."""
        raise NotImplementedError

    def _sell(self, bids: Floats, rule_terms: Floats | None) -> Awards:
        """The awards under those terms, which are None if the rule reads no `AuctionInfo`."""
        raise NotImplementedError

    def _sub_auctions(self, rule_term: float) -> list[SubAuction]:
        """An auction on these terms, as rules without terms for which equilibria can be solved."""
        raise NotImplementedError

    def _reads_auction_info(self) -> bool:
        """Whether the rule's present parameters make the terms matter."""
        return True

    def _differs(self, sizes_differ: bool) -> bool:
        """Whether an auction's terms can differ from those that `clear` assumes."""
        return sizes_differ

    def _rounded(self, rule_terms: Floats, scales: Floats) -> Floats:
        """The terms, rounded to a few values for which equilibria are solved.

        `scales` is a sample of the scales of such auctions.
        """
        return rule_terms

    def shuts_out(self, rule_terms: Floats) -> Bools:
        """By auction, whether firms without a goal are let in only if no firm with one bids."""
        return np.zeros(len(rule_terms), bool)

    def _awards(self, bids: Floats) -> Awards:
        if not self._reads_auction_info():
            return self._sell(bids, None)
        market, ones = self.market, np.ones(len(bids))
        groups = np.delete(market.group_codes, market.spare)
        eligible = market.goals.favoured[groups].sum()
        return self._sell(bids, self.rule_terms(AuctionInfo(ones, ones, eligible * ones)))


def per_auction_rule(mechanism: Mechanism) -> PerAuctionRule | None:
    """The mechanism, if its outcome depends on the `AuctionInfo`; or else None."""
    if not (isinstance(mechanism, PerAuctionRule) and mechanism._reads_auction_info()):
        return None
    if type(mechanism).clear is not AwardingRule.clear:
        raise AuctionError(
            f"mechanism {mechanism.name!r} has a clear of its own, which cannot be told an "
            "auction's size or whether it is reserved; remove that method, or the cap"
        )
    return mechanism
