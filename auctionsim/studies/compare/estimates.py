"""Figures with their 95% intervals, from a comparison's trials."""

import warnings

import numpy as np

from auctionsim._util.arrays import Floats
from auctionsim.results.intervals import mean_estimate


def is_fraction(figure: str) -> bool:
    return figure.endswith(("share", "entry", "awarded"))


class TrialEstimates:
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
        counts = np.isfinite(spread).sum(axis=0)
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # all undefined
            mean, variances = np.nanmean(runs, axis=0), np.nanvar(spread, axis=0, ddof=1)
        if self._resamples is not None:  # theirs is the estimate's own variance, and not a draw's
            variances *= counts
        row: dict[str, float] = {}
        for at, name in enumerate(self.names):
            estimate = mean_estimate(float(mean[at]), variances[at], counts[at])
            if less is not None:
                name += "_difference"
            elif is_fraction(name):
                low, high = np.clip([estimate.low, estimate.high], 0, 1).tolist()
                estimate = estimate._replace(low=low, high=high)
            row |= estimate.as_columns(name)
        return row
