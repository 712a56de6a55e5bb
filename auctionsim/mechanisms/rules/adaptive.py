"""A seller who learns its priors from the bids."""

from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from auctionsim._util.arrays import Floats, Ints
from auctionsim.market.market import Market
from auctionsim.market.values.distributions import Discrete, Distribution
from auctionsim.mechanisms.awards import Outcome
from auctionsim.mechanisms.registry import register_mechanism

from .equitable import AbsentMinority, MinAllocation
from .stochastic import Stochastic

_STEPS = 200


@register_mechanism("adaptive_stochastic")
class AdaptiveStochastic(Stochastic):
    """The stochastic mechanism, refitting its priors from past bids. Truthful within a round only.

    Bidders of one group and bound are pooled. Their fitted prior is the law of their past bids,
    rounded down to 200 steps of the range; the stated prior counts as `prior_weight` further bids.
    At each refit, the weight of all that came before is multiplied by `memory`.
    """

    learns = True
    _fixed = (*Stochastic._fixed, "prior_weight")

    def __init__(
        self,
        market: Market,
        priors: Sequence[Distribution],
        refit_every: Annotated[int, Field(ge=1)] = 100,
        prior_weight: Annotated[float, Field(gt=0)] = 10.0,
        memory: Annotated[float, Field(gt=0, le=1)] = 1.0,
        absent_minority: AbsentMinority = "no_sale",
        min_allocation: MinAllocation = 0.0,
    ) -> None:
        super().__init__(market, priors, absent_minority, min_allocation)
        self.refit_every = refit_every
        self.prior_weight = prior_weight
        self.memory = memory
        self._rounds = 0
        self._fitted: dict[tuple[str, float], Distribution] = {}
        keys = list(zip(market.groups, market.max_values.tolist(), strict=True))
        self._pools = pools = {key: index for index, key in enumerate(dict.fromkeys(keys))}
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
            self._fitted = {
                key: Discrete(points[counts > 0], counts[counts > 0])
                for key, points, counts in zip(self._pools, self._points, self._counts, strict=True)
            }
            self._believe_fitted()
            # A pool that has long been silent keeps its shape, and does not fade to nothing.
            self._counts[self._counts.sum(axis=1) > 1e-100] *= self.memory

    def resume(self, earlier: Self, columns: Ints) -> None:
        """A pool keeps its bids, and once they are fitted, a newcomer to it shares its prior."""
        for name in ("refit_every", "memory", "absent_minority", "min_allocation", "_rounds"):
            setattr(self, name, getattr(earlier, name))
        for key in self._pools.keys() & earlier._pools.keys():
            self._counts[self._pools[key]] = earlier._counts[earlier._pools[key]]
        self._fitted = earlier._fitted
        self._believe_fitted()

    def _believe_fitted(self) -> None:
        keys = list(self._pools)
        seats = zip(self._pool_of, self.priors, strict=True)
        self._believe([self._fitted.get(keys[pool], prior) for pool, prior in seats])
        self.price_protection = False
