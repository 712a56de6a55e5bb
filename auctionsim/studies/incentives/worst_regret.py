"""A search for the values at which truthful bidders cause the most regret."""

from collections.abc import Iterator
from numbers import Real
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...errors import AuctionError, shown, users_code
from ...market import Market
from ...mechanisms import Mechanism
from ...programs.grid import Grid
from .search import Clear

_SCAN_POINTS, _ZOOM_POINTS, _ZOOMS, _PEAKS = 401, 21, 6, 5
_RANDOM_PROFILES = 20_000
_CELLS_PER_BLOCK = 2_000_000
#: With more bidders than this the scans are coarser, to stay within `_CELLS_PER_SCAN` bids.
MOST_BIDDERS = 1000
_CELLS_PER_SCAN = 10_000_000
_CLIMBS, _CLIMB_STEPS, _CLIMB_TRIALS = 5, 40, 50


class WorstCase(NamedTuple):
    regret: float
    #: The value of each bidder, minority first, that causes it. NaN is a bidder who is absent.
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

    def with_everybody(self) -> WorstCase:
        """Scans with the rest of each group at 0 and level with its best, and random values."""
        market = self._market
        found = list(self._peaks(others=0.0))
        if market.n_bidders > 2:
            found += self._peaks(others=1.0)
            rows = min(_RANDOM_PROFILES, _CELLS_PER_BLOCK // market.n_bidders)
            values = np.random.default_rng(0).random((rows, market.n_bidders)) * market.max_values
            found.append(self._worst_of(values))
        return max(found, key=lambda case: case.regret)

    def with_absences(self, profiles: Floats, rng: np.random.Generator) -> WorstCase:
        """Also scans with the rest absent, and climbs from the worst of `profiles`.

        Those are tried as they are and without the majority.
        """
        found = [self.with_everybody()]
        if self._market.n_bidders > 2:
            found += self._peaks(others=np.nan)
        in_minority = np.arange(self._market.n_bidders) < self._market.n_minority
        for tried in (profiles, np.where(in_minority, profiles, np.nan)):
            starts = tried[np.argsort(-self._regrets(tried))[:_CLIMBS]]
            found += [self._climb(start, rng) for start in starts]
        return max(found, key=lambda case: case.regret)

    def _regrets(self, values: Floats) -> Floats:
        market = self._market
        minority, majority = (np.fmax.reduce(group, axis=1) for group in market.split(values))
        # Without a minority bid, an equitable seller earns nothing.
        hindsight = np.nan_to_num(market.hindsight_revenue(minority, np.nan_to_num(majority)))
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

        The two groups' best values are scanned on a grid, which is then refined around its peaks.
        """
        market = self._market
        tops = np.array([market.minority_max, market.majority_max])
        group = (np.arange(market.n_bidders) >= market.n_minority).astype(int)
        fraction = np.full(market.n_bidders, others)
        for part, bounds in zip(*map(market.split, (fraction, market.max_values)), strict=True):
            part[bounds.argmax()] = 1.0

        def everybody(pairs: Floats) -> Floats:
            return np.minimum(pairs[..., group] * fraction, market.max_values)

        def scan(low: Floats, high: Floats, points: int) -> tuple[Floats, Floats]:
            pairs = Grid(*np.linspace(low, high, points).T).profiles()
            blocks = np.array_split(pairs, 1 + len(pairs) * market.n_bidders // _CELLS_PER_BLOCK)
            return pairs, np.concatenate([self._regrets(everybody(block)) for block in blocks])

        points, zoom_points, zooms = _SCAN_POINTS, _ZOOM_POINTS, _ZOOMS
        if market.n_bidders > MOST_BIDDERS:
            points, zoom_points, zooms = int((_CELLS_PER_SCAN / market.n_bidders) ** 0.5), 3, 12
        pairs, regrets = scan(np.zeros(2), tops, points)
        for _ in range(_PEAKS):
            start = regrets.argmax()
            best, regret = pairs[start], regrets[start]
            # The next peak is to be another hill, not this one's neighbour.
            regrets[(np.abs(pairs - best) <= tops / 20).all(axis=1)] = -np.inf
            reach = tops / (points - 1)
            for _ in range(zooms):
                window = np.maximum(best - reach, 0), np.minimum(best + reach, tops)
                near, near_regrets = scan(*window, zoom_points)
                if near_regrets.max() > regret:
                    best, regret = near[near_regrets.argmax()], near_regrets.max()
                reach = reach / max((zoom_points - 1) / 4, 2)
            yield WorstCase(float(regret), everybody(best))
