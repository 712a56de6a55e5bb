"""Whether `fit` and `compare` find a known effect, and whether their intervals cover it."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path

import numpy as np

from tests import synthetic

from .measure import Figure

SHARE, PRICE = "equity_share_difference", "price_by_size_difference"
FILES, AUCTIONS = 5, 2_000
SMALL_MARKETS, SMALL_AUCTIONS, RESAMPLES = 40, 300, 10
ONE_LONG_RUN = {"replications": 1, "overrides": {"rounds": 1_000_000}}


def true_effect(common_sd: float, entry: bool) -> dict[str, float]:
    return dict(synthetic.effect(synthetic.market(common_sd, entry), **ONE_LONG_RUN))


def fitted_effect(common_sd: float, entry: bool, seed: int) -> dict[str, float]:
    fit = synthetic.fitted(synthetic.market(common_sd, entry), AUCTIONS, seed)
    return dict(synthetic.effect(fit, resamples=0))


def small_market(seed: int) -> tuple[bool, dict[str, float]]:
    """Every other one has entry."""
    entry = bool(seed % 2)
    fit = synthetic.fitted(synthetic.market(0.2, entry), SMALL_AUCTIONS, seed)
    return entry, dict(synthetic.effect(fit, resamples=RESAMPLES, overrides={"rounds": 40_000}))


def recovery(pool: ProcessPoolExecutor) -> Iterator[Figure]:
    for entry, sd in product((False, True), (0, 0.05, 0.2)):
        truth = pool.submit(true_effect, sd, entry)
        fits = [pool.submit(fitted_effect, sd, entry, seed) for seed in range(1, FILES + 1)]
        share, price = (np.array([f.result()[k] for f in fits]) for k in (SHARE, PRICE))
        true = truth.result()
        yield Figure(
            f"Worst % error in the effect, sd {sd}, {'with' if entry else 'no'} entry",
            100 * np.abs(share / true[SHARE] - 1).max(),
            at_most=15,
            detail=f"share {100 * true[SHARE]:+.1f} found as {np.round(100 * share, 1)}; "
            f"price {100 * true[PRICE]:+.2f} as {np.round(100 * price, 2)}",
        )


def coverage(pool: ProcessPoolExecutor) -> Iterator[Figure]:
    truths = {entry: true_effect(0.2, entry) for entry in (False, True)}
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
        yield from recovery(pool)
        yield from coverage(pool)
