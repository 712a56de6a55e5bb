"""The 95% intervals of every result: of a mean, of a ratio of means, and of a statistic."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from auctionsim._util.arrays import Floats

_UPPER_LEVEL = 0.975


class Estimate(NamedTuple):
    """A value with its 95% interval. The ends are NaN where the data give no interval."""

    mean: float
    low: float
    high: float

    def as_columns(self, name: str) -> dict[str, float]:
        """The cells `name`, `name_low` and `name_high` of a table's row."""
        return {name: self.mean, f"{name}_low": self.low, f"{name}_high": self.high}

    def unless_constant(self) -> "Estimate":
        """Drop an interval of zero width: what did not vary in a sample is not thereby certain."""
        if self.high - self.low > 1e-9 * abs(self.mean):
            return self
        return Estimate(self.mean, np.nan, np.nan)


def half_width(variance: float, count: int) -> float:
    """Half of Student's 95% interval for the mean of `count` independent draws."""
    if count < 2:
        return np.nan
    return float(stdtrit(count - 1, _UPPER_LEVEL) * np.sqrt(max(variance, 0) / count))


def mean_estimate(mean: float, variance: float, count: int) -> Estimate:
    """Student's interval for the mean of `count` draws, each of which has this `variance`."""
    half = half_width(variance, count)
    return Estimate(mean, mean - half, mean + half)


def sample_estimate(draws: Floats) -> Estimate:
    """The mean of independent draws, with Student's interval."""
    mean = draws.mean() if len(draws) else np.nan
    return mean_estimate(mean, draws.var(ddof=1) if len(draws) > 1 else np.nan, len(draws))


def ratio_estimate(
    numerator: Floats, denominator: Floats, means: Floats, covariance: Floats, count: int
) -> Estimate:
    """The ratio `(numerator @ means) / (denominator @ means)`, with the delta method's interval.

    `means` and `covariance` describe `count` independent draws of several variables. `numerator`
    and `denominator` hold one weight per variable. The ratio is NaN if its denominator is 0.
    """
    below = float(denominator @ means) or np.nan
    ratio = float(numerator @ means) / below
    gradient = _deviation(ratio, numerator, denominator, below)
    return mean_estimate(ratio, float(gradient @ covariance @ gradient), count)


def ratio_terms(numerators: Floats, denominators: Floats) -> Floats:
    """One term per draw, whose mean is the ratio of the sums and whose spread gives its interval.

    This is the delta method of `ratio_estimate` for draws that are at hand. Subtracting the terms
    of two ratios on the same draws gives a paired difference.
    """
    if not np.sum(denominators):
        return np.full(len(numerators), np.nan)
    ratio = numerators.sum() / np.sum(denominators)
    return ratio + _deviation(ratio, numerators, denominators, float(np.mean(denominators)))


def _deviation(ratio: float, above: Floats, below: Floats, mean_below: float) -> Floats:
    """To first order, how far `above` and `below` move a ratio of means."""
    return (above - ratio * below) / mean_below


def bootstrap_estimate(value: float, resampled: Floats) -> Estimate:
    """A statistic with the middle 95% of its values on resamples, leaving out undefined ones."""
    defined = resampled[np.isfinite(resampled)]
    if not (np.isfinite(value) and len(defined)):
        return Estimate(value, np.nan, np.nan)
    low, high = np.quantile(defined, [1 - _UPPER_LEVEL, _UPPER_LEVEL])
    return Estimate(value, float(low), float(high))


def band(name: str, by_replication: Floats) -> dict[str, Floats]:
    """The columns `name_p05` and `name_p95`: those centiles of each row, leaving out NaN."""
    low, high = pd.DataFrame(by_replication).quantile([0.05, 0.95], axis=1).to_numpy()
    return {f"{name}_p05": low, f"{name}_p95": high}
