"""Who enters, given what an entrant earns, and the distribution of the entrants' values.

Values and signals are cut into the same cells, by their normal scores. `chances` holds, for each
cell, the chance that a firm with a signal in it enters. It does so if the rank of its entry cost is
below that chance.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from auctionsim._util.arrays import Floats, Ints
from auctionsim.market.values.circumstances import COST_STEPS, Entry
from auctionsim.market.values.distributions import Distribution

from .game import Kind

_COST_RANKS = np.linspace(0, 1, COST_STEPS + 1)
_REACH = 5.0
#: A kind that stays out keeps this chance while the game is solved, so that it has a best bid.
_LEAST_RATE = 1e-7


class Cells:
    """The cells of values and signals, for a signal with this correlation with the value."""

    def __init__(self, signal: float) -> None:
        self.signal = signal
        self._borders = np.linspace(-_REACH, _REACH, 4001 if signal == 1 else 501)[1:-1]
        #: The ranks on the borders of the cells of values, and in their middles.
        self.edges: Floats = np.r_[0, ndtr(self._borders), 1]
        self.ranks: Floats = (self.edges[:-1] + self.edges[1:]) / 2
        #: The chance of each signal. An uninformative signal has only one cell.
        self.weights: Floats = np.diff(self.edges) if signal else np.ones(1)
        if 0 < signal < 1:
            gaps = self._borders - signal * ndtri(self.ranks)[:, None]
            self._given = np.diff(ndtr(gaps / np.sqrt(1 - signal**2)), prepend=0, append=1)

    def expected(self, amounts: Floats) -> Floats:
        """The mean, given each signal, of an amount that is listed by value; or vice versa."""
        if not self.signal:
            return np.array([amounts @ np.diff(self.edges)])
        return amounts if self.signal == 1 else self._given @ amounts

    def seen(self, ranks: Floats, uniforms: Floats) -> Ints:
        """The cell of the signal that goes with each rank of a value."""
        scores = ndtri(np.clip([ranks, uniforms], 1e-15, 1 - 1e-15))
        return np.searchsorted(self._borders, [self.signal, np.sqrt(1 - self.signal**2)] @ scores)

    def below(self, chances: Floats) -> Floats:
        """The fraction of the entrants whose values lie below each of the `edges`."""
        if not self.signal:
            return self.edges
        mass = np.r_[0, np.cumsum((self.expected(chances) + 1e-12) * self.weights)]
        return mass / mass[-1]


cells_for = lru_cache(maxsize=16)(Cells)


def cells_of(kind: Kind) -> Cells:
    return cells_for(kind.entry.signal if kind.entry else 0.0)


def chances_at(entry: Entry, expected: Floats, rate: float, responsiveness: float = 0.0) -> Floats:
    """The chances of entering, by signal, if the firms with the largest surplus enter.

    The fraction that enters is `rate + responsiveness × the marginal firm's surplus`. `expected`
    is an entrant's profit by signal. Firms with equal surplus draw lots.
    """
    cells = cells_for(entry.signal)
    if not (entry.signal or responsiveness):
        return np.array([rate])
    unit = expected.max() + entry.costs[COST_STEPS // 2] or 1.0
    costs = entry.costs + 1e-8 * unit * _COST_RANKS

    def chances(surplus: float) -> Floats:
        return np.interp(expected - surplus, costs, _COST_RANKS)

    def excess(surplus: float) -> float:
        return float(chances(surplus) @ cells.weights) - min(
            max(rate + responsiveness * surplus, 0), 1
        )

    low, high = expected.min() - costs[-1], expected.max() - costs[0]
    if excess(low) <= 0 or excess(high) >= 0:
        return np.full(len(expected), float(excess(low) <= 0))
    return chances(brentq(excess, low, high, xtol=1e-15 * unit, maxiter=300, disp=False))


def forgone(entry: Entry, expected: Floats, chances: Floats) -> tuple[float, float]:
    """What a potential bidder would gain by the best choice of when to enter; what it spends."""
    costs, weights = entry.costs, cells_for(entry.signal).weights
    spent = np.r_[0, np.cumsum(costs[1:] + costs[:-1]) / (2 * COST_STEPS)]

    def surplus(chances: Floats) -> Floats:
        return chances * expected - np.interp(chances, _COST_RANKS, spent)

    best = surplus(np.interp(expected, costs, _COST_RANKS, left=0))
    gain = np.maximum(best - surplus(chances), 0) @ weights
    return float(gain), float(np.interp(chances, _COST_RANKS, spent) @ weights)


def entrants(kind: Kind, chances: Floats | None) -> Kind:
    """The kind as its rivals meet it: with the entrants' participation and values."""
    if chances is None:
        return kind
    cells = cells_of(kind)
    rate = min(max(float(chances @ cells.weights), _LEAST_RATE), 1.0)
    kind = replace(kind, participation=kind.participation * rate)
    if not cells.signal:
        return kind
    below = cells.below(chances)
    distribution = Selected(kind.distribution, cells.edges, below)
    return replace(kind, distribution=distribution, signature=kind.signature + below.tobytes())


class Selected(Distribution):
    """The entrants' values: a fraction `below` of them lie under each original rank in `edges`."""

    def __init__(self, distribution: Distribution, edges: Floats, below: Floats) -> None:
        self._original, self._edges, self._below = distribution, edges, below
        self.atoms = distribution.atoms
        self.landmarks = self.quantile(np.array([0.0, 1.0]))

    def original_ranks(self, ranks: Floats) -> Floats:
        # `below` has a tiny slope even where nobody enters. Skip that stretch.
        return np.interp(np.maximum(ranks, 1e-9), self._below, self._edges)

    def quantile(self, probability: Floats) -> Floats:
        return self._original.quantile(self.original_ranks(probability))

    def at_least(self, x: Floats) -> Floats:
        return 1 - np.interp(1 - self._original.at_least(x), self._edges, self._below)

    def density(self, x: Floats) -> Floats:
        cell = np.searchsorted(self._edges[1:-1], 1 - self._original.at_least(x))
        return self._original.density(x) * (np.diff(self._below) / np.diff(self._edges))[cell]

    def mirrored(self, ceiling: float) -> "Selected":
        return Selected(
            self._original.mirrored(ceiling), 1 - self._edges[::-1], 1 - self._below[::-1]
        )
