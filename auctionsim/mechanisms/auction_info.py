"""Rules that apply differently to each auction, by what its notice tells the bidders."""

from typing import NamedTuple

import numpy as np

from auctionsim._util.arrays import Bools, Floats
from auctionsim.errors import AuctionError

from .awards import Awards
from .base import AwardingRule, Mechanism


class AuctionInfo(NamedTuple):
    """Arrays have an entry an auction."""

    size: Floats
    #: The money that a bid of 1 stands for.
    scale: Floats
    #: The number of firms that count toward a goal and might bid.
    eligible: Floats
    #: Uniform draws; None where chances are wanted in place of a draw.
    lottery: Floats | None = None


class Stage(NamedTuple):
    """Some groups, and the rule by which they compete among themselves."""

    groups: Bools
    mechanism: Mechanism


class PerAuctionRule(AwardingRule):
    """A *clause* is one number that says how the rule applies to an auction.

    `clear` knows no notice, and takes each auction for one of size 1 in which any seat may bid.
    """

    def rule_terms(self, auction_info: AuctionInfo) -> Floats:
        raise NotImplementedError

    def _sell(self, bids: Floats, rule_terms: Floats | None) -> Awards:
        raise NotImplementedError

    def _stages(self, rule_term: float) -> list[Stage]:
        """Rules without clauses that come to the same."""
        raise NotImplementedError

    def _reads_auction_info(self) -> bool:
        return True

    def _differs(self, sizes_differ: bool) -> bool:
        """Whether auctions can have other clauses than `clear` takes them to."""
        return sizes_differ

    def _rounded(self, rule_terms: Floats, scales: Floats) -> Floats:
        """A few clauses to solve for, in place of those of auctions with such `scales`."""
        return rule_terms

    def shuts_out(self, rule_terms: Floats) -> Bools:
        """Where firms without a goal are let in only if no firm with one bids."""
        return np.zeros(len(rule_terms), bool)

    def _awards(self, bids: Floats) -> Awards:
        if not self._reads_auction_info():
            return self._sell(bids, None)
        market, ones = self.market, np.ones(len(bids))
        seats = np.delete(market.group_codes, market.spare)
        eligible = market.goals.favoured[seats].sum()
        return self._sell(bids, self.rule_terms(AuctionInfo(ones, ones, eligible * ones)))


def per_auction_rule(mechanism: Mechanism) -> PerAuctionRule | None:
    """The mechanism, if its outcome depends on the auction's notice."""
    if not (isinstance(mechanism, PerAuctionRule) and mechanism._reads_auction_info()):
        return None
    if type(mechanism).clear is not AwardingRule.clear:
        raise AuctionError(
            f"mechanism {mechanism.name!r} has a clear of its own, which cannot be told an "
            "auction's size or whether it is reserved; remove that method, or the cap"
        )
    return mechanism
