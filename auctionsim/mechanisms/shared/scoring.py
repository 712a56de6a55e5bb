"""Ranking bidders by virtual value, and turning a threshold back into a price.

A bidder's *score* is the ironed virtual value of its bid.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from auctionsim._util.arrays import Bools, Floats, Ints, by_column, float_at, leaders_at, place_of
from auctionsim._util.compiled import Packed, Written, kernel
from auctionsim.market.market import Market
from auctionsim.market.values.distributions import Distribution
from auctionsim.market.values.virtual import VirtualValue, virtual_value
from auctionsim.mechanisms.base import AwardingRule

from .fitted_virtual_value import FittedVirtualValue
from .lots import BEST, SECOND, WINNER, lot_leaders

# From so many auctions on, scoring one column at a time is faster than gathering the columns.
_MANY_AUCTIONS = 1024


class ScoringRule(AwardingRule):
    """A rule that ranks bidders by virtual value. Its constructor calls `_set_priors`."""

    needs_priors = True
    _scoring: "Scoring"

    def _set_priors(self, priors: Sequence[Distribution]) -> None:
        scoring = Scoring(self.market, virtual_values(self.market, priors))
        vars(self).update(priors=priors, _scoring=scoring)

    def _among(self, market: Market) -> Self | None:
        if not self._scoring.ranks_by_bid() or (narrow := super()._among(market)) is None:
            return None
        # The columns of a group without bidders stay empty, so any prior serves for them.
        firsts = np.minimum(self.market.edges, self.market.n_bidders - 1)
        narrow._set_priors([self.priors[first] for first in firsts[market.group_codes]])
        return narrow


def virtual_values(market: Market, priors: Sequence[Distribution | None]) -> list[Any]:
    """Each column's virtual value, or None for no prior. Equal priors and bounds share a table."""
    keys = list(zip(priors, market.max_values.tolist(), strict=True))
    tables = {key: virtual_value(*key) for key in dict.fromkeys(keys) if key[0] is not None}
    return [tables.get(key) for key in keys]


class ScoreRanking(NamedTuple):
    """Who has the best score for each lot, and by how much."""

    #: As from `lot_leaders`, with scores in place of bids.
    leaders: Packed
    #: By lot and auction, the least score with which the winner would still lead.
    to_lead: Floats


class Scoring:
    """The virtual values of all the bidders in a market.

    Ironing leaves flat stretches, on which ties are common. A bidder who wins ties pays the
    bottom of the stretch. One who loses them must exceed the tie, and so pays the top.

    Some methods take `anybody_wins`. It says that a bid can win even if it lies below its prior's
    support, where the score is flat at −∞.
    """

    def __init__(self, market: Market, tables: Sequence[VirtualValue | FittedVirtualValue]) -> None:
        """`tables` has each column's virtual value."""
        self._market = market
        number = {table: index for index, table in enumerate(dict.fromkeys(tables))}
        self._tables = list(number)
        self._table_of = np.array([number[table] for table in tables])
        self._tables_by_group = [set(own.tolist()) for own in market.by_group(self._table_of)]
        self._alike_within_groups = all(len(numbers) <= 1 for numbers in self._tables_by_group)
        self._each_group = np.eye(len(market.bounds), dtype=bool)
        self._flats = any(table.has_flats for table in self._tables)
        self._flat_bottom = any(table.has_flat_bottom for table in self._tables)
        #: All bidders have the same virtual value.
        self.symmetric = len(self._tables) == 1

    def has_flats(self, anybody_wins: bool = False) -> bool:
        """Whether different bids that can win can have the same score."""
        return self._flats or (anybody_wins and self._flat_bottom)

    def ranks_by_bid(self, anybody_wins: bool = False) -> bool:
        """Whether, within each group, a higher bid always has a higher score."""
        return self._alike_within_groups and not self.has_flats(anybody_wins)

    def scores(self, bids: Floats) -> Floats:
        """The virtual value of each bid; NaN where there is none."""
        scores = np.empty(bids.shape, order="F")
        if len(bids) >= _MANY_AUCTIONS:
            for column, number in enumerate(self._table_of):
                scores[:, column] = self._tables[number](bids[:, column])
            return scores
        for number, table in enumerate(self._tables):
            columns = self._table_of == number
            part = bids[:, columns]
            scores[:, columns] = table(part.ravel("F")).reshape(part.shape, order="F")
        return scores

    def rank(self, bids: Floats, eligible: Bools, anybody_wins: bool = False) -> ScoreRanking:
        """`eligible` says, by lot and group, who may bid for the lot, as in `lot_leaders`."""
        market = self._market
        if self.ranks_by_bid(anybody_wins):
            leaders = self._rank_by_bid(bids, eligible)
            return ScoreRanking(leaders, leaders[:, SECOND])
        scores = self.scores(bids)
        leaders = lot_leaders(market, scores, eligible)
        to_lead = leaders[:, SECOND].copy()
        if self.has_flats(anybody_wins):
            _exceed_ties_lost(by_column(scores), market.group_codes, eligible, leaders, to_lead)
        return ScoreRanking(leaders, to_lead)

    def _rank_by_bid(self, bids: Floats, eligible: Bools) -> Packed:
        """The lots' leaders, for which only each group's two best bids have to be scored."""
        by_group = lot_leaders(self._market, bids, self._each_group)
        for group, numbers in zip(by_group, self._tables_by_group, strict=True):
            for number in numbers:
                two_best = group[BEST:].reshape(-1)
                missing = np.minimum(two_best, 0.0)  # −∞ where there is no bid, and else 0
                np.add(self._tables[number](two_best), missing, out=two_best)
        leaders = np.empty((len(eligible), 3, len(bids)))
        _merge_groups(by_group, eligible, leaders)
        return leaders

    def least_bid(self, bids: Floats, columns: Floats | Ints, scores: Floats) -> Floats:
        """The least bid with which each of `columns` reaches its score, but at most its real bid.

        `columns` and `scores` are indexed by lot and auction. A column without a bid gets 0.
        """
        wanted = scores.reshape(-1)
        if self.symmetric:
            least = self._tables[0].least_bid(wanted)
        else:
            least = np.empty(len(wanted))
            numbers = self._table_of[columns.astype(np.intp).reshape(-1)]
            for number in np.flatnonzero(np.bincount(numbers)):
                cells, table = np.flatnonzero(numbers == number), self._tables[number]
                if isinstance(table, FittedVirtualValue):  # it needs every replication's entry
                    least[cells] = table.least_bid(wanted)[cells]
                else:
                    least[cells] = table.least_bid(wanted[cells])
        least = least.reshape(scores.shape)
        _limit_to_bids(bids, np.asarray(columns, float), least)
        return least


@kernel
def _merge_groups(by_group: Packed, eligible: Bools, leaders: Written) -> None:
    """From each group's leaders, find those of each lot."""
    for lot in range(len(leaders)):
        for row in range(leaders.shape[2]):
            leaders[lot, WINNER, row] = 0.0
            leaders[lot, BEST, row] = leaders[lot, SECOND, row] = -np.inf
        for group in range(len(by_group)):
            for row in range(leaders.shape[2] if eligible[lot, group] else 0):
                winner, best, second = leaders_at(leaders, lot, row)
                rival, rivals_best, rivals_second = leaders_at(by_group, group, row)
                leaders[lot, WINNER, row] = rival if rivals_best > best else winner
                leaders[lot, BEST, row] = max(best, rivals_best)
                leaders[lot, SECOND, row] = max(min(best, rivals_best), max(second, rivals_second))


@kernel
def _exceed_ties_lost(
    scores: Packed, group_of: Ints, eligible: Bools, leaders: Packed, to_lead: Written
) -> None:
    """A winner would lose a tie with a runner-up in an earlier column, so it needs one bit more."""
    for lot in range(len(leaders)):
        for column in range(len(scores)):
            if eligible[lot, group_of[column]]:
                for row in range(leaders.shape[2]):
                    winner, _, second = leaders_at(leaders, lot, row)
                    loses_tie = (column < winner) & (scores[column, row] == second)
                    needed = to_lead[lot, row]
                    to_lead[lot, row] = float_at(place_of(second) + 1) if loses_tie else needed


@kernel
def _limit_to_bids(bids: Floats, columns: Floats, prices: Written) -> None:
    for lot in range(len(prices)):
        for row in range(len(bids)):
            bid, price = bids[row, np.uint32(columns[lot, row])], prices[lot, row]
            price = price if price < bid else bid
            prices[lot, row] = price if price > 0 else 0.0
