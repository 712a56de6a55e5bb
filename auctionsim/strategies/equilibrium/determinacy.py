"""Whether a solution is pinned down. A small exploitability does not show that it is."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from auctionsim._util.arrays import Floats

from .path import LOG_ODDS, Point, ScoreGrid

#: As a fraction of the mean best bid. The remaining error is about as large as the drift.
_MOST_DRIFT = 1e-3


class Determinacy(NamedTuple):
    """The signs that an equilibrium depends on bids that never, or hardly ever, win."""

    #: The mean of a round's best score.
    best: float = 0.0
    #: How far that moved while the solver's noise fell by its last factor of 100.
    drift: float = 0.0
    #: One bidder always wins, by bidding the most that any rival could pay.
    unopposed: bool = False

    def warning(self, ceiling: float | None) -> str | None:
        if self.unopposed:
            return (
                "the equilibrium is not pinned down: one bidder always wins, at a price set by "
                "rivals who never do and so lose nothing by bidding otherwise; they are taken to "
                f"bid up to their {'values' if ceiling is None else 'costs'} and no further"
            )
        price = self.best if ceiling is None else ceiling - self.best
        if self.drift > _MOST_DRIFT * price:
            return (
                "the equilibrium is not pinned down: it hangs on bids that hardly ever win, and "
                f"the mean best bid still moved by {self.drift / price:.1%} in the solver's last "
                "steps; it may be off by more than that, however small the exploitability"
            )
        return None


def determinacy(grid: ScoreGrid, edges: Floats, path: list[Point], whole_item: bool) -> Determinacy:
    """`edges` are the scores, in money, on the borders of the cells."""
    *earlier, last = path
    rough = min(earlier or path, key=lambda point: abs(np.log(point.noise / last.noise / 100)))
    before, after = (_mean_best(grid, edges, point) for point in (rough, last))
    # Where everybody bids next to nothing, a move of a few cells is no cause for doubt.
    drift = abs(after - before) if after > 1e-3 * edges[-1] else 0.0
    return Determinacy(after, drift, whole_item and _unopposed(grid))


def _mean_best(grid: ScoreGrid, edges: Floats, point: Point) -> float:
    below = np.cumsum(np.pad(point.mass, ((0, 0), (1, 0))), axis=1)
    return float(np.diff(grid.contest.all_below(below)) @ (edges[:-1] + edges[1:]) / 2)


def _unopposed(grid: ScoreGrid) -> bool:
    """Whether the strongest bidder, even at its lowest value, would outbid all rivals' values."""
    strongest = grid.values[:, 0].argmax()
    rivals = np.arange(len(grid.values)) != strongest
    alone = not grid.contest.must_beat[strongest, strongest]
    if not (alone and rivals.any() and grid.outmatched[rivals, strongest].all()):
        return False
    scores = np.linspace(0, grid.values[rivals].max(), 2001)
    below = np.array([np.interp(scores, row, expit(LOG_ODDS), left=0) for row in grid.values])
    below[strongest] = 1
    utility = (grid.values[strongest, 0] - scores) * grid.contest.all_below(below)
    return bool(utility[-1] >= utility.max() and utility[-1] > 0)
