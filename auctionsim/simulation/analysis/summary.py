"""Summarising a run as it goes, in memory that does not grow with its length."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from auctionsim._util.arrays import Floats, ratio
from auctionsim._util.compiled import Packed, Written, kernel
from auctionsim.results.intervals import band, mean_estimate, ratio_estimate, ratio_terms
from auctionsim.simulation.recording.layout import ColumnLayout
from auctionsim.simulation.recording.metrics import Ratio
from auctionsim.simulation.recording.store import Columns

from .quantiles import Quantiles

_BINS = 100
_BATCHES = 20
_REGRET_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
# Regret is also given apart for rounds with and without a minority bid. Without one, an equitable
# seller earns nothing, so any rule that sells has negative regret.
_SPLIT_SUMS = ("minority_bid", "no_minority_bid", "regret_if_minority", "regret_if_none")
_SPLIT: dict[str, Ratio] = {
    "with_minority": (("regret_if_minority",), ("minority_bid",)),
    "without_minority": (("regret_if_none",), ("no_minority_bid",)),
}


def bin_edges(rounds: int, breaks: Sequence[int] = ()) -> np.ndarray:
    """Bin `i` holds the rounds after `edges[i]`, up to and including `edges[i + 1]`.

    The nearest edge moves to each of the `breaks`, so that no bin blends two policies.
    """
    bins = min(rounds, _BINS)
    edges = np.arange(bins + 1) * rounds // bins
    moved = [np.abs(edges - each).argmin() for each in breaks]
    return np.unique([*np.delete(edges, moved), 0, *breaks, rounds])


@kernel
def _add_to_bins(
    by_round: Packed, ends: Packed, first: int, first_replication: int, sums: Written
) -> None:
    """Add rounds to the bins from `first` on. `ends` has the row at which each bin ends."""
    start, replications = 0, by_round.shape[1]
    for at in range(len(ends)):
        totals, part = (
            sums[first + at, first_replication : first_replication + replications],
            by_round[start : ends[at]],
        )
        if replications == 1:
            totals[0] += part.sum()
        else:
            for round in range(len(part)):
                for replication in range(replications):
                    totals[replication] += part[round, replication]
        start = ends[at]


class Summariser:
    """Listens to every round of a run, and gives its summary and its binned series."""

    def __init__(
        self,
        top_value: float,
        layout: ColumnLayout,
        rounds: int,
        replications: int,
        independent: bool,
        breaks: Sequence[int] = (),
    ) -> None:
        """`breaks` are the last rounds of periods, at which the series' bins must end.

        Unless rounds are `independent` of each other, only replications give an interval.
        """
        self._rounds, self._replications, self._independent = rounds, replications, independent
        self._layout = layout
        self._summed = [*dict.fromkeys([*layout.averaged, *layout.untabled]), *_SPLIT_SUMS]
        #: The metrics that `add` needs.
        self.inputs = [*self._summed[: -len(_SPLIT_SUMS)], "minority_bid", "equity_met"]
        self._shown = [*layout.averaged, *layout.ratios]
        self._shares = [f"share of {name}" for name in layout.features.goals.names]
        self._ratios = _ratios_of(layout)
        self._edges = bin_edges(rounds, breaks)
        width = len(self._summed)
        self._sums = np.zeros((width, len(self._edges) - 1, replications))
        # Products are taken about the first batch's means, so that variances keep their digits.
        self._origin: Floats | None = None
        self._products = np.zeros((width, width))
        self._regrets = Quantiles(step=1e-5 * top_value)
        self._worst_regret = -np.inf
        self._broke_equity = self._without_minority = 0

    def add(self, first_round: int, metrics: Columns, only: int | None = None) -> None:
        """Add consecutive rounds of every replication, or of `only` one."""
        split = _split_regret(metrics)
        columns = [*(np.asarray(metrics[n], float) for n in self._summed[: -len(split)]), *split]
        self._without_minority += int(np.count_nonzero(~metrics["minority_bid"]))
        first_replication, replications = (0, self._replications) if only is None else (only, 1)
        rounds = np.arange(first_round, first_round + len(split[0]) // replications)
        bins = np.searchsorted(self._edges, rounds[[0, -1]]) - 1
        ends = np.append(self._edges[bins[0] + 1 : bins[1] + 1] + 1 - first_round, len(rounds))
        for sums, column in zip(self._sums, columns, strict=True):
            _add_to_bins(column.reshape(-1, replications), ends, bins[0], first_replication, sums)
        if self._independent:
            table = np.stack(columns)
            if self._origin is None:
                self._origin = table.mean(axis=1)
            table -= self._origin[:, None]
            self._products += table @ table.T
        self._regrets.add(metrics["regret"].copy())
        self._worst_regret = max(self._worst_regret, float(metrics["regret"].max()))
        self._broke_equity += int(np.count_nonzero(~metrics["equity_met"]))

    def summary(self) -> dict[str, Any]:
        """The statistics in a run's summary, as docs/reference/columns.md describes them."""
        count = self._rounds * self._replications
        mean = self._sums.sum(axis=(1, 2)) / count
        sizes = np.diff(self._edges)
        if self._independent:
            assert self._origin is not None
            offset = mean - self._origin
            covariance = (self._products - count * np.outer(offset, offset)) / max(count - 1, 1)
            method, means = "rounds", self._estimates(mean, covariance, count)
        else:
            method = "replications" if self._replications > 1 else "none"
            means = self._across_units(self._sums, sizes)
        tenth = -max(len(sizes) // 10, 1)
        last_tenth = self._across_units(self._sums[:, tenth:], sizes[tenth:])
        allocated = sum(means[name]["mean"] for name in self._layout.allocated)
        shown = [*self._shown, "unit_price"]
        return {
            "means": {name: means[name] for name in shown},
            "group_shares": [means[name] for name in self._shares],
            "mean_regret": {name: means[name] for name in _SPLIT},
            "intervals_from": method,
            "last_tenth": {name: last_tenth[name] for name in shown},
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
        binned = self._with_ratios(pooled / sizes)
        running = self._with_ratios(pooled.cumsum(axis=1) / self._edges[1:])
        apart = self._with_ratios(self._sums / sizes[:, None])
        columns: Columns = {"first_round": self._edges[:-1] + 1, "last_round": self._edges[1:]}
        for name in self._shown:
            columns[name], columns[f"{name}_running"] = binned[name], running[name]
            if self._replications > 1:
                columns |= band(name, apart[name])
        return pd.DataFrame(columns)

    def _with_ratios(self, means: Floats) -> dict[str, Floats]:
        """The summed metrics by name, and the ratios that follow from them."""
        metrics = dict(zip(self._summed, means, strict=True))
        for name, parts in self._ratios.items():
            metrics[name] = ratio(*_above_and_below(parts, metrics))
        return metrics

    def _across_units(self, sums: Floats, sizes: np.ndarray) -> dict[str, dict[str, float]]:
        """Intervals from the spread of replications, or else of batches of independent rounds."""
        mean = sums.sum(axis=(1, 2)) / (sizes.sum() * self._replications)
        if self._replications > 1 or not self._independent:
            units = sums.sum(axis=1) / sizes.sum()
        else:
            batches = np.array_split(np.arange(len(sizes)), min(_BATCHES, len(sizes)))
            units = np.column_stack([sums[:, at, 0].sum(1) / sizes[at].sum() for at in batches])
        count = units.shape[1]
        return self._estimates(mean, np.cov(units, ddof=min(count - 1, 1)), count)

    def _estimates(
        self, mean: Floats, covariance: Floats, count: int
    ) -> dict[str, dict[str, float]]:
        """Every metric with its 95% interval, from the moments of `count` independent draws."""
        estimates = {
            name: mean_estimate(float(mean[at]), float(covariance[at, at]), count)
            for at, name in enumerate(self._summed)
        }
        weights = dict(zip(self._summed, np.eye(len(mean)), strict=True))
        for name, parts in self._ratios.items():
            above, below = _above_and_below(parts, weights)
            estimates[name] = ratio_estimate(above, below, mean, covariance, count)
        for name in counts_of_firms(self._layout):
            estimates[name] = estimates[name].unless_constant()
        return {name: estimate._asdict() for name, estimate in estimates.items()}


def terms_by_round(name: str, layout: ColumnLayout, metrics: Columns) -> Floats:
    """One term per round, whose mean is the summary's value of a mean or a ratio.

    Subtracting the terms of two runs on the same draws gives a paired difference.
    """
    if (parts := _ratios_of(layout).get(name)) is None:
        return metrics[name].astype(float)
    summed = metrics | dict(zip(_SPLIT_SUMS, _split_regret(metrics), strict=True))
    return ratio_terms(*_above_and_below(parts, summed))


def _ratios_of(layout: ColumnLayout) -> dict[str, Ratio]:
    """All that a summary gives as a ratio of sums."""
    groups = layout.features.goals.names
    shares = {f"share of {name}": ((f"{name}_allocation",), layout.allocated) for name in groups}
    return {**layout.ratios, **_SPLIT, "unit_price": layout.unit_price, **shares}


def _split_regret(metrics: Columns) -> tuple[Floats, ...]:
    """The columns that `_SPLIT_SUMS` names."""
    with_minority = metrics["minority_bid"].astype(float)
    regret_with = metrics["regret"] * with_minority
    return with_minority, 1 - with_minority, regret_with, metrics["regret"] - regret_with


def counts_of_firms(layout: ColumnLayout) -> list[str]:
    """The metrics that count firms or what happens to them, and the ratios of such counts.

    Often they do not vary in a sample although they could: a firm's exit may just be rare.
    """
    counts = {name for name, metric in layout.metrics.items() if metric.unit == "count"}
    counts |= {"entries", "exits", "graduations"} & set(layout.metrics)
    rates = (name for name, (above, below) in layout.ratios.items() if {*above, *below} <= counts)
    return [*counts, *rates]


def _above_and_below(parts: Ratio, metrics: Columns) -> list[Floats]:
    """A ratio's numerator and denominator."""
    return [np.sum([metrics[name] for name in names], axis=0) for names in parts]
