"""Bidders who look ahead: the time to solve, and the studies that the manual reports."""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import auctionsim as au

from .measure import Figure, command

CASES = Path(__file__).parents[1] / "tests" / "simulation" / "cases"
EXACT_GAINS = {
    "graduation": [0.776],
    "backlog": [1.589],
    "experience": [1.386],
    "quota": [14.99, 1.04],
}
RULES = ("regret", "stochastic", "expected_equity", "running_quota", "adaptive_stochastic")


def figures(folder: Path) -> Iterator[Figure]:
    yield from programme_sunset()
    yield from price_of_equity()
    yield from exact_cases(folder)


def exact_cases(folder: Path) -> Iterator[Figure]:
    for case, gains in EXACT_GAINS.items():
        elapsed, _ = command("misreport", CASES / f"{case}.toml", "--out", folder / case)
        yield Figure(f"misreport, {case}: seconds", elapsed, at_most=60)
        rows = au.load_result(folder / case).across_rounds.query("strategy == 'lookahead'")
        for exact, row in zip(gains, rows.itertuples(), strict=False):
            detail = f"{row.gain:.3f} ± {row.gain_se:.3f} of {exact}"
            yield Figure(
                f"  bidder {row.bidder}: part of the exact gain",
                row.gain / exact,
                0.9,
                None,
                detail,
            )


def price_of_equity() -> Iterator[Figure]:
    """Half of the work is to go to a group whose values are lower."""
    for count in (1, 3):
        for rule in RULES:
            for strategy in ("truthful", "lookahead"):
                blocks = [
                    {"group": group, "count": count, "max_value": top, "strategy": strategy}
                    for group, top in (("minority", 0.6), ("majority", 1.0))
                ]
                scenario = au.Scenario(
                    rounds=500,
                    replications=200,
                    equity={"share": 0.5},
                    mechanism=rule,
                    bidders=blocks,
                )
                summary = au.simulate(scenario, record_bidders=False).summary
                revenue, share = (summary["means"][name] for name in ("revenue", "equity_share"))
                detail = (
                    f"{revenue['mean']:.4f} ± {revenue['high'] - revenue['mean']:.4f}, share "
                    f"{share['mean']:.1%}, unsold {summary['unsold_share']:.1%}"
                ) + _deviation(summary)
                yield Figure(
                    f"{rule}, {count} per group, {strategy}: revenue",
                    revenue["mean"],
                    detail=detail,
                )


def programme_sunset() -> Iterator[Figure]:
    """The minority's share with the programme, and in the same markets without it."""
    spans = {"truthful": (1000, 1500, 2000, 3000, 4000), "lookahead": (1000, 1500, 2000)}
    for strategy, ends in spans.items():
        keys = {"rounds": ends[-1], "replications": 160, "bidders.*.strategy": strategy}
        shares = []
        for rule in ({}, {"mechanism": "second_price"}):
            start = time.perf_counter()
            result = au.simulate(
                au.load_scenario("programme_sunset", keys | rule), record_bidders=False
            )
            elapsed, rounds = time.perf_counter() - start, result.rounds
            revenue = rounds.loc[rounds["round"] <= 1000, "revenue"].mean()
            detail = f"revenue {revenue:.3f} per round to round 1,000{_deviation(result.summary)}"
            name = f"programme_sunset, {strategy}, {'never a programme' if rule else 'as shipped'}"
            yield Figure(f"{name}: seconds", elapsed, at_most=300, detail=detail)
            won = rounds["minority_allocation"].to_numpy().reshape(ends[-1], -1)
            shares.append(np.array([won[end - 100 : end].mean(axis=0) for end in ends]))
        for end, ours, never in zip(ends, *shares, strict=True):
            half_width = 1.96 * (ours - never).std(ddof=1) / np.sqrt(len(ours))
            detail = (
                f"{ours.mean():.1%} against {never.mean():.1%}, ± {100 * half_width:.1f} points"
            )
            measure = f"  points of share gained in the 100 rounds to {end:,}"
            yield Figure(measure, 100 * (ours - never).mean(), detail=detail)


def _deviation(summary: dict[str, Any]) -> str:
    reports = [each for each in summary["strategy_reports"] if "deviation_gain" in each]
    if not reports:
        return ""
    most = max(reports, key=lambda each: each["deviation_gain"] / max(each["expected_total"], 1e-9))
    warned = ", not settled" * any("warning" in each for each in reports)
    return (
        f"; deviating gains {most['deviation_gain']:.2f} ± {most['deviation_gain_se']:.2f} "
        f"on {most['expected_total']:.2f}{warned}"
    )
