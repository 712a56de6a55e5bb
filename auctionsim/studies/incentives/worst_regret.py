"""A search for the values at which truthful bidders cause the most regret."""

from collections.abc import Iterator
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from auctionsim._util.arrays import Floats
from auctionsim.errors import AuctionError, shown, users_code
from auctionsim.market.market import Market
from auctionsim.mechanisms import Mechanism
from auctionsim.mechanisms.solvers.grid import ValueGrid

from .search import Clear

_PEAKS = 5
_RANDOM_PROFILES = 20_000
_CELLS_PER_BATCH = 2_000_000
_CLIMBS, _CLIMB_STEPS, _CLIMB_TRIALS = 5, 40, 50
_SCAN_POINTS, _ZOOM_POINTS, _ZOOMS = 401, 21, 6
_SAMPLE_POINTS, _SAMPLE_ZOOMS = 40_000, 60
#: With more bidders than this the grids are coarser, to stay within `_CELLS_PER_SCAN` bids.
MOST_BIDDERS = 1000
_CELLS_PER_SCAN = 10_000_000


class WorstCase(NamedTuple):
    """The most regret that a search found, and where."""

    regret: float
    #: The value of each bidder that causes it. NaN is a bidder who is absent.
    values: Floats


def declared_guarantee(mechanism: Mechanism) -> float | None:
    """The mechanism's `regret_guarantee`, checked to be a finite number or None."""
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
    """Searches for the worst regret. What it finds does occur, but it can miss a narrow peak."""

    def __init__(self, market: Market, clear: Clear) -> None:
        self._market, self._clear = market, clear
        #: The groups that have bidders of their own.
        self._groups = np.unique(market.group_codes)

    def with_everybody(self) -> WorstCase:
        """The worst case in which every bidder takes part.

        Each group's best value is scanned, with its other bidders first at 0 and then tied with
        the best. Random values are tried too.
        """
        market = self._market
        found = list(self._peaks(others=0.0))
        if market.n_bidders > len(self._groups):
            found += self._peaks(others=1.0)
            rows = min(_RANDOM_PROFILES, _CELLS_PER_BATCH // market.n_bidders)
            values = np.random.default_rng(0).random((rows, market.n_bidders)) * market.max_values
            found.append(self._worst_of(values))
        return max(found, key=lambda case: case.regret)

    def with_absences(self, profiles: Floats, rng: np.random.Generator) -> WorstCase:
        """The worst case in which bidders may also be absent.

        This adds a scan with one bidder per group, and hill climbs from the worst of `profiles`.
        Those are tried as they are, and without the bidders who count toward no goal.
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
        """Move some values at random, in shrinking steps, and keep the moves that add regret."""
        tops = self._market.max_values
        shape = min(_CLIMB_TRIALS, _CELLS_PER_BATCH // _CLIMB_STEPS // len(tops) + 2), len(tops)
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
            batches = np.array_split(bests, 1 + len(bests) * market.n_bidders // _CELLS_PER_BATCH)
            return np.concatenate([self._regrets(everybody(batch)) for batch in batches])

        points = (_Grids if len(tops) == 2 else _Samples)(tops, market.n_bidders)
        bests = points.first()
        regrets = scan(bests)
        for _ in range(_PEAKS):
            start = regrets.argmax()
            best, regret = bests[start], regrets[start]
            # Rule out this peak's neighbours, so that the next start is on another peak.
            regrets[(np.abs(bests - best) <= tops / 20).all(axis=1)] = -np.inf
            for reach in points.reaches:
                near = points.around(best, reach)
                near_regrets = scan(near)
                if near_regrets.max() > regret:
                    best, regret = near[near_regrets.argmax()], near_regrets.max()
            yield WorstCase(float(regret), everybody(best))


class _Grids:
    """The points to try with two groups: `first` a coarse grid, then finer ones `around` a peak.

    A point holds each group's best value. `reaches` are the half-widths of the finer grids.
    """

    def __init__(self, tops: Floats, bidders: int) -> None:
        self._tops = tops
        self._points, self._zoom_points, zooms = _SCAN_POINTS, _ZOOM_POINTS, _ZOOMS
        if bidders > MOST_BIDDERS:
            self._points, self._zoom_points, zooms = int((_CELLS_PER_SCAN / bidders) ** 0.5), 3, 12
        closer = max((self._zoom_points - 1) / 4, 2)
        self.reaches = [tops / (self._points - 1) / closer**zoom for zoom in range(zooms)]

    def first(self) -> Floats:
        return ValueGrid(*np.linspace(0, self._tops, self._points).T).profiles()

    def around(self, best: Floats, reach: Floats) -> Floats:
        window = np.maximum(best - reach, 0), np.minimum(best + reach, self._tops)
        return ValueGrid(*np.linspace(*window, self._zoom_points).T).profiles()


class _Samples:
    """Like `_Grids` for any number of groups, with random points.

    They are rich in zeros, bounds and near ties, where worst cases often lie.
    """

    def __init__(self, tops: Floats, bidders: int) -> None:
        self._tops, self._rng = tops, np.random.default_rng(0)
        self._rows = min(_SAMPLE_POINTS, _CELLS_PER_SCAN // bidders)
        self.reaches = [tops * reach for reach in np.geomspace(1, 1e-6, _SAMPLE_ZOOMS)]

    def first(self) -> Floats:
        rng, shape = self._rng, (self._rows, len(self._tops))
        common = rng.random((self._rows, 1)) * self._tops.max()
        near_ties = common + 1e-9 * self._tops * rng.random(shape)
        kinds: Any = [
            0.0,
            self._tops,
            rng.random(shape) * self._tops,
            np.minimum(near_ties, self._tops),
        ]
        # Each row has its own mixture, so that rows mostly of one kind occur with many groups.
        cuts = np.sort(rng.random((3, self._rows, 1)), axis=0)
        return np.choose((rng.random(shape) > cuts).sum(axis=0), kinds)

    def around(self, best: Floats, reach: Floats) -> Floats:
        """Move some of the groups. In half of the rows they move together, which keeps ties."""
        rng, rows = self._rng, max(self._rows // _SAMPLE_ZOOMS, 2)
        moves = rng.uniform(-1, 1, (rows, len(best))) * reach
        moves[::2] = rng.uniform(-1, 1, (len(moves[::2]), 1)) * reach.max()
        moved = rng.random(moves.shape) < rng.random((rows, 1))
        return np.clip(best + moves * moved, 0, self._tops)
