"""Ranking bidders by virtual value, and turning a threshold back into a price."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from auctionsim._util.arrays import (
    Bools,
    Floats,
    Ints,
    begin_ranking,
    by_column,
    float_at,
    leaders_at,
    place_of,
    ranked,
)
from auctionsim._util.compiled import Packed, Written, kernel
from auctionsim.market.market import Market
from auctionsim.market.values.distributions import Distribution
from auctionsim.market.values.virtual import VirtualValue, virtual_value
from auctionsim.mechanisms.base import AwardingRule
from auctionsim.mechanisms.fitted_virtual_value import FittedVirtualValue


class ScoreRanking(NamedTuple):
    """Among each of some sets of groups."""

    #: The best bidder and the two best scores, for `leaders_at` to read. A missing one is −∞.
    top: Packed
    #: By set and row, the least score with which that bidder would still be the best.
    to_lead: Floats


def virtual_values(market: Market, priors: Sequence[Distribution | None]) -> list[Any]:
    """Each column's virtual value, or None for no prior. Equal priors and bounds share a table."""
    keys = list(zip(priors, market.max_values.tolist(), strict=True))
    tables = {key: virtual_value(*key) for key in dict.fromkeys(keys) if key[0] is not None}
    return [tables.get(key) for key in keys]


class Scoring:
    """Every bidder's virtual value.

    Ironing leaves flat stretches, on which ties are common. A bidder who wins ties pays the
    bottom of the stretch; one who loses them must exceed the tie, and so pays the top.
    """

    def __init__(self, market: Market, tables: Sequence[VirtualValue | FittedVirtualValue]) -> None:
        """`tables` has each column's virtual value."""
        self._market = market
        number = {table: index for index, table in enumerate(dict.fromkeys(tables))}
        self._tables = list(number)
        self._table_of = np.array([number[table] for table in tables])
        self._in_groups = [set(own.tolist()) for own in market.by_group(self._table_of)]
        self._alike = all(len(numbers) <= 1 for numbers in self._in_groups)
        self._flats = any(table.has_flats for table in self._tables)
        self._flat_bottom = any(table.has_flat_bottom for table in self._tables)
        self.symmetric = len(self._tables) == 1

    def has_flats(self, anybody_wins: bool = False) -> bool:
        """`anybody_wins` says that even a bid which its prior rules out can win."""
        return self._flats or (anybody_wins and self._flat_bottom)

    def ranks_by_bid(self, anybody_wins: bool = False) -> bool:
        """Whether, within a group, the best bids have the best scores."""
        return self._alike and not self.has_flats(anybody_wins)

    def scores(self, bids: Floats) -> Floats:
        """The virtual value of each bid; NaN where there is none."""
        scores = np.empty(bids.shape, order="F")
        if len(bids) >= 1024:
            for column, number in enumerate(self._table_of):
                scores[:, column] = self._tables[number](bids[:, column])
            return scores
        for number, table in enumerate(self._tables):
            columns = self._table_of == number
            part = bids[:, columns]
            scores[:, columns] = table(part.ravel("F")).reshape(part.shape, order="F")
        return scores

    def contest(self, bids: Floats, eligible: Bools, anybody_wins: bool = False) -> ScoreRanking:
        """`eligible` has a row for each set of groups. The first column wins ties."""
        market, top = self._market, np.empty((len(eligible), 3, len(bids)))
        if self.ranks_by_bid(anybody_wins):
            groups = ranked(bids, market.edges, -np.inf)
            for leaders, numbers in zip(groups, self._in_groups, strict=True):
                for number in numbers:
                    two_best = leaders[1:].reshape(-1)
                    _replace_bids(self._tables[number](two_best), two_best)
        else:
            scores = self.scores(bids)
            groups = ranked(scores, market.edges, -np.inf)
        _pool(groups, eligible, top)
        if not self.has_flats(anybody_wins):
            return ScoreRanking(top, top[:, 2])
        to_lead = top[:, 2].copy()
        _exceed_earlier(by_column(scores), market.group_codes, eligible, top, to_lead)
        return ScoreRanking(top, to_lead)

    def price(self, bids: Floats, column: Floats | Ints, threshold: Floats) -> Floats:
        """The least bid with which `column` reaches `threshold`, at most its bid; 0 without one.

        Both are indexed by winner and row.
        """
        wanted = threshold.reshape(-1)
        if self.symmetric:
            price = self._tables[0].least_bid(wanted)
        else:
            price = np.empty(len(wanted))
            numbers = self._table_of[column.astype(np.intp).reshape(-1)]
            for number in np.flatnonzero(np.bincount(numbers)):
                cells = np.flatnonzero(numbers == number)
                table = self._tables[number]
                if isinstance(table, FittedVirtualValue):  # it needs every replication's entry
                    price[cells] = table.least_bid(wanted)[cells]
                else:
                    price[cells] = table.least_bid(wanted[cells])
        price = price.reshape(threshold.shape)
        _cap(bids, np.asarray(column, float), price)
        return price


@kernel
def _replace_bids(scores: Packed, bids: Written) -> None:
    for at in range(len(bids)):
        score, bid = scores[at], bids[at]
        bids[at] = score if bid >= 0 else bid


@kernel
def _pool(groups: Packed, eligible: Bools, top: Written) -> None:
    """From each group's leaders, those of each set of `eligible` groups."""
    for pool in range(len(top)):
        begin_ranking(0, -np.inf, top[pool])
        for group in range(len(groups)):
            for row in range(top.shape[2] if eligible[pool, group] else 0):
                leader, best, second = leaders_at(top, pool, row)
                rival, rivals_best, rivals_second = leaders_at(groups, group, row)
                top[pool, 0, row] = rival if rivals_best > best else leader
                top[pool, 1, row] = max(best, rivals_best)
                top[pool, 2, row] = max(min(best, rivals_best), max(second, rivals_second))


@kernel
def _exceed_earlier(
    scores: Packed, group_of: Ints, eligible: Bools, top: Packed, to_lead: Written
) -> None:
    for pool in range(len(top)):
        for column in range(len(scores)):
            if eligible[pool, group_of[column]]:
                for row in range(top.shape[2]):
                    leader, second, needed = (
                        top[pool, 0, row],
                        top[pool, 2, row],
                        to_lead[pool, row],
                    )
                    loses_tie = (column < leader) & (scores[column, row] == second)
                    to_lead[pool, row] = float_at(place_of(second) + 1) if loses_tie else needed


@kernel
def _cap(bids: Floats, columns: Floats, prices: Written) -> None:
    for winner in range(len(prices)):
        for row in range(len(bids)):
            bid, price = bids[row, np.uint32(columns[winner, row])], prices[winner, row]
            price = price if price < bid else bid
            prices[winner, row] = price if price > 0 else 0.0


class ScoringRule(AwardingRule):
    """A rule that ranks bidders by virtual value. Its constructor calls `_believe`."""

    needs_priors = True
    _scoring: Scoring

    def _believe(self, priors: Sequence[Distribution]) -> None:
        scoring = Scoring(self.market, virtual_values(self.market, priors))
        vars(self).update(priors=priors, _scoring=scoring)

    def _among(self, market: Market) -> Self | None:
        if not self._scoring.ranks_by_bid() or (narrow := super()._among(market)) is None:
            return None
        # The seats of a group without bidders stay empty, so any prior serves for them.
        firsts = np.minimum(self.market.edges, self.market.n_bidders - 1)
        narrow._believe([self.priors[first] for first in firsts[market.group_codes]])
        return narrow
