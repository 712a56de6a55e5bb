"""A search for the values at which truthful bidders cause the most regret."""

from collections.abc import Iterator
from numbers import Real
from typing import NamedTuple

import numpy as np

from auctionsim._util.arrays import Floats
from auctionsim.errors import AuctionError, shown, users_code
from auctionsim.market.market import Market
from auctionsim.mechanisms import Mechanism

from .scans import MOST_BIDDERS as MOST_BIDDERS
from .scans import Grids, Samples
from .search import Clear

_PEAKS = 5
_RANDOM_PROFILES = 20_000
_CELLS_PER_BLOCK = 2_000_000
_CLIMBS, _CLIMB_STEPS, _CLIMB_TRIALS = 5, 40, 50


class WorstCase(NamedTuple):
    regret: float
    #: The value of each bidder that causes it. NaN is a bidder who is absent.
    values: Floats


def declared_guarantee(mechanism: Mechanism) -> float | None:
    owner = f"mechanism {mechanism.name!r}"
    with users_code(owner):
        guarantee = mechanism.regret_guarantee
    if guarantee is None:
        return None
    if isinstance(guarantee, bool) or not (isinstance(guarantee, Real) and np.isfinite(guarantee)):
        raise AuctionError(
            f"{owner} has regret_guarantee {shown(guarantee)}; give a finite number, or None"
        )
    return float(guarantee)


class RegretSearch:
    """Every case that it finds is attained, but it can miss a narrow peak."""

    def __init__(self, market: Market, clear: Clear) -> None:
        self._market, self._clear = market, clear
        #: Those with bidders of their own.
        self._groups = np.unique(market.group_codes)

    def with_everybody(self) -> WorstCase:
        """Scans with the rest of each group at 0 and level with its best, and random values."""
        market = self._market
        found = list(self._peaks(others=0.0))
        if market.n_bidders > len(self._groups):
            found += self._peaks(others=1.0)
            rows = min(_RANDOM_PROFILES, _CELLS_PER_BLOCK // market.n_bidders)
            values = np.random.default_rng(0).random((rows, market.n_bidders)) * market.max_values
            found.append(self._worst_of(values))
        return max(found, key=lambda case: case.regret)

    def with_absences(self, profiles: Floats, rng: np.random.Generator) -> WorstCase:
        """Also scans with the rest absent, and climbs from the worst of `profiles`.

        Those are tried as they are and without the bidders who count toward no goal.
        """
        found = [self.with_everybody()]
        if self._market.n_bidders > len(self._groups):
            found += self._peaks(others=np.nan)
        favoured = self._market.goals.favoured[self._market.group_codes]
        for tried in (profiles, np.where(favoured, profiles, np.nan)):
            starts = tried[np.argsort(-self._regrets(tried))[:_CLIMBS]]
            found += [self._climb(start, rng) for start in starts]
        return max(found, key=lambda case: case.regret)

    def _regrets(self, values: Floats) -> Floats:
        market = self._market
        best = [np.fmax.reduce(own, axis=1, initial=-1.0) for own in market.by_group(values)]
        hindsight = market.goals.hindsight_revenue(np.array(best))
        return hindsight - self._clear(values).payment.sum(axis=1)

    def _worst_of(self, values: Floats) -> WorstCase:
        regrets = self._regrets(values)
        return WorstCase(float(regrets.max()), values[regrets.argmax()])

    def _climb(self, values: Floats, rng: np.random.Generator) -> WorstCase:
        """Move some of the values at random, by ever less, and keep the worst outcome."""
        tops = self._market.max_values
        shape = min(_CLIMB_TRIALS, _CELLS_PER_BLOCK // _CLIMB_STEPS // len(tops) + 2), len(tops)
        for reach in np.geomspace(0.3, 1e-6, _CLIMB_STEPS):
            moves = reach * tops * rng.uniform(-1, 1, shape) * (rng.random(shape) < 0.5)
            moves[0] = 0
            regret, values = self._worst_of(np.clip(values + moves, 0, tops))
        return WorstCase(regret, values)

    def _peaks(self, others: float) -> Iterator[WorstCase]:
        """Local worst cases in which the rest of a group has `others` times its best value.

        The groups' best values are scanned on a grid, which is then refined around its peaks. With
        more than two, random samples stand in for the grids.
        """
        market = self._market
        tops = np.array([max(market.bounds[group]) for group in self._groups])
        group = np.searchsorted(self._groups, market.group_codes)
        fraction = np.full(market.n_bidders, others)
        for at in self._groups:
            fraction[market.edges[at] + np.argmax(market.bounds[at])] = 1.0

        def everybody(bests: Floats) -> Floats:
            return np.minimum(bests[..., group] * fraction, market.max_values)

        def scan(bests: Floats) -> Floats:
            blocks = np.array_split(bests, 1 + len(bests) * market.n_bidders // _CELLS_PER_BLOCK)
            return np.concatenate([self._regrets(everybody(block)) for block in blocks])

        plan = (Grids if len(tops) == 2 else Samples)(tops, market.n_bidders)
        bests = plan.first()
        regrets = scan(bests)
        for _ in range(_PEAKS):
            start = regrets.argmax()
            best, regret = bests[start], regrets[start]
            # The next peak is to be another hill, not this one's neighbour.
            regrets[(np.abs(bests - best) <= tops / 20).all(axis=1)] = -np.inf
            for reach in plan.reaches:
                near = plan.around(best, reach)
                near_regrets = scan(near)
                if near_regrets.max() > regret:
                    best, regret = near[near_regrets.argmax()], near_regrets.max()
            yield WorstCase(float(regret), everybody(best))
