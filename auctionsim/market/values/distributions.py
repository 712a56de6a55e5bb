"""Distributions of values on a bounded range."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from auctionsim._util.arrays import Floats
from auctionsim.errors import AuctionError, shown

from .curve import Curve, tabulate

_QUANTILE_TOLERANCE = 1e-8
_LEAST_MASS_IN_RANGE = 1e-6
_MOST_ATOMS = 1_000_000


class Distribution(ABC):
    """The distribution of a value `V`. Every method takes and returns one-dimensional arrays.

    `atoms` are the points with positive probability. `landmarks` are sorted points from the least
    to the greatest possible value, from which tables are refined. They are close enough together
    that no peak or gap of the density lies wholly between two.
    """

    atoms: Floats = np.empty(0)
    landmarks: Floats

    @abstractmethod
    def at_least(self, x: Floats) -> Floats:
        """P(V ≥ x)."""

    @abstractmethod
    def density(self, x: Floats) -> Floats:
        """The density of the continuous part."""

    @abstractmethod
    def mirrored(self, ceiling: float) -> "Distribution":
        """The distribution of `ceiling - V`, which turns costs into values."""

    def below(self, x: Floats) -> Floats:
        """P(V < x), up to rounding."""
        return 1 - self.at_least(x)

    def inverse_hazard(self, x: Floats) -> Floats:
        """(1 − F)/f: 0 at the top of the support and infinite where there is no density."""
        tail = self.at_least(x)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            return np.where(tail > 0, tail / self.density(x), 0.0)

    def knots(self) -> Floats:
        """The landmarks, with each atom alone in a cell one float wide."""
        return np.union1d(self.landmarks, np.nextafter(self.atoms, np.inf))

    def quantile(self, probability: Floats) -> Floats:
        """The inverse of the distribution function, which turns uniform draws into values."""
        return self._quantile_curve(probability)

    def draw_over(self, uniforms: Floats) -> None:
        """Replace uniform draws by their quantiles."""
        uniforms[:] = self.quantile(uniforms)

    def __deepcopy__(self, memo: object) -> "Distribution":
        """It never changes, so copies of a mechanism or a model can share it."""
        return self

    @cached_property
    def _quantile_curve(self) -> Curve:
        xs, below = tabulate(lambda x: 1 - self.at_least(x), self.knots(), 1, _QUANTILE_TOLERANCE)
        past_atom = np.searchsorted(xs, self.atoms) + 1
        xs[past_atom] = self.atoms
        return Curve(np.maximum.accumulate(below), xs)


class Uniform(Distribution):
    """Uniform on `[low, high]`."""

    def __init__(self, low: float, high: float) -> None:
        self.low, self.high = low, high
        self.landmarks = np.array([low, high], dtype=float)

    def at_least(self, x: Floats) -> Floats:
        return np.clip((self.high - x) / (self.high - self.low), 0, 1)

    def density(self, x: Floats) -> Floats:
        return ((self.low <= x) & (x <= self.high)) / (self.high - self.low)

    def inverse_hazard(self, x: Floats) -> Floats:
        return np.where(x < self.low, np.inf, np.maximum(self.high - x, 0))

    def quantile(self, probability: Floats) -> Floats:
        values = probability * (self.high - self.low)
        return np.minimum(values + self.low, self.high) if self.low else values

    def draw_over(self, uniforms: Floats) -> None:
        if (self.low, self.high) != (0, 1):
            super().draw_over(uniforms)

    def mirrored(self, ceiling: float) -> "Uniform":
        return Uniform(ceiling - self.high, ceiling - self.low)


class Truncated(Distribution):
    """A frozen continuous SciPy distribution, conditioned on lying in `[low, high]`."""

    def __init__(self, frozen: Any, low: float, high: float) -> None:
        self._frozen = frozen
        least, greatest = frozen.support()
        self.low, self.high = max(low, float(least)), min(high, float(greatest))
        # Differences of small numbers keep their digits; differences of numbers near 1 do not.
        self._in_lower_tail = frozen.cdf(self.high) < 0.5
        self._floor = self._upper_tail(self.high)
        self._mass = self._upper_tail(self.low) - self._floor
        _require_mass(self._mass, low, high)
        tails = np.array([1e-12, 1e-9, 1e-6, 1e-3])
        with np.errstate(all="ignore"):
            quantiles = frozen.ppf(np.concatenate([tails, np.linspace(0.02, 0.98, 49), 1 - tails]))
        inside = quantiles[(self.low < quantiles) & (quantiles < self.high)]
        self.landmarks = np.union1d(np.linspace(self.low, self.high, 257), inside)

    def at_least(self, x: Floats) -> Floats:
        return np.clip((self._upper_tail(x) - self._floor) / self._mass, 0, 1)

    def density(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            inside = self._frozen.pdf(x) / self._mass
        return np.where((self.low <= x) & (x <= self.high), inside, 0.0)

    def mirrored(self, ceiling: float) -> "Truncated":
        return Truncated(_Mirror(self._frozen, ceiling), ceiling - self.high, ceiling - self.low)

    def _upper_tail(self, x: Any) -> Any:
        """P(X > x) before truncation, up to a constant."""
        return -self._frozen.cdf(x) if self._in_lower_tail else self._frozen.sf(x)


class _Mirror:
    """`ceiling - X` for a frozen SciPy distribution `X`, with the methods `Truncated` needs."""

    def __init__(self, frozen: Any, ceiling: float) -> None:
        self._frozen, self._ceiling = frozen, ceiling

    def cdf(self, x: Floats) -> Floats:
        return self._frozen.sf(self._ceiling - x)

    def sf(self, x: Floats) -> Floats:
        return self._frozen.cdf(self._ceiling - x)

    def pdf(self, x: Floats) -> Floats:
        return self._frozen.pdf(self._ceiling - x)

    def ppf(self, probability: Floats) -> Floats:
        return self._ceiling - self._frozen.ppf(1 - probability)

    def support(self) -> Floats:
        return self._ceiling - np.array(self._frozen.support())[::-1]


class Discrete(Distribution):
    """Finitely many values: a constant, or a sample that is drawn from with replacement."""

    def __init__(self, values: Sequence[float] | Floats, weights: Floats | None = None) -> None:
        self.atoms, which = np.unique(np.asarray(values, dtype=float), return_inverse=True)
        self.landmarks = self.atoms
        self._weights = np.bincount(which, weights).astype(float)
        tails = np.cumsum(self._weights[::-1])[::-1]
        self._tails = np.append(tails / tails[0], 0.0)

    def at_least(self, x: Floats) -> Floats:
        return self._tails[np.searchsorted(self.atoms, x)]

    def density(self, x: Floats) -> Floats:
        return np.zeros(len(x))

    def quantile(self, probability: Floats) -> Floats:
        return self.atoms[np.searchsorted(1 - self._tails[1:-1], probability, side="right")]

    def draw_over(self, uniforms: Floats) -> None:
        uniforms[:] = self.atoms[0] if len(self.atoms) == 1 else self.quantile(uniforms)

    def mirrored(self, ceiling: float) -> "Discrete":
        return Discrete(ceiling - self.atoms, self._weights)


class Mixture(Distribution):
    """A draw from one of several distributions, which is chosen by weight."""

    def __init__(self, parts: Sequence[Distribution], weights: Sequence[float]) -> None:
        self._parts = parts
        self._weights = [weight / sum(weights) for weight in weights]
        self.atoms = np.unique(np.concatenate([part.atoms for part in parts]))
        marks = np.concatenate([part.landmarks for part in parts])
        self.landmarks = np.unique(marks)
        if not all(isinstance(part, Discrete) for part in parts):
            # Ironing can only start and end at a knot, even where the virtual value is straight.
            self.landmarks = np.union1d(marks, np.linspace(marks.min(), marks.max(), 8193))

    def at_least(self, x: Floats) -> Floats:
        return np.average([part.at_least(x) for part in self._parts], 0, self._weights)

    def density(self, x: Floats) -> Floats:
        return np.average([part.density(x) for part in self._parts], 0, self._weights)

    def below(self, x: Floats) -> Floats:
        return np.interp(x, *self._corners) if self._corners else super().below(x)

    @cached_property
    def _corners(self) -> tuple[Floats, Floats] | None:
        """The corners of the distribution function, if it is piecewise linear; otherwise None."""
        if not all(isinstance(part, Uniform | Discrete) for part in self._parts):
            return None
        knots = np.unique(np.concatenate([part.knots() for part in self._parts]))
        return knots, 1 - self.at_least(knots)

    def mirrored(self, ceiling: float) -> "Mixture":
        return Mixture([part.mirrored(ceiling) for part in self._parts], self._weights)


def as_distribution(source: Any, low: float, high: float) -> Distribution:
    """A Distribution as it is, or a frozen SciPy one conditioned on lying in `[low, high]`."""
    if isinstance(source, Distribution):
        return source
    if not is_scipy_distribution(source):
        raise AuctionError(
            f"is {shown(source)}; give a frozen SciPy distribution, such as scipy.stats.beta(2, 2)"
        )
    least, greatest = source.support()
    if np.isnan(least):
        raise AuctionError("has parameters that SciPy does not accept; check them")
    if hasattr(source, "pdf"):
        return Truncated(source, low, high)
    family = getattr(source, "dist", source)
    if hasattr(family, "xk"):
        points = family.xk + (least - family.xk[0])
    else:
        first = source.ppf(1e-15) if np.isinf(least) else least
        first += max(0, np.ceil(low - first))
        count = min(high, greatest) - first + 1
        if count > _MOST_ATOMS:
            raise AuctionError(
                f"has over {_MOST_ATOMS:,} possible values; use a continuous distribution"
            )
        points = first + np.arange(max(int(count), 0))
    points = points[(low <= points) & (points <= high)]
    masses = source.pmf(points)
    _require_mass(masses.sum(), low, high)
    return Discrete(points[masses > 0], masses[masses > 0])


def is_scipy_distribution(source: Any) -> bool:
    """True if it is frozen, or needs no parameters, such as an `rv_histogram`."""
    usable = all(hasattr(source, method) for method in ("cdf", "sf", "ppf", "support"))
    return usable and not getattr(source, "numargs", 0)


def _require_mass(mass: float, low: float, high: float) -> None:
    if not mass >= _LEAST_MASS_IN_RANGE:
        raise AuctionError(
            f"has probability {max(mass, 0):.3g} of lying between {low:g} and {high:g}; "
            "give its parameters in the same money unit as that range"
        )
