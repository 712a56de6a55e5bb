"""Equilibrium bid functions for a pay-as-bid rule."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import expit

from auctionsim._util.arrays import Bools, Floats

from .contest import Contest
from .determinacy import Determinacy, determinacy
from .game import Kind, Terms
from .path import LOG_ODDS, ScoreGrid, follow_path

#: Cells and final noise of each pass. The first only finds out where the second needs its cells.
_PASSES = ((150, 1e-5), (1000, 1e-8))
#: Where a kind is outmatched, the error is of the order of a cell rather than of its square.
_FINE_PASSES = ((150, 1e-5), (1500, 1e-10))
_COARSE_PASSES = ((120, 1e-6),)
_GRID_KNOTS = 25


@dataclass(frozen=True, eq=False)
class Schedule:
    """One kind's bid as a function of the rank of its value."""

    ranks: Floats
    bids: Floats
    #: A bidder with a lower value stays out.
    least_value: float
    #: How well the whole solution is pinned down.
    determinacy: Determinacy = field(default_factory=Determinacy)

    def __call__(self, ranks: Floats, values: Floats) -> Floats:
        bids = np.minimum(np.interp(ranks, self.ranks, self.bids), values)
        return np.where(values >= self.least_value, bids, np.nan)


@lru_cache(maxsize=256)
def solve(terms: Terms, kinds: tuple[Kind, ...], fine: bool = True) -> tuple[Schedule, ...]:
    """A schedule for each kind. If it need not be `fine`, it takes a tenth of the time."""
    reserve = np.array([terms.reserve])
    # A kind that never bids, or has nothing to gain, may as well offer the reserve.
    schedules = dict.fromkeys(kinds, Schedule(np.zeros(1), reserve, terms.reserve))
    above = np.nextafter(reserve, np.inf)
    serious = {
        kind: float(kind.distribution.at_least(reserve)[0])
        for kind in kinds
        if kind.participation * kind.distribution.at_least(above)[0] > 1e-12
    }
    if serious:  # the goals may leave a kind nothing to win
        prospects = zip(serious.items(), _contest(terms, serious).has_prospects, strict=True)
        serious = dict(entry for entry, has_prospects in prospects if has_prospects)
    if serious:
        schedules |= _solve_among(terms, serious, fine)
    return tuple(schedules[kind] for kind in kinds)


def _contest(terms: Terms, serious: dict[Kind, float]) -> Contest:
    presence = np.array([part * kind.participation for kind, part in serious.items()])
    return Contest(terms, list(serious), presence)


def _solve_among(
    terms: Terms, serious: dict[Kind, float], fine: bool, steep: bool = True
) -> dict[Kind, Schedule]:
    """Solve for the kinds in `serious`, which has the fraction of values that reach the reserve.

    Without `steep`, no kind is treated as outmatched. That is less exact, but copes better with
    gaps and atoms.
    """
    kinds, contest = list(serious), _contest(terms, serious)
    money_values = np.array(
        [kind.distribution.quantile(1 - serious[kind] * expit(-LOG_ODDS)) for kind in kinds]
    )
    values = np.array(list(map(terms.score, kinds, money_values)))
    lowest = np.array([terms.score(kind, np.array(terms.reserve)) for kind in kinds])
    highest = values.max()
    least = np.maximum(
        [terms.score(kind, kind.distribution.landmarks[0]) for kind in kinds], lowest
    )
    outmatched = _outmatched(contest, kinds, least, lowest) & steep
    if outmatched.any():
        # The result depends on the lowest serious bids, so no cell is wasted where none can lie.
        if contest.must_beat.any(axis=1).all():
            lowest = np.maximum(lowest, least.min())
        runner_up = np.sort(np.repeat(values[:, -1], [kind.count for kind in kinds]))[-2]
        start = lowest.max()
        highest = start + max(1.05 * (runner_up - start), 1e-4 * (highest - start))
    origin, span = lowest.min(), highest - lowest.min()
    values, starts = (values - origin) / span, (lowest - origin) / span

    # Until bids are known, the values show where cells are needed.
    spreads = [(row, expit(LOG_ODDS)) for row in values]
    for cells, noise in _FINE_PASSES if outmatched.any() else _PASSES if fine else _COARSE_PASSES:
        edges = _edges(spreads, cells, np.unique(starts))
        scores = (edges[:-1] + edges[1:]) / 2
        in_money = values, scores[None]
        if terms.cap < np.inf:
            prices = np.array([terms.bid(kind, origin + span * scores) for kind in kinds])
            in_money = (money_values - origin) / span, (prices - origin) / span
        grid = ScoreGrid(contest, scores, scores > starts[:, None], values, outmatched, *in_money)
        path = follow_path(grid, noise, hasty=not (fine or outmatched.any()))
        if outmatched.any():
            path = [point for point in path if point.settled]
        point = path[-1]
        spreads = [
            _spread(edges, mass, slack) for mass, slack in zip(point.mass, point.slack, strict=True)
        ]
    if outmatched.any() and path[-1].noise > _PASSES[-1][1]:
        return _solve_among(terms, serious, fine, steep=False)
    pinned_down = determinacy(grid, origin + span * edges, path, whole_item=terms.goals is None)
    return {
        kind: Schedule(
            1 - serious[kind] * (1 - ranks),
            np.maximum(terms.bid(kind, origin + span * scores), terms.reserve),
            terms.reserve,
            pinned_down,
        )
        for kind, (scores, ranks) in zip(kinds, spreads, strict=True)
    }


def _outmatched(contest: Contest, kinds: list[Kind], least: Floats, lowest: Floats) -> Bools:
    """`ScoreGrid.outmatched`, from the scores of each kind's lowest value and lowest bid."""
    clearly = least * (1 - 1e-12)  # a preference may make two equal but for rounding
    # Two such rivals would bid each other up to that value, which needs no special care.
    as_strong = contest.must_beat * [kind.count for kind in kinds] @ (least[:, None] >= clearly)
    return contest.must_beat & (clearly > least[:, None]) & (clearly > lowest) & (as_strong == 1)


def _spread(edges: Floats, mass: Floats, slack: Floats) -> tuple[Floats, Floats]:
    """A kind's distribution of scores, as scores and their ranks, without the noise at its top."""
    in_use = mass * len(mass) > slack
    first, last = np.flatnonzero(mass)[0], np.flatnonzero(in_use | (mass == mass.max()))[-1]
    ranks = np.append(0, np.cumsum(mass[first : last + 1]))
    # Masses may zigzag from cell to cell. Ranks at the cells' middles smooth that out.
    middles = np.r_[0, (ranks[:-1] + ranks[1:]) / 2, ranks[-1]] / ranks[-1]
    used = edges[first : last + 2]
    return np.r_[used[0], (used[:-1] + used[1:]) / 2, used[-1]], middles


def _edges(spreads: list[tuple[Floats, Floats]], cells: int, starts: Floats) -> Floats:
    """Borders of cells: half spaced evenly, half where bids are dense, and one at each start."""
    top = max(min(1.05 * max(scores[-1] for scores, _ in spreads), 1), 1.05 * starts[-1])
    levels = np.linspace(0, 1, 1001)
    quantiles = [np.interp(levels, ranks, scores) for scores, ranks in spreads]
    pooled = np.concatenate([*quantiles, np.linspace(0, top, len(levels) * len(spreads))])
    even = np.linspace(0, 1, _GRID_KNOTS)
    knots = 0.98 * np.quantile(np.clip(pooled, 0, top), even) + 0.02 * top * even
    edges = PchipInterpolator(even, knots)(np.linspace(0, 1, cells + 1))
    nearest = np.clip(np.abs(edges - starts[starts > 0, None]).argmin(axis=1), 1, cells - 1)
    edges = np.union1d(np.delete(edges, nearest), starts)
    # Many values may bid the least that they can, which takes a narrow first cell to show.
    firsts = np.searchsorted(edges, starts)
    finer = edges[firsts] + np.outer(0.5 ** np.arange(1, 7), np.diff(edges)[firsts])
    return np.union1d(edges, finer)
