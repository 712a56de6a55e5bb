"""The paper's whole experiment from an empty cache, and the reference rows too slow for tests."""

import os
from collections.abc import Iterator
from pathlib import Path
from unittest.mock import patch

import pandas as pd

import auctionsim as au
from auctionsim.studies.bounds import worst_case_regret

from .measure import Figure, command

REFERENCE = Path(__file__).parents[1] / "tests" / "reference"


def figures(folder: Path) -> Iterator[Figure]:
    with patch.dict(os.environ, AUCTIONSIM_CACHE=str(folder / "cache")):
        seconds, _ = command("stress", "--workers", 2, "--out", folder / "stress")
        yield Figure("stress, whole, 2 workers, empty cache (seconds)", seconds, at_most=120)
        error = stress_error(pd.read_csv(folder / "stress" / "stress.csv"))
        yield Figure("  largest error against the reference (millionths)", error * 1e6, at_most=10)
        yield from minimax_figures()


def stress_error(table: pd.DataFrame) -> float:
    reference = pd.read_csv(REFERENCE / "stress.csv", index_col=[0, 1, 2, 3])
    ours = table.pivot(index=reference.index.names, columns="mechanism").loc[reference.index]
    errors = []
    for column in reference:
        name, figure = column.split("_")
        measure = "revenue" if figure == "revenue" else "regret_q75"
        errors.append((ours[measure, name] - reference[column]).abs().max(skipna=False))
    return pd.Series(errors).max(skipna=False)


def minimax_figures() -> Iterator[Figure]:
    errors = []
    for gamma, minority, majority, closed_form, optimum, interpolated in pd.read_csv(
        REFERENCE / "minimax.csv"
    ).to_numpy():
        markets = [au.Market([minority] * each, [majority] * each, gamma) for each in (1, 5)]
        rules = [au.make_mechanism("minimax", market) for market in markets]
        found = [worst_case_regret(rule).regret for rule in rules]
        regret = [worst_case_regret(au.make_mechanism("regret", m)).regret for m in markets]
        below, above, _ = rules[0].certificate
        worst = max(above, *found)
        errors += [abs(below - optimum), worst - interpolated]
        errors += [abs(each - closed_form) for each in regret]
        yield Figure(
            f"minimax over grid optimum (% of top), {gamma:g}, {minority:g}, {majority:g}",
            100 * (worst - below) / max(minority, majority),
            at_most=1.1,
            detail=f"{below:.4f} to {above:.4f}; found with 2 and 10 bidders {found[0]:.4f}, "
            f"{found[1]:.4f}; regret {regret[0]:.4f}, {regret[1]:.4f}",
        )
    yield Figure("  largest error against the reference (millionths)", max(errors) * 1e6, None, 500)
