"""Equity over the whole run, in place of equity in every round."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field

from auctionsim._util.arrays import Floats, Ints, leaders_at
from auctionsim._util.compiled import Packed, Written, kernel
from auctionsim.market.market import Market
from auctionsim.mechanisms.awards import Awards, Outcome, no_awards, put
from auctionsim.mechanisms.base import AwardingRule
from auctionsim.mechanisms.registry import register_mechanism

from .two_groups import MAJORITY, MINORITY, ranked_groups


@register_mechanism("running_quota")
class RunningQuota(AwardingRule):
    """Second price with a moving subsidy that keeps equity so far. Truthful within a round only.

    The credit is the minority's total allocation less γ times the majority's. The majority cannot
    win a round that would make it negative. Above that, the subsidy added to minority bids falls
    from `max_value` to 0 over a credit of `buffer`·(1 + γ); a larger buffer moves it more gently.
    """

    truthful = learns = two_groups_only = True

    def __init__(
        self,
        market: Market,
        buffer: Annotated[float, Field(gt=0)] = 20.0,
        reserve: Annotated[float, Field(ge=0)] = 0.0,
    ) -> None:
        super().__init__(market)
        self.buffer = buffer
        self.reserve = reserve
        self._won = np.zeros(2)

    @property
    def subsidy(self) -> float:
        """What is added to minority bids in the next round; infinite if the majority is barred."""
        gamma = self.market.gamma
        spare = float(self._won[0] - gamma * (self._won[1] + 1))
        if spare < 0:
            return np.inf
        return self.market.max_value * max(1 - spare / (self.buffer * (1 + gamma)), 0)

    def _awards(self, bids: Floats) -> Awards:
        awards = no_awards(1, len(bids))
        _clear(ranked_groups(self.market, bids), self.subsidy, self.reserve, awards)
        return awards

    def learn(self, bids: Floats, outcome: Outcome) -> None:
        self._won += [shares.sum() for shares in self.market.split(outcome.allocation)]

    def resume(self, earlier: Self, columns: Ints) -> None:
        """Past rounds keep the credit that they earned under their own equity level."""
        super().resume(earlier, columns)
        if (gamma := earlier.market.gamma) != self.market.gamma:
            self._won = np.array([earlier._won[0] - gamma * earlier._won[1], 0.0])


@kernel
def _clear(top: Packed, subsidy: float, reserve: float, awards: Written) -> None:
    for row in range(top.shape[2]):
        minority, best_minority, next_minority = leaders_at(top, MINORITY, row)
        majority, best_majority, next_majority = leaders_at(top, MAJORITY, row)
        majority_needs = best_minority + subsidy if best_minority >= reserve else -np.inf
        if subsidy < np.inf and best_majority > majority_needs:
            winner, bid, least = majority, best_majority, max(next_majority, majority_needs)
        else:
            winner, bid, least = (
                minority,
                best_minority,
                max(next_minority, best_majority - subsidy),
            )
        share = 1.0 * (bid >= reserve)
        put(awards, row, 0, winner, share, share * max(min(least, bid), reserve))
