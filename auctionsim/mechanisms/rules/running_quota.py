"""Equity over the whole run, in place of equity in every round."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field

from auctionsim._util.arrays import Floats, Ints, leaders_at, ranked
from auctionsim._util.compiled import Packed, Written, kernel
from auctionsim.market.goals import MAJORITY, MINORITY
from auctionsim.market.market import Market
from auctionsim.mechanisms.awards import COLUMN, SHARE, Awards, no_awards, put
from auctionsim.mechanisms.learning import LearningRule, States
from auctionsim.mechanisms.registry import register_mechanism


@register_mechanism("running_quota")
class RunningQuota(LearningRule):
    """Second price with a moving subsidy that keeps equity so far. Truthful within a round only.

    The credit is the minority's total allocation less γ times the majority's. The majority cannot
    win a round that would make it negative. Above that, the subsidy added to minority bids falls
    from `max_value` to 0 over a credit of `buffer`·(1 + γ); a larger buffer moves it more gently.
    `state()` gives the credit.
    """

    truthful = two_groups_only = equitable_over_run = True

    def __init__(
        self,
        market: Market,
        buffer: Annotated[float, Field(gt=0)] = 20.0,
        reserve: Annotated[float, Field(ge=0)] = 0.0,
    ) -> None:
        super().__init__(market)
        self.buffer = buffer
        self.reserve = reserve
        #: Each group's total allocation so far, by group and replication.
        self._won = np.zeros((2, 1))

    @property
    def subsidy(self) -> float:
        """What is added to minority bids in the next round; infinite if the majority is barred.

        In a model with several replications, this is the first one's.
        """
        return float(self._subsidies()[0])

    def _subsidies(self) -> Floats:
        gamma = self.market.gamma
        credit_if_majority_wins = self._won[MINORITY] - gamma * (self._won[MAJORITY] + 1)
        fraction = np.maximum(1 - credit_if_majority_wins / (self.buffer * (1 + gamma)), 0)
        return np.where(credit_if_majority_wins < 0, np.inf, self.market.max_value * fraction)

    def _awards(self, bids: Floats) -> Awards:
        return self._sell(bids, np.array([self.subsidy], float))

    def _awards_by_replication(self, bids: Floats) -> Awards:
        return self._sell(bids, self._subsidies())

    def _sell(self, bids: Floats, subsidies: Floats) -> Awards:
        awards = no_awards(1, len(bids))
        _clear(ranked(bids, self.market.edges, -np.inf), subsidies, self.reserve, awards)
        return awards

    def _learn_by_replication(self, bids: Floats, awards: Awards) -> None:
        self._won = self._won + self._allocations(awards)

    def _states(self) -> States:
        return self._credit(self._won)

    def _states_after(self, bids: Floats, awards: Awards) -> States:
        by_try = self._allocations(awards).reshape(2, -1, self._replications)
        return self._credit((self._won[:, None] + by_try).reshape(2, -1))

    def _credit(self, won: Floats) -> States:
        return {"credit": won[MINORITY] - self.market.gamma * won[MAJORITY]}

    def _allocations(self, awards: Awards) -> Floats:
        """Each group's share of each auction."""
        shares, is_minority = awards[:, SHARE], awards[:, COLUMN] < self.market.n_minority
        return np.array([shares * is_minority, shares * ~is_minority]).sum(axis=1)

    @property
    def _replications(self) -> int:
        return self._won.shape[1]

    def _replicate(self, replications: int) -> None:
        self._won = np.repeat(self._won[:, :1], replications, axis=1)

    def resume(self, earlier: Self, columns: Ints) -> None:
        """Past rounds keep the credit that they earned under their own equity level."""
        super().resume(earlier, columns)
        if earlier.market.gamma != self.market.gamma:
            credit = earlier._states()["credit"]
            self._won = np.array([credit, np.zeros(len(credit))])


@kernel
def _clear(top: Packed, subsidies: Packed, reserve: float, awards: Written) -> None:
    for row in range(top.shape[2]):
        subsidy = subsidies[row % len(subsidies)]
        minority, best_minority, next_minority = leaders_at(top, MINORITY, row)
        majority, best_majority, next_majority = leaders_at(top, MAJORITY, row)
        majority_needs = best_minority + subsidy if best_minority >= reserve else -np.inf
        if subsidy < np.inf and best_majority > majority_needs:
            winner, bid = majority, best_majority
            least_winning_bid = max(next_majority, majority_needs)
        else:
            winner, bid = minority, best_minority
            least_winning_bid = max(next_minority, best_majority - subsidy)
        share = 1.0 * (bid >= reserve)
        put(awards, row, 0, winner, share, share * max(min(least_winning_bid, bid), reserve))
