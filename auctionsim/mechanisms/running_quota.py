"""Equity over the whole run, in place of equity in every round."""

from typing import Annotated

import numpy as np
from pydantic import Field

from ..arrays import Floats
from ..market import Market
from .base import Mechanism, Outcome
from .registry import register_mechanism
from .two_groups import Award, group_leaders, outcome_of


@register_mechanism("running_quota")
class RunningQuota(Mechanism):
    """Second price with a moving subsidy that keeps equity so far. Truthful within a round only.

    The credit is the minority's total allocation less γ times the majority's. The majority cannot
    win a round that would make it negative. Above that, the subsidy added to minority bids falls
    from `max_value` to 0 over a credit of `buffer`·(1 + γ); a larger buffer moves it more gently.
    """

    truthful = learns = True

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

    def clear(self, bids: Floats) -> Outcome:
        minority, majority = group_leaders(
            self.market, np.where(bids >= self.reserve, bids, np.nan)
        )
        subsidy = self.subsidy
        if subsidy == np.inf:
            nobody = np.full(len(bids), -np.inf)
            majority, subsidy = majority._replace(best=nobody, second=nobody), 0.0
        majority_wins = majority.best > minority.best + subsidy
        bid = np.where(majority_wins, majority.best, minority.best)
        rival = np.where(
            majority_wins,
            np.maximum(majority.second, minority.best + subsidy),
            np.maximum(minority.second, majority.best - subsidy),
        )
        share = 1.0 * (bid >= 0)
        price = np.maximum(np.minimum(rival, bid), self.reserve)
        winner = np.where(majority_wins, majority.column, minority.column)
        return outcome_of(self.market.n_bidders, Award(winner, share, share * price))

    def learn(self, bids: Floats, outcome: Outcome) -> None:
        self._won += [shares.sum() for shares in self.market.split(outcome.allocation)]
