"""A seller who learns its priors from the bids."""

from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from auctionsim._util.arrays import Floats, Ints
from auctionsim._util.compiled import Packed, Written, inline, kernel
from auctionsim.market.market import Market
from auctionsim.market.values.distributions import Discrete, Distribution
from auctionsim.mechanisms.awards import Awards
from auctionsim.mechanisms.learning import LearningRule, States
from auctionsim.mechanisms.registry import register_mechanism
from auctionsim.mechanisms.shared.fitted_virtual_value import FittedVirtualValue
from auctionsim.mechanisms.shared.goal_rule import AbsentMinority, MinAllocation
from auctionsim.mechanisms.shared.scoring import Scoring, virtual_values

from .stochastic import Stochastic

_STEPS = 200
#: The bidders of one group and `max_value`, whose bids are counted together.
Pool = tuple[str, float]


@register_mechanism("adaptive_stochastic")
class AdaptiveStochastic(LearningRule, Stochastic):
    """The stochastic mechanism, refitting its priors from past bids. Truthful within a round only.

    Bidders of one group and `max_value` are pooled. Their fitted prior is the distribution of
    their past bids, rounded down to 200 steps of the range. The stated prior counts as
    `prior_weight` further bids. At each refit, the weight of the past is multiplied by `memory`.

    `state()` gives `<group>_mean_bid` and `<group>_sd_bid`: the mean and the standard deviation of
    the prior that a refit now would give each group. In a model with several replications,
    `priors` and `state()` are those of the first.
    """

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
        self.price_protection = False
        self._rounds = 0

        pools = list(zip(market.groups, market.max_values.tolist(), strict=True))
        self._pools = {pool: number for number, pool in enumerate(dict.fromkeys(pools))}
        self._pool_of = np.array([self._pools[pool] for pool in pools])
        self._points = np.array([np.linspace(0, bound, _STEPS + 1) for _, bound in self._pools])
        #: The weight of the past bids, by pool, replication and point.
        self._counts = np.zeros((len(self._pools), 1, _STEPS + 1))
        sizes = np.bincount(self._pool_of)
        for prior, pool in zip(priors, self._pool_of, strict=True):
            masses = np.maximum(-np.diff(prior.at_least(self._points[pool]), append=0), 0)
            self._counts[pool] += masses * prior_weight / sizes[pool]
        #: As of the last refit: the first replication's prior, and every replication's ψ.
        self._fitted: dict[Pool, tuple[Distribution, FittedVirtualValue]] = {}
        self._scoring_by_replication: Scoring | None = None
        self._add_up_counts()

    def _awards_by_replication(self, bids: Floats) -> Awards:
        if self._scoring_by_replication is None:
            return self._awards(bids)
        return self._variant(_scoring=self._scoring_by_replication)._awards(bids)

    def _learn_by_replication(self, bids: Floats, awards: Awards) -> None:
        _count(bids, self.market.max_values, self._pool_of, self._counts)
        self._sums = self._sums_after(bids)
        self._rounds += 1
        if self._rounds % self.refit_every == 0:
            self._refit()

    def _refit(self) -> None:
        self._fitted = {
            pool: (
                Discrete(points[counts[0] > 0], counts[0, counts[0] > 0]),
                FittedVirtualValue.from_counts(points, counts),
            )
            for pool, points, counts in zip(self._pools, self._points, self._counts, strict=True)
        }
        self._use_fitted_priors()
        if self.memory < 1:
            # A pool that has long been silent keeps its shape, and does not fade to nothing.
            active = self._counts.sum(axis=2, keepdims=True) > 1e-100
            self._counts *= np.where(active, self.memory, 1.0)
            self._add_up_counts()

    def _use_fitted_priors(self) -> None:
        """A pool that has not been fitted yet keeps its stated priors."""
        pools, priors = list(self._pools), list(self.priors)
        fitted = [self._fitted.get(pools[number]) for number in self._pool_of]
        stated = virtual_values(
            self.market, [None if fit else prior for fit, prior in zip(fitted, priors, strict=True)]
        )
        firsts = {table: table.first_replication() for _, table in self._fitted.values()}
        first, every = list(stated), list(stated)
        for column, fit in enumerate(fitted):
            if fit:
                priors[column], every[column], first[column] = *fit, firsts[fit[1]]
        vars(self).update(priors=priors, _scoring=Scoring(self.market, first))
        several = self._fitted and self._replications > 1
        self._scoring_by_replication = Scoring(self.market, every) if several else None

    def _states(self) -> States:
        return self._described(self._sums)

    def _states_after(self, bids: Floats, awards: Awards) -> States:
        return self._described(self._sums_after(bids))

    def _add_up_counts(self) -> None:
        """Set `_sums`: the past sums of 1, bid and bid², by group, power and replication."""
        self._sums = np.zeros((len(self.market.bounds), 3, self._replications))
        for (group, _), points, counts in zip(self._pools, self._points, self._counts, strict=True):
            self._sums[self.market.goals.index(group)] += points ** np.c_[:3] @ counts.T

    def _sums_after(self, bids: Floats) -> Floats:
        sums = np.tile(self._sums, len(bids) // self._replications)
        _add_powers(bids, self.market.max_values, self.market.group_codes, sums)
        return sums

    def _described(self, sums: Floats) -> States:
        states = {}
        for group, (weight, total, squares) in zip(self.market.goals.names, sums, strict=True):
            weight = np.maximum(weight, 1e-300)  # a group may have no bidder of its own
            states[f"{group}_mean_bid"] = mean = total / weight
            states[f"{group}_sd_bid"] = np.sqrt(np.maximum(squares / weight - mean**2, 0))
        return states

    @property
    def _replications(self) -> int:
        return self._counts.shape[1]

    def _replicate(self, replications: int) -> None:
        self._counts = np.repeat(self._counts[:, :1], replications, axis=1)
        self._fitted = {
            pool: (prior, table.first_replication())
            for pool, (prior, table) in self._fitted.items()
        }
        self._scoring_by_replication = None
        self._add_up_counts()

    def resume(self, earlier: Self, columns: Ints) -> None:
        """A pool keeps its bids, and once they are fitted, a newcomer to it shares its prior."""
        for name in ("refit_every", "memory", "absent_minority", "min_allocation", "_rounds"):
            setattr(self, name, getattr(earlier, name))
        self._replicate(earlier._replications)
        for pool in self._pools.keys() & earlier._pools.keys():
            self._counts[self._pools[pool]] = earlier._counts[earlier._pools[pool]]
        self._fitted = earlier._fitted
        self._use_fitted_priors()
        self._add_up_counts()


@inline
def _step_of(bid: float, max_value: float) -> int:
    """The number of the highest point that is not above the bid, but for rounding."""
    return min(int(bid / max_value * _STEPS + 1e-9), _STEPS)


@kernel
def _count(bids: Floats, max_values: Packed, pool_of: Packed, counts: Written) -> None:
    for column in range(bids.shape[1]):
        for replication in range(counts.shape[1]):
            bid = bids[replication, column]
            if bid >= 0:
                counts[pool_of[column], replication, _step_of(bid, max_values[column])] += 1


@kernel
def _add_powers(bids: Floats, max_values: Packed, group_of: Packed, sums: Written) -> None:
    for column in range(bids.shape[1]):
        group, max_value = group_of[column], max_values[column]
        for row in range(sums.shape[2]):
            if bids[row, column] >= 0:
                point = _step_of(bids[row, column], max_value) * (max_value / _STEPS)
                sums[group, 0, row] += 1
                sums[group, 1, row] += point
                sums[group, 2, row] += point * point
