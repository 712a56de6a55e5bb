"""Which keys matter: a Sobol design over ranges, and the indices that it estimates.

With d keys and a base size N, two independent N × d samples A and B come from one scrambled Sobol
sequence. AB_i is A with the column of key i taken from B. The design is A, B, AB_1, ..., AB_d.
For a metric f with variance V,

    first-order index of key i = mean(f(B) (f(AB_i) − f(A))) / V       (Saltelli's estimator)
    total index of key i       = mean((f(A) − f(AB_i))²) / 2V          (Jansen's estimator)

`scipy.stats.sobol_indices` has the same formulas, but takes only a power of two for N, which a
failed run would break, and its bootstrap cannot be seeded.
"""

import math
from collections.abc import Collection, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from auctionsim._util.arrays import Floats
from auctionsim.errors import AuctionError, shown
from auctionsim.results.intervals import bootstrap_estimate

from .keys import POINT, axes_of, point_keys_of, varied_keys
from .points import Point

#: By key, the lowest and the highest value.
Ranges = dict[str, tuple[float, float]]

_RESAMPLES = 500
#: A metric is constant if its spread is below this part of itself, or of the money in the market.
_RELATIVE_ROUNDING, _MONEY_ROUNDING = 1e-10, 1e-13


def checked_ranges(given: Any) -> Ranges:
    if not (isinstance(given, Mapping) and given):
        raise AuctionError(
            f"ranges is {shown(given)}; give keys with their lowest and highest values, as in "
            '{"equity.share": (0.1, 0.5)}'
        )
    ranges = {}
    for key, ends in given.items():
        pair = np.asarray(ends).tolist() if isinstance(ends, np.ndarray) else ends
        if not (isinstance(pair, list | tuple) and len(pair) == 2 and all(map(_is_finite, pair))):
            raise AuctionError(
                f"the range of {key} is {shown(ends)}; give two finite numbers, the lowest and the "
                "highest"
            )
        low, high = (end.item() if isinstance(end, np.generic) else end for end in pair)
        if not low < high:
            remedy = "put the lower end first" if low > high else "fix the key with --set instead"
            raise AuctionError(f"the range of {key} is {low:g} to {high:g}; {remedy}")
        ranges[str(key)] = low, high
    return ranges


def _is_finite(end: Any) -> bool:
    return isinstance(end, Real) and not isinstance(end, bool) and -1e300 < float(end) < 1e300


def checked_sample(sample: Any) -> int:
    if sample is None:
        raise AuctionError("ranges need a sample size; add one, such as --sample 64")
    if not (isinstance(sample, Integral) and int(sample) >= 2):
        raise AuctionError(
            f"sample is {shown(sample)}; give a whole number, 2 or more. A power of two is best, "
            "such as 64"
        )
    return int(sample)


def design_size(ranges: Ranges, sample: int) -> int:
    return sample * (len(ranges) + 2)


def sobol_points(ranges: Ranges, sample: int, whole: Collection[str], seed: int) -> list[Point]:
    """The design's points in order. A `whole` key takes each whole value equally often."""
    from scipy.stats import qmc  # slow to import

    count = len(ranges)
    sequence = qmc.Sobol(2 * count, rng=np.random.default_rng(seed))
    a, b = np.hsplit(sequence.random_base2(math.ceil(math.log2(sample)))[:sample], 2)
    uniforms = np.vstack([a, b, *(np.where(np.arange(count) == i, b, a) for i in range(count))])
    columns = {}
    for (key, (low, high)), uniform in zip(ranges.items(), uniforms.T, strict=True):
        if key in whole:
            columns[key] = [int(low) + int(step) for step in uniform * (high - low + 1)]
        else:
            columns[key] = (low + uniform * (high - low)).tolist()
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def sensitivity_table(summary: pd.DataFrame, metrics: list[str], runs_each: int) -> pd.DataFrame:
    """One row per metric and ranged key, for each combination of the keys of `vary`."""
    keys = varied_keys(summary)
    ranged, size = point_keys_of(keys), int(summary[POINT].max())
    rows = []
    for start in range(0, len(summary), size):
        design = summary.iloc[start : start + size]
        varied = {key: design[key].iloc[0] for key in axes_of(keys) if key != POINT}
        # A point with a failed run has not met the same draws as the others.
        values = design[metrics].where(design["runs"] == runs_each, axis=0).astype(float)
        money = values.filter(["revenue", "spending"]).abs().max(axis=None)
        for metric in metrics:
            outputs = values[metric].to_numpy().reshape(len(ranged) + 2, -1)
            estimates = _estimates(outputs, _MONEY_ROUNDING * money if "regret" in metric else 0)
            for key, estimate in zip(ranged, estimates, strict=True):
                rows.append(varied | {"metric": metric, "key": key} | estimate)
    return pd.DataFrame(rows)


def _estimates(outputs: Floats, noise: float) -> list[dict[str, float]]:
    """Each key's indices with bootstrap intervals. `outputs` has the rows A, B, AB_1, and so on."""
    outputs = outputs[:, np.isfinite(outputs).all(axis=0)]
    count, sample = len(outputs) - 2, outputs.shape[1]
    indices = np.full((2, count, 1 + _RESAMPLES), np.nan)
    if sample > 1 and outputs[:2].std() > max(noise, _RELATIVE_ROUNDING * np.abs(outputs).max()):
        resamples = np.random.default_rng(0).integers(sample, size=(_RESAMPLES, sample))
        indices = sobol_indices(outputs[:, np.vstack([np.arange(sample), resamples])])
        if count == 1:  # the draws are common, so the only key explains everything
            indices[:] = 1
    return [
        bootstrap_estimate(first[0], first[1:]).as_columns("first_order")
        | bootstrap_estimate(total[0], total[1:]).as_columns("total")
        | {"sample": sample}
        for first, total in zip(*indices, strict=True)
    ]


def sobol_indices(outputs: Floats) -> Floats:
    """The first-order and the total indices, each by key and resample.

    `outputs` is indexed by matrix (A, B, AB_1, and so on), resample and row of the base sample.
    """
    centred = outputs - outputs[:2].mean(axis=(0, 2))[:, None]
    f_a, f_b, f_ab = centred[0], centred[1], centred[2:]
    variance = centred[:2].var(axis=(0, 2))
    first_order = np.mean(f_b * (f_ab - f_a), axis=-1)
    total = np.mean((f_a - f_ab) ** 2, axis=-1) / 2
    return np.array([first_order, total]) / np.where(variance > 0, variance, np.nan)
