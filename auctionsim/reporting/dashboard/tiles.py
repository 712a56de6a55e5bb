"""The main figures of a run, and their differences from a pinned one."""

from collections.abc import Callable
from math import nan
from typing import Any, NamedTuple

from auctionsim.reporting.caveats import Case
from auctionsim.reporting.content import denoised, interval, number, percent, with_interval
from auctionsim.reporting.run.findings import means_of


class _Measure(NamedTuple):
    label: str
    estimate: dict[str, Any]
    style: Callable[[Any], str] = number


def tiles(case: Case) -> list[tuple[str, str, str]]:
    """Each measure's name, its figure, and a line to go under it. They are of the last period."""
    first = case.periods[-1].summary.get("first_round", 1)
    since = f"figures from {first:,} on" * (first > 1)
    return [("Rounds played", number(case.summary["rounds"]), since)] + [
        (label, style(mean["mean"]), _labelled(interval(mean.get("low"), mean.get("high"), style)))
        for label, mean, style in _measures(case).values()
    ]


def differences(
    case: Case, pinned: Case, half_widths: dict[str, float]
) -> dict[str, tuple[str, str, str]]:
    """By a tile's name: the pinned run's figure, this run's less that, and the interval of it."""
    independent = not (case.carries_over or pinned.carries_over)
    theirs, found = _measures(pinned), {}
    for name, (label, estimate, style) in _measures(case).items():
        if name not in theirs:
            continue
        now, then = estimate["mean"], theirs[name].estimate["mean"]
        if "–" in (style(now), style(then)):
            found[label] = style(then), "–", ""
            continue
        scale, unit = (100, " points") if style is percent else (1, "")
        gap = scale * denoised(now - then, abs(then))
        half = scale * half_widths.get(name, nan) if independent and gap else nan
        ends = {"low": gap - half, "high": gap + half} if half > 0 else {"low": None, "high": None}
        middle, span = with_interval({"mean": gap} | ends)
        found[label] = style(then), "+" * bool(gap > 0) + middle + unit, _labelled(span)
    return found


def _measures(case: Case) -> dict[str, _Measure]:
    case = case.periods[-1]
    means = means_of(case) | {
        "unsold": {"mean": case.summary["unsold_share"]},
        "broke": {"mean": case.summary["rounds_breaking_equity"]},
    }
    labels = {"revenue": "Mean revenue", "unsold": "Unsold"}
    if case.purchase:
        labels = {"unit_price": "Price of a unit", "awarded": "Share awarded"}
    if "potential_regret" in means:
        labels["potential_regret"] = "Regret against all potential bidders"
        labels["regret"] = "Regret among entrants"
    elif "regret_with_minority" in means:
        labels["regret_with_minority"] = f"Regret with {case.words.a_bid}"
        labels["regret_without_minority"] = "Regret without"
    else:
        labels["regret"] = "Mean regret"
    labels |= {"equity_share": "Equity share", "broke": "Rounds that broke equity"}
    shares = "unsold", "awarded", "equity_share"
    return {
        name: _Measure(label, means[name], percent if name in shares else number)
        for name, label in labels.items()
    }


def _labelled(span: str) -> str:
    return "" if span == "–" else f"95%: {span}"
