"""Ranking bidders by virtual value, and turning a threshold back into a price."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from ..arrays import Floats, Ints, Leaders
from ..market import Market
from ..values.laws import Law
from ..values.virtual import VirtualValue, virtual_value
from .base import AwardingRule
from .two_groups import group_leaders


class Scoring:
    """Every bidder's virtual value.

    Ironing leaves flat stretches, on which ties are common. A bidder who wins ties pays the
    bottom of the stretch; one who loses them must exceed the tie, and so pays the top.
    """

    def __init__(self, market: Market, priors: Sequence[Law]) -> None:
        self._market = market
        keys = list(zip(priors, market.max_values.tolist(), strict=True))
        number = {key: index for index, key in enumerate(dict.fromkeys(keys))}
        self._tables: list[VirtualValue] = [virtual_value(*key) for key in number]
        self._table_of = np.array([number[key] for key in keys])
        self.has_flats = any(table.has_flats for table in self._tables)
        alike_within_groups = (
            len(set(keys[: market.n_minority])) == len(set(keys[market.n_minority :])) == 1
        )
        #: Within a group, the best bids have the best scores.
        self.ranks_by_bid = alike_within_groups and not self.has_flats
        self.symmetric = len(self._tables) == 1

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
            scores[:, columns] = table(part.ravel()).reshape(part.shape)
        return scores

    def group_leaders(self, bids: Floats) -> tuple[Leaders, Leaders]:
        """Each group's best bidder, its score, and the score it needs to lead its group."""
        if self.ranks_by_bid:
            minority, majority = group_leaders(self._market, bids)
            return self._scored(minority, self._tables[0]), self._scored(majority, self._tables[-1])
        scores = self.scores(bids)
        minority, majority = group_leaders(self._market, scores)
        if not self.has_flats:
            return minority, majority
        first_majority = self._market.n_minority
        minority_scores, majority_scores = self._market.split(scores)
        return (
            self._after_ties(minority, minority_scores, 0),
            self._after_ties(majority, majority_scores, first_majority),
        )

    def exceeding(self, score: Floats) -> Floats:
        """The threshold for a bidder who must beat `score` and would lose a tie."""
        return np.nextafter(score, np.inf) if self.has_flats else score

    def price(self, bids: Floats, column: Ints, threshold: Floats) -> Floats:
        """The least bid with which `column` reaches `threshold`, at most its bid; 0 without one."""
        if self.symmetric:
            price = self._tables[0].least_bid(threshold)
        else:
            price = np.empty(len(bids))
            numbers = self._table_of[column]
            for number in np.flatnonzero(np.bincount(numbers)):
                rows = np.flatnonzero(numbers == number)
                price[rows] = self._tables[number].least_bid(threshold[rows])
        return np.fmax(np.minimum(price, bids[np.arange(len(bids)), column]), 0.0)

    @staticmethod
    def _scored(group: Leaders, table: VirtualValue) -> Leaders:
        best, second = (np.where(bid < 0, bid, table(bid)) for bid in group[1:])
        return Leaders(group.column, best, second)

    def _after_ties(self, group: Leaders, scores: Floats, first_column: int) -> Leaders:
        runner_up = first_column + (scores == group.second[:, None]).argmax(axis=1)
        loses_ties = runner_up < group.column
        return group._replace(
            second=np.where(loses_ties, self.exceeding(group.second), group.second)
        )


class ScoringRule(AwardingRule):
    """A rule that ranks bidders by virtual value. Its constructor calls `_believe`."""

    needs_priors = True
    _scoring: Scoring

    def _believe(self, priors: Sequence[Law]) -> None:
        vars(self).update(priors=priors, _scoring=Scoring(self.market, priors))

    def _among(self, market: Market) -> Self | None:
        if not self._scoring.ranks_by_bid or (narrow := super()._among(market)) is None:
            return None
        first, last = self.priors[0], self.priors[-1]
        narrow._believe([first] * market.n_minority + [last] * len(market.majority))
        return narrow
