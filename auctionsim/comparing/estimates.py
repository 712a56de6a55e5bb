"""Figures with their 95% intervals, from a comparison's trials."""

import warnings

import numpy as np
from scipy.special import stdtrit

from ..arrays import Floats


class Estimates:
    """Arrays are indexed by trial, cell and figure."""

    def __init__(self, names: list[str], runs: Floats, resamples: Floats | None) -> None:
        """Without `resamples`, intervals come from the spread of the `runs`."""
        self.names, self._runs, self._resamples = names, runs, resamples

    def of(self, cell: int, less: int | None = None) -> dict[str, float]:
        """A cell's figures, or their `_difference` from those of another on the same draws."""

        def terms(trials: Floats) -> Floats:
            return trials[:, cell] - (0 if less is None else trials[:, less])

        runs = terms(self._runs)
        spread = runs if self._resamples is None else terms(self._resamples)
        count = np.isfinite(spread).sum(axis=0)
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # all undefined
            mean, sd = np.nanmean(runs, axis=0), np.nanstd(spread, axis=0, ddof=1)
            half = stdtrit(count - 1, 0.975) * sd / (np.sqrt(count) if spread is runs else 1)
        row: dict[str, float] = {}
        for name, middle, width in zip(self.names, mean.tolist(), half.tolist(), strict=True):
            low, high = middle - width, middle + width
            if less is None and name.endswith(("share", "entry", "awarded")):
                low, high = np.clip([low, high], 0, 1).tolist()
            name += "" if less is None else "_difference"
            row |= {name: middle, f"{name}_low": low, f"{name}_high": high}
        return row
