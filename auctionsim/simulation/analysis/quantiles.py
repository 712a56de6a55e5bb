"""Quantiles of a stream: exact while it is short, then to a stated error in bounded memory."""

import math

import numpy as np

from auctionsim._util.arrays import Floats

EXACT_UP_TO = 1_000_000


class Quantiles:
    """Collects numbers, and gives their quantiles."""

    def __init__(self, step: float) -> None:
        """Beyond `EXACT_UP_TO` numbers, each is counted at the nearest multiple of `step`."""
        self._step = step
        self._waiting: list[Floats] = []
        self._waiting_count = self._count = 0
        self._points: Floats = np.empty(0)
        self._counts: np.ndarray = np.empty(0)

    @property
    def error(self) -> float:
        """The most by which a quantile can differ from the exact one."""
        return 0.0 if self._count <= EXACT_UP_TO else self._step / 2

    def add(self, numbers: Floats) -> None:
        self._waiting.append(numbers)
        self._waiting_count += len(numbers)
        self._count += len(numbers)
        if self.error and self._waiting_count > EXACT_UP_TO // 4:
            self._merge()

    def at(self, level: float) -> float:
        """The least number with at least the fraction `level` of the stream at or below it."""
        if self._waiting:
            self._merge()
        rank = math.ceil(level * self._count - 1e-6)
        return float(self._points[np.searchsorted(np.cumsum(self._counts), rank)])

    def _merge(self) -> None:
        """Count the waiting numbers into the sorted points."""
        numbers = np.concatenate(self._waiting)
        self._waiting, self._waiting_count = [], 0
        if self.error:
            steps = np.rint(numbers / self._step)
            least = steps.min()
            if steps.max() - least < 4 * len(steps):  # then counting is quicker than sorting
                counts = np.bincount((steps - least).astype(np.intp))
                [used] = np.nonzero(counts)
                self._absorb((used + least) * self._step, counts[used])
                return
            numbers = steps * self._step
        self._absorb(*np.unique(numbers, return_counts=True))

    def _absorb(self, points: Floats, counts: np.ndarray) -> None:
        if len(self._points):
            points, which = np.unique(np.append(self._points, points), return_inverse=True)
            counts = np.bincount(which, np.append(self._counts, counts))
        self._points, self._counts = points, counts
