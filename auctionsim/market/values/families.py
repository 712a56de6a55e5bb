"""The continuous distributions that a scenario can name, from SciPy's special functions.

They stand in for the frozen distributions of `scipy.stats`, whose import takes longer than a
typical run.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

Function = Callable[[Any], Any]
_ROOT_TWO_PI = np.sqrt(2 * np.pi)


class Family(NamedTuple):
    """A distribution in its standard form, with location 0 and scale 1."""

    cdf: Function
    sf: Function
    pdf: Function
    ppf: Function
    low: float = -np.inf
    high: float = np.inf


class Scaled:
    """The distribution of `location + scale × Z`, with the methods of a frozen SciPy one."""

    def __init__(self, family: Callable[[], Family], location: float, scale: float) -> None:
        # The maker is kept rather than its closures, so that a model can be pickled.
        self._family, self._location, self._scale = family, location, scale

    def cdf(self, x: Any) -> Any:
        return self._at(self._family().cdf, x)

    def sf(self, x: Any) -> Any:
        return self._at(self._family().sf, x)

    def pdf(self, x: Any) -> Any:
        family, z = self._family(), (x - self._location) / self._scale
        outside = (z < family.low) | (z > family.high)
        return np.where(outside, 0.0, self._at(family.pdf, x) / self._scale)

    def ppf(self, probability: Any) -> Any:
        with np.errstate(divide="ignore"):
            return self._family().ppf(probability) * self._scale + self._location

    def support(self) -> tuple[float, float]:
        family = self._family()
        return family.low * self._scale + self._location, family.high * self._scale + self._location

    def _at(self, function: Function, x: Any) -> Any:
        family = self._family()
        with np.errstate(all="ignore"):
            return function(np.clip((x - self._location) / self._scale, family.low, family.high))


def beta(a: float, b: float, low: float, high: float) -> Scaled:
    return Scaled(partial(_beta, a, b), low, high - low)


def normal(mean: float, sd: float) -> Scaled:
    return Scaled(_normal, mean, sd)


def logistic(mean: float, scale: float) -> Scaled:
    return Scaled(_logistic, mean, scale)


def exponential(mean: float) -> Scaled:
    return Scaled(_exponential, 0.0, mean)


def lognormal(median: float, sigma: float) -> Scaled:
    return Scaled(partial(_lognormal, sigma), 0.0, median)


def _beta(a: float, b: float) -> Family:
    return Family(
        cdf=lambda z: special.betainc(a, b, z),
        sf=lambda z: special.betaincc(a, b, z),
        pdf=lambda z: np.exp(
            special.xlogy(a - 1, z) + special.xlog1py(b - 1, -z) - special.betaln(a, b)
        ),
        ppf=lambda p: special.betaincinv(a, b, p),
        low=0.0,
        high=1.0,
    )


def _normal() -> Family:
    return Family(
        cdf=special.ndtr,
        sf=lambda z: special.ndtr(-z),
        pdf=lambda z: np.exp(-(z**2) / 2) / _ROOT_TWO_PI,
        ppf=special.ndtri,
    )


def _logistic() -> Family:
    return Family(
        cdf=special.expit,
        sf=lambda z: special.expit(-z),
        pdf=lambda z: special.expit(z) * special.expit(-z),
        ppf=special.logit,
    )


def _exponential() -> Family:
    return Family(
        cdf=lambda z: -special.expm1(-z),
        sf=lambda z: np.exp(-z),
        pdf=lambda z: np.exp(-z),
        ppf=lambda p: -special.log1p(-p),
        low=0.0,
    )


def _lognormal(sigma: float) -> Family:
    standard = _normal()
    return Family(
        cdf=lambda z: standard.cdf(np.log(z) / sigma),
        sf=lambda z: standard.sf(np.log(z) / sigma),
        pdf=lambda z: np.where(z == 0, 0.0, standard.pdf(np.log(z) / sigma) / (sigma * z)),
        ppf=lambda p: np.exp(sigma * standard.ppf(p)),
        low=0.0,
    )
