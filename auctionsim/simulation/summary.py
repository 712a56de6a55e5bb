"""Summing up a run as it goes, in memory that does not grow with its length."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ..arrays import Floats, ratio
from ..market import Market
from .block import Block
from .metrics import Columns
from .quantiles import Quantiles

_BINS = 100
_BATCHES = 20
_REGRET_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
#: Over many rounds these are ratios of sums: a numerator's column, then the denominator's.
RATIOS = {
    "equity_share": ("minority_allocation", ("minority_allocation", "majority_allocation")),
    "minority_unit_price": ("minority_payment", ("minority_allocation",)),
    "majority_unit_price": ("majority_payment", ("majority_allocation",)),
}


def bin_edges(rounds: int) -> np.ndarray:
    """Bin `i` holds the rounds after `edges[i]`, up to and including `edges[i + 1]`."""
    bins = min(rounds, _BINS)
    return np.arange(bins + 1) * rounds // bins


def add_to_bins(sums: Floats, edges: np.ndarray, first_round: int, by_round: Floats) -> None:
    """Add `by_round`, whose first axis runs over consecutive rounds, to the bins in `sums`."""
    first, last = np.searchsorted(edges, [first_round, first_round + len(by_round) - 1]) - 1
    starts = np.maximum(edges[first : last + 1] + 1 - first_round, 0)
    sums[first : last + 1] += np.add.reduceat(by_round, starts, axis=0)


def band(name: str, by_replication: Floats) -> Columns:
    """The 5th and 95th centiles along each row, leaving out what is undefined."""
    low, high = pd.DataFrame(by_replication).quantile([0.05, 0.95], axis=1).to_numpy()
    return {f"{name}_p05": low, f"{name}_p95": high}


def half_width(variance: float, count: int) -> float:
    """Half of Student's 95% interval for the mean of `count` independent draws."""
    if count < 2:
        return np.nan
    return float(stdtrit(count - 1, 0.975) * np.sqrt(max(variance, 0) / count))


class Summariser:
    """Listens to every round of a run, and gives its summary and its binned series."""

    def __init__(self, market: Market, rounds: int, replications: int, names: list[str]) -> None:
        """`names` are the metrics of the `rounds` table."""
        self._market = market
        self._rounds, self._replications = rounds, replications
        self._summed = [name for name in names if name not in (*RATIOS, "equity_met")]
        self._edges = bin_edges(rounds)
        width = len(self._summed)
        self._sums = np.zeros((width, len(self._edges) - 1, replications))
        # Products are taken about the first block's means, so that variances keep their digits.
        self._origin: Floats | None = None
        self._products = np.zeros((width, width))
        self._regrets = Quantiles(step=1e-5 * market.max_value)
        self._worst_regret = -np.inf
        self._broke_equity = self._without_minority = 0

    def __call__(self, block: Block, metrics: Columns) -> None:
        self.add(block.first_round, metrics)
        self._without_minority += int(np.isnan(self._market.split(block.bids)[0]).all(axis=1).sum())

    def add(self, first_round: int, metrics: Columns) -> None:
        table = np.stack([metrics[name] for name in self._summed])
        for sums, column in zip(self._sums, table, strict=True):
            add_to_bins(sums, self._edges, first_round, column.reshape(-1, self._replications))
        if self._origin is None:
            self._origin = table.mean(axis=1)
        table -= self._origin[:, None]
        self._products += table @ table.T
        self._regrets.add(metrics["regret"])
        self._worst_regret = max(self._worst_regret, float(metrics["regret"].max()))
        self._broke_equity += int(np.count_nonzero(~metrics["equity_met"]))

    def summary(self, independent_rounds: bool) -> dict[str, Any]:
        """`independent_rounds` is false where somebody learns, which widens the intervals."""
        count = self._rounds * self._replications
        mean = self._sums.sum(axis=(1, 2)) / count
        sizes = np.diff(self._edges)
        if independent_rounds:
            assert self._origin is not None
            offset = mean - self._origin
            covariance = (self._products - count * np.outer(offset, offset)) / max(count - 1, 1)
            method, means = "rounds", self._estimates(mean, covariance, count)
        else:
            method = "replications" if self._replications > 1 else "batches"
            means = self._across_units(self._sums, sizes)
        tenth = -max(len(sizes) // 10, 1)
        allocated = means["minority_allocation"]["mean"] + means["majority_allocation"]["mean"]
        return {
            "means": means,
            "intervals_from": method,
            "last_tenth": self._across_units(self._sums[:, tenth:], sizes[tenth:]),
            "regret_quantiles": {str(level): self._regrets.at(level) for level in _REGRET_LEVELS},
            "regret_quantile_error": self._regrets.error,
            "worst_regret": self._worst_regret,
            "unsold_share": max(1 - allocated, 0.0),
            "rounds_breaking_equity": self._broke_equity,
            "rounds_without_minority": self._without_minority,
        }

    def series(self) -> pd.DataFrame:
        """Each metric by bin and from the start; with replications, their 5th and 95th centiles."""
        sizes = np.diff(self._edges)
        pooled = self._sums.mean(axis=2)
        binned = self._figures(pooled / sizes)
        running = self._figures(pooled.cumsum(axis=1) / self._edges[1:])
        apart = self._figures(self._sums / sizes[:, None])
        columns: Columns = {"first_round": self._edges[:-1] + 1, "last_round": self._edges[1:]}
        for name in binned:
            columns[name], columns[f"{name}_running"] = binned[name], running[name]
            if self._replications > 1:
                columns |= band(name, apart[name])
        return pd.DataFrame(columns)

    def _figures(self, means: Floats) -> dict[str, Floats]:
        figures = dict(zip(self._summed, means, strict=True))
        for name, (numerator, parts) in RATIOS.items():
            figures[name] = ratio(figures[numerator], np.sum([figures[p] for p in parts], axis=0))
        return figures

    def _across_units(self, sums: Floats, sizes: np.ndarray) -> dict[str, dict[str, float]]:
        """Intervals from the spread of replications or, with only one, of batches of rounds."""
        mean = sums.sum(axis=(1, 2)) / (sizes.sum() * self._replications)
        if self._replications > 1:
            units = sums.sum(axis=1) / sizes.sum()
        else:
            batches = np.array_split(np.arange(len(sizes)), min(_BATCHES, len(sizes)))
            units = np.column_stack([sums[:, at, 0].sum(1) / sizes[at].sum() for at in batches])
        count = units.shape[1]
        return self._estimates(mean, np.cov(units, ddof=min(count - 1, 1)), count)

    def _estimates(
        self, mean: Floats, covariance: Floats, count: int
    ) -> dict[str, dict[str, float]]:
        """Means with 95% intervals; a ratio's comes from the delta method."""
        axis = dict(zip(self._summed, np.eye(len(mean)), strict=True))
        estimates = {}
        for name, figure in self._figures(mean[:, None]).items():
            value = float(figure[0])
            if name not in RATIOS:
                gradient = axis[name]
            else:
                below = np.sum([axis[part] for part in RATIOS[name][1]], axis=0)
                gradient = (axis[RATIOS[name][0]] - value * below) / ((below @ mean) or np.nan)
            half = half_width(float(gradient @ covariance @ gradient), count)
            estimates[name] = {"mean": value, "low": value - half, "high": value + half}
        return estimates
