"""Whether `fit` and `compare` find a known effect, and whether their intervals cover it."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import auctionsim as au
from auctionsim.reporting.compare.view import ComparisonView
from tests import synthetic

from .measure import Figure

SHARE, PRICE = "equity_share_difference", "price_by_size_difference"
FILES, AUCTIONS = 5, 2_000
SMALL_MARKETS, SMALL_AUCTIONS, RESAMPLES = 40, 300, 10
ONE_LONG_RUN = {"replications": 1, "overrides": {"rounds": 1_000_000}}


class KnownMarket(NamedTuple):
    """One of `synthetic.market`, by its arguments."""

    common_sd: float
    entry: bool
    entry_cost: dict[str, Any] = synthetic.UNIFORM_COST

    def __str__(self) -> str:
        entry = f"{self.entry_cost['distribution']} entry" if self.entry else "no entry"
        return f"sd {self.common_sd}, {entry}"


MARKETS = [KnownMarket(sd, entry) for entry in (False, True) for sd in (0, 0.05, 0.2)]
MARKETS += [KnownMarket(0.2, True, synthetic.LOGNORMAL_COST)]


def true_effect(market: KnownMarket) -> dict[str, float]:
    return dict(synthetic.effect(synthetic.market(*market), **ONE_LONG_RUN))


def fitted_effect(market: KnownMarket, seed: int) -> tuple[float, float, list[float]]:
    """The effects on share and price, and the range of the latter across entry assumptions."""
    fit = synthetic.fitted(synthetic.market(*market), AUCTIONS, seed)
    view = ComparisonView(au.compare(fit, synthetic.RULES, resamples=0, replications=2))
    ranges, price = view.across_entry(1), view.row(0)["price_by_size"]
    return (
        view.row(1)[SHARE],
        view.row(1)[PRICE],
        [end * price for end in ranges[1]] if ranges else [],
    )


def small_market(seed: int) -> tuple[bool, dict[str, float]]:
    """One market of the coverage test. Every other one has entry."""
    entry = bool(seed % 2)
    fit = synthetic.fitted(synthetic.market(0.2, entry), SMALL_AUCTIONS, seed)
    return entry, dict(synthetic.effect(fit, resamples=RESAMPLES, overrides={"rounds": 40_000}))


def recovery(pool: ProcessPoolExecutor, truths: list[dict[str, float]]) -> Iterator[Figure]:
    for market, true in zip(MARKETS, truths, strict=True):
        share, price, ranges = zip(
            *pool.map(fitted_effect, [market] * FILES, range(1, FILES + 1)), strict=True
        )
        detail = (
            f"share {100 * true[SHARE]:+.1f} found as {np.round(100 * np.array(share), 1)}; "
            f"price {100 * true[PRICE]:+.2f} as {np.round(100 * np.array(price), 2)}"
        )
        if market.entry:
            inside = sum(low <= true[PRICE] <= high for low, high in ranges)
            detail += f", and within the range across entry assumptions in {inside}"
        worst = np.abs(np.array(share) / true[SHARE] - 1).max()
        yield Figure(f"Worst % error in the effect, {market}", 100 * worst, None, 15, detail)


def coverage(pool: ProcessPoolExecutor, truths: dict[bool, dict[str, float]]) -> Iterator[Figure]:
    rows = list(pool.map(small_market, range(101, 101 + SMALL_MARKETS)))
    for name in (SHARE, "equity_share", PRICE):
        covered = [
            entry
            for entry, row in rows
            if row[f"{name}_low"] <= truths[entry][name] <= row[f"{name}_high"]
        ]
        width = np.median([row[f"{name}_high"] - row[f"{name}_low"] for _, row in rows])
        detail = f"{sum(covered)} of those with entry; median width {width:.4f}"
        yield Figure(
            f"Of {SMALL_MARKETS} intervals, covering {name}", len(covered), 34, None, detail
        )


def figures(folder: Path) -> Iterator[Figure]:
    with ProcessPoolExecutor() as pool:
        truths = list(pool.map(true_effect, MARKETS))
        yield from recovery(pool, truths)
        by_entry = {
            entry: truths[MARKETS.index(KnownMarket(0.2, entry))] for entry in (False, True)
        }
        yield from coverage(pool, by_entry)
