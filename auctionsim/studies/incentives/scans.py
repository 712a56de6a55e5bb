"""Where a search for the worst regret looks: `first` everywhere, then ever closer `around` a peak.

A point has the best value of each group.
"""

from typing import Any

import numpy as np

from auctionsim._util.arrays import Floats
from auctionsim.mechanisms.solvers.grid import ValueGrid

_SCAN_POINTS, _ZOOM_POINTS, _ZOOMS = 401, 21, 6
_SAMPLE_POINTS, _SAMPLE_ZOOMS = 40_000, 60
#: With more bidders than this the grids are coarser, to stay within `_CELLS_PER_SCAN` bids.
MOST_BIDDERS = 1000
_CELLS_PER_SCAN = 10_000_000


class Grids:
    """For two groups."""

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


class Samples:
    """For any number of groups. Worst cases often lie at zeros, bounds and near ties."""

    def __init__(self, tops: Floats, bidders: int) -> None:
        self._tops, self._rng = tops, np.random.default_rng(0)
        self._rows = min(_SAMPLE_POINTS, _CELLS_PER_SCAN // bidders)
        self.reaches = [tops * reach for reach in np.geomspace(1, 1e-6, _SAMPLE_ZOOMS)]

    def first(self) -> Floats:
        rng, shape = self._rng, (self._rows, len(self._tops))
        level = rng.random((self._rows, 1)) * self._tops.max() + 1e-9 * self._tops * rng.random(
            shape
        )
        kinds: Any = [
            0.0,
            self._tops,
            rng.random(shape) * self._tops,
            np.minimum(level, self._tops),
        ]
        # Each row has its own mixture, so that rows mostly of one kind occur with many groups.
        cuts = np.sort(rng.random((3, self._rows, 1)), axis=0)
        return np.choose((rng.random(shape) > cuts).sum(axis=0), kinds)

    def around(self, best: Floats, reach: Floats) -> Floats:
        """Moves of a few groups at a time, in half of the rows all by the same amount."""
        rng, rows = self._rng, max(self._rows // _SAMPLE_ZOOMS, 2)
        moves = rng.uniform(-1, 1, (rows, len(best))) * reach
        moves[::2] = rng.uniform(-1, 1, (len(moves[::2]), 1)) * reach.max()
        moved = rng.random(moves.shape) < rng.random((rows, 1))
        return np.clip(best + moves * moved, 0, self._tops)
