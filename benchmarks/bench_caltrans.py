"""How a fit to the Caltrans bids agrees with them, and predicts auctions that it has not seen."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import auctionsim as au
from auctionsim.reporting.fit.checks import checks_of
from tests.helpers import CALTRANS, CALTRANS_OPTIONS

from .measure import Figure, command

PAST = "--auction-format=first_price", "--preference=0.05", "--scale-column=Estimate"
HOLDERS = "--potential-column=minority=SBplanholders", "--potential-column=majority=LBplanholders"
QUESTION = "--rule=bid_preference", "--by=mechanism.preference"
GOALS = "equity_share=0.45", "money_share=0.25"


def fit(bids: Path, out: Path) -> tuple[float, dict[str, Any]]:
    taken, _ = command("fit", bids, *CALTRANS_OPTIONS, *PAST, *HOLDERS, "--out", out)
    return taken, au.load_result(out).summary


def halves(folder: Path) -> Iterator[dict[str, Any]]:
    table = pd.read_csv(CALTRANS)
    projects = np.random.default_rng(0).permutation(table["ProjectID"].unique())
    for at, half in enumerate(np.array_split(projects, 2)):
        table[table["ProjectID"].isin(half)].to_csv(path := folder / f"{at}.csv", index=False)
        yield fit(path, folder / f"half{at}")[1]


def figures(folder: Path) -> Iterator[Figure]:
    if not CALTRANS.exists():
        print("The Caltrans bids are not here; set CALTRANS_BIDS to their path")
        return
    taken, whole = fit(CALTRANS, folder / "whole")
    real, simulated = whole["in_file"], whole["simulated"]
    yield Figure("Seconds to fit", taken, at_most=60)
    gap = simulated["price"] / real["price"] - 1
    yield Figure("Gap in the mean winning bid, %", 100 * abs(gap), at_most=3)
    for name in ("minority_share", "without_minority"):
        yield Figure(f"Gap in {name}, points", 100 * abs(simulated[name] - real[name]), at_most=2)

    seen, unseen = halves(folder)
    own = {check.key: check.in_file for check in checks_of(seen)}
    for check in checks_of(unseen | {"simulated": seen["simulated"]}):
        detail = f"first half {own[check.key]}, predicted {check.simulated}, second {check.in_file}"
        miss = abs(check.gap or 0) / 2**0.5  # either half has an error of sampling
        yield Figure(f"Miss in {check.key}, in standard errors", miss, detail=detail)

    for goal in GOALS:
        out = folder / goal.partition("=")[0]
        taken, _ = command("compare", folder / "whole", *QUESTION, f"--target={goal}", "--out", out)
        answer = au.load_result(out)._report().answer
        yield Figure(f"Minutes to solve {goal}", taken / 60, at_most=10, detail=answer)
