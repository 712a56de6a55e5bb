"""A seller who learns its priors from the bids."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from ..arrays import Floats
from ..market import Market
from ..values.laws import Discrete, Law
from .base import Outcome
from .registry import register_mechanism
from .stochastic import Stochastic
from .two_groups import AbsentMinority

_STEPS = 200


@register_mechanism("adaptive_stochastic")
class AdaptiveStochastic(Stochastic):
    """The stochastic mechanism, refitting its priors from past bids. Truthful within a round only.

    Bidders of one group and bound are pooled. Their fitted prior is the law of their past bids,
    rounded down to 200 steps of the range; the stated prior counts as `prior_weight` further bids.
    At each refit, the weight of all that came before is multiplied by `memory`.
    """

    learns = True

    def __init__(
        self,
        market: Market,
        priors: Sequence[Law],
        refit_every: Annotated[int, Field(ge=1)] = 100,
        prior_weight: Annotated[float, Field(gt=0)] = 10.0,
        memory: Annotated[float, Field(gt=0, le=1)] = 1.0,
        absent_minority: AbsentMinority = "no_sale",
    ) -> None:
        super().__init__(market, priors, absent_minority)
        self.refit_every = refit_every
        self.memory = memory
        self._rounds = 0
        keys = list(zip(market.groups, market.max_values.tolist(), strict=True))
        pools = {key: index for index, key in enumerate(dict.fromkeys(keys))}
        self._pool_of = np.array([pools[key] for key in keys])
        self._points = [np.linspace(0, bound, _STEPS + 1) for _, bound in pools]
        self._counts = np.zeros((len(pools), _STEPS + 1))
        sizes = np.bincount(self._pool_of)
        for prior, pool in zip(priors, self._pool_of, strict=True):
            masses = np.maximum(-np.diff(prior.at_least(self._points[pool]), append=0), 0)
            self._counts[pool] += masses * prior_weight / sizes[pool]
        self.price_protection = False

    def learn(self, bids: Floats, outcome: Outcome) -> None:
        seen = ~np.isnan(bids)
        steps = (bids[seen] / self.market.max_values[seen] * _STEPS + 1e-9).astype(int)
        np.add.at(self._counts, (self._pool_of[seen], steps), 1)
        self._rounds += 1
        if self._rounds % self.refit_every == 0:
            fitted = [
                Discrete(points[counts > 0], counts[counts > 0])
                for points, counts in zip(self._points, self._counts, strict=True)
            ]
            self._believe([fitted[pool] for pool in self._pool_of])
            # A pool that has long been silent keeps its shape, and does not fade to nothing.
            self._counts[self._counts.sum(axis=1) > 1e-100] *= self.memory
