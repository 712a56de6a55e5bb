"""`robust` at its default step: the reference rows, and the time of a solve against `minimax`'s."""

import os
import time
from collections.abc import Iterator
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy import stats

import auctionsim as au
from auctionsim.mechanisms.solvers import table_programs
from auctionsim.studies.bounds import worst_case_regret

from .bench_stress import REFERENCE
from .measure import Figure

_POINTS = 1000


def figures(folder: Path) -> Iterator[Figure]:
    for at, row in enumerate(pd.read_csv(REFERENCE / "robust.csv").itertuples()):
        for each in (1, 5):
            market = au.Market([row.minority_max] * each, [row.majority_max] * each, row.gamma)
            yield from market_figures(folder / f"{at}-{each}", market, row.robust_revenue)

    # A cap near the least needs the most solves.
    market = au.Market([1], [1], 0.25)
    safest, theirs = solved_afresh("minimax", market, folder / "safest")
    cap = 1.01 * safest.regret_guarantee
    _, ours = solved_afresh("robust", market, folder / "tight", max_regret=cap)
    detail = f"{ours:.1f} against {theirs:.1f} s"
    yield Figure(
        "robust over minimax, CPU time: cap 1% over the least", ours / theirs, None, 5, detail
    )


def market_figures(folder: Path, market: au.Market, reference: float) -> Iterator[Figure]:
    _, theirs = solved_afresh("minimax", market, folder / "minimax")
    rule, ours = solved_afresh("robust", market, folder / "robust")
    yield Figure(
        f"robust over minimax, CPU time: {market.gamma:g}, {market.minority_max:g}, "
        f"{market.majority_max:g}, {market.n_bidders} bidders",
        ours / theirs,
        at_most=5,
        detail=f"{ours:.1f} against {theirs:.1f} s",
    )
    found = worst_case_regret(rule).regret
    cap = au.make_mechanism("regret", market).regret_guarantee
    detail = f"{found:.6f}; guarantee {rule.regret_guarantee:.6f}, cap {cap:.6f}"
    yield Figure("  worst regret found (% of the cap)", 100 * found / cap, None, 100, detail)
    if market.n_bidders == 2:
        middles = (np.stack(np.indices((_POINTS, _POINTS)), -1).reshape(-1, 2) + 0.5) / _POINTS
        paid = rule.clear(middles * market.max_values).payment.sum(axis=1)
        revenue = np.average(paid, weights=stats.beta.pdf(middles, 2, 2).prod(axis=1))
        percent = 100 * revenue / reference
        yield Figure("  revenue (% of the reference)", percent, 99, detail=f"{revenue:.4f}")


def solved_afresh(
    name: str, market: au.Market, cache: Path, **parameters: float
) -> tuple[au.Mechanism, float]:
    """The rule, and the CPU seconds that it takes with nothing cached."""
    table_programs._safest_shares.cache_clear()
    table_programs._capped_shares.cache_clear()
    priors = {top: stats.beta(2, 2, scale=top) for top in market.max_values}
    with patch.dict(os.environ, AUCTIONSIM_CACHE=str(cache)):
        start = time.process_time()
        rule = au.make_mechanism(
            name, market, [priors[top] for top in market.max_values], **parameters
        )
        return rule, time.process_time() - start
