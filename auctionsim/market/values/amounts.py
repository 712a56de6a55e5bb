"""Laws of amounts that have no upper bound, such as sizes, by what turns uniforms into draws."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from auctionsim._util.arrays import Floats
from auctionsim.errors import AuctionError

Amounts = Callable[[Floats], Floats]
_FAR_TAIL = 1e-12


class AboveZero:
    """A frozen SciPy law, conditioned on not being negative."""

    def __init__(self, frozen: Any) -> None:
        self._frozen, self._below = frozen, float(frozen.cdf(-1e-300))
        if np.isnan(self._below):
            raise AuctionError("has parameters that SciPy does not accept; check them")
        if self._below > 1 - 1e-6:
            raise AuctionError("is hardly ever above 0; give a law of positive amounts")

    def __call__(self, uniforms: Floats) -> Floats:
        ranks = self._below + (1 - self._below) * uniforms
        return self._frozen.ppf(np.clip(ranks, self._below + _FAR_TAIL, 1 - _FAR_TAIL))


class Mixed:
    """One draw picks a part by its weight, and what is left of the draw serves that part."""

    def __init__(self, parts: Sequence[Amounts], weights: Sequence[float]) -> None:
        self._parts, self._edges = parts, np.cumsum([0, *weights]) / sum(weights)

    def __call__(self, uniforms: Floats) -> Floats:
        chosen, drawn = np.searchsorted(self._edges[1:-1], uniforms, "right"), uniforms.copy()
        for at in np.unique(chosen).tolist():
            rows, (low, high) = chosen == at, self._edges[at : at + 2]
            drawn[rows] = self._parts[at]((uniforms[rows] - low) / (high - low))
        return drawn


def evenly(amounts: Amounts, count: int) -> Floats:
    """So many amounts that stand for equal parts of the law, in order."""
    return np.sort(amounts((np.arange(count) + 0.5) / count))
