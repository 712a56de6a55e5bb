"""Distributions of amounts without an upper bound, such as auction sizes and entry costs."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from auctionsim._util.arrays import Floats
from auctionsim.errors import AuctionError

#: A distribution, as the function that turns uniform draws into amounts.
Amounts = Callable[[Floats], Floats]
_FAR_TAIL = 1e-12


class AboveZero:
    """A frozen SciPy distribution, conditioned on not being negative."""

    def __init__(self, frozen: Any) -> None:
        self._frozen, self._negative = frozen, float(frozen.cdf(-1e-300))
        if np.isnan(self._negative):
            raise AuctionError("has parameters that SciPy does not accept; check them")
        if self._negative > 1 - 1e-6:
            raise AuctionError("is hardly ever above 0; give a distribution of positive amounts")

    def __call__(self, uniforms: Floats) -> Floats:
        ranks = self._negative + (1 - self._negative) * uniforms
        return self._frozen.ppf(np.clip(ranks, self._negative + _FAR_TAIL, 1 - _FAR_TAIL))


class Mixed:
    """A mixture. One uniform draw picks the component, and is then rescaled to draw from it."""

    def __init__(self, components: Sequence[Amounts], weights: Sequence[float]) -> None:
        self._components = components
        self._bounds = np.cumsum([0, *weights]) / sum(weights)

    def __call__(self, uniforms: Floats) -> Floats:
        chosen, drawn = np.searchsorted(self._bounds[1:-1], uniforms, "right"), uniforms.copy()
        for index in np.unique(chosen).tolist():
            rows, (low, high) = chosen == index, self._bounds[index : index + 2]
            drawn[rows] = self._components[index]((uniforms[rows] - low) / (high - low))
        return drawn


def evenly(amounts: Amounts, count: int) -> Floats:
    """`count` sorted amounts, each of which stands for an equal part of the distribution."""
    return np.sort(amounts((np.arange(count) + 0.5) / count))
