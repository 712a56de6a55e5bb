"""The main results of a run, and how they differ from those of a pinned run."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from auctionsim._util.arrays import Floats
from auctionsim.agents.base import engine_of
from auctionsim.reporting.caveats import Case
from auctionsim.reporting.content import denoised, interval, number, percent, with_interval
from auctionsim.reporting.wording import capital, groups_in
from auctionsim.results.intervals import sample_estimate
from auctionsim.simulation.analysis.summary import terms_by_round
from auctionsim.simulation.model import AuctionModel
from auctionsim.simulation.run import overview_so_far


class PinnedLines(NamedTuple):
    """A tile's lines on the pinned run."""

    pinned: str
    #: This run's value less the pinned run's.
    change: str
    #: The change's 95% interval. It is empty unless rounds are independent.
    interval: str = ""


class Tile(NamedTuple):
    """One result, as text."""

    label: str
    value: str
    detail: str
    comparison: PinnedLines | None = None


class ShownRun:
    """A model's rounds so far. The tiles describe its last period."""

    def __init__(self, model: AuctionModel) -> None:
        self.model, self.overview = model, overview_so_far(model)
        self.case = Case(self.overview.scenario, self.overview.summary)
        self.summary = self.case.periods[-1].summary
        self.first_round: int = self.summary.get("first_round", 1)

    def estimate(self, name: str) -> dict[str, Any]:
        """The summary's mean or ratio of this name, with `low` and `high` if it has an interval."""
        summary = self.summary
        groups = {f"share of {g['name']}": g["allocated_share"] for g in summary.get("groups", ())}
        counted = {
            "unsold": {"mean": summary["unsold_share"]},
            "broke_equity": {"mean": summary["rounds_breaking_equity"]},
        }
        found = (summary["means"] | summary["mean_regret"] | groups | counted)[name]
        if name == "broke_equity":
            return found
        scale = 1.0 if _style(name) is percent else self.case.scale
        return {key: denoised(value, scale) for key, value in found.items()}

    def terms(self, name: str) -> Floats:
        """One term per round of the last period, whose mean is that of `estimate(name)`."""
        recorder = engine_of(self.model).recorder
        columns = {key: each[self.first_round - 1 :] for key, each in recorder.columns().items()}
        if name == "unsold":
            return 1 - np.sum([columns[each] for each in recorder.layout.allocated], axis=0)
        return terms_by_round(name, recorder.layout, columns)


def tiles(run: ShownRun, pinned: ShownRun | None = None) -> list[Tile]:
    since = f"results from round {run.first_round:,} on" * (run.first_round > 1)
    shown = [Tile("Rounds played", number(run.model.round), since)]
    for name, label in _labels(run, pinned or run).items():
        estimate, style = run.estimate(name), _style(name)
        ends = _labelled(interval(estimate.get("low"), estimate.get("high"), style))
        comparison = _compared(name, run, pinned) if pinned else None
        shown.append(Tile(label, style(estimate["mean"]), ends, comparison))
    return shown


def _labels(run: ShownRun, pinned: ShownRun) -> dict[str, str]:
    """The tiles' labels by metric. A tile that either run calls for is shown for both."""
    summary, words = run.summary, run.case.words
    labels = {"revenue": "Mean revenue", "unsold": "Unsold"}
    if run.case.purchase:
        labels = {"unit_price": "Price per unit", "awarded": "Share awarded"}
    if "potential_regret" in summary["means"]:
        labels["potential_regret"] = "Regret against all potential bidders"
        labels["regret"] = "Regret among entrants"
    elif summary["rounds_without_minority"] or pinned.summary["rounds_without_minority"]:
        labels["with_minority"] = f"Regret with {words.a_bid}"
        labels["without_minority"] = f"Regret with {words.no_bid}"
    else:
        labels["regret"] = "Mean regret"
    if "groups" in summary:
        had_goals = (run.case.summary, summary, pinned.summary)  # at first, now, and when pinned
        for at, group in enumerate(summary["groups"]):
            if any(each["groups"][at]["share"] for each in had_goals):
                goal = f"goal {percent(group['share'])}" if group["share"] else "no goal"
                labels[f"share of {group['name']}"] = f"Share of {group['name']} ({goal})"
    else:
        labels["equity_share"] = "Equity share"
    if "genuine_share" in summary["means"]:
        labels["genuine_share"] = "Equity share without fronts"
    labels["broke_equity"] = "Rounds that broke equity"
    for group in groups_in(summary):
        labels[f"{group}_utility"] = f"{capital(group)} utility per round"
    return labels


def _compared(name: str, run: ShownRun, pinned: ShownRun) -> PinnedLines:
    style, now, then = _style(name), run.estimate(name)["mean"], pinned.estimate(name)["mean"]
    if "–" in (style(now), style(then)):  # a ratio without a denominator
        return PinnedLines(style(then), "–")
    scale, unit = (100, " points") if style is percent else (1, "")
    change = scale * denoised(now - then, abs(then))
    low = high = None
    if (
        change
        and name != "broke_equity"
        and not (run.case.carries_over or pinned.case.carries_over)
    ):
        # Pairing the rounds removes the noise that both runs share, as they get the same draws.
        _, low, high = sample_estimate(scale * (run.terms(name) - pinned.terms(name)))
    middle, ends = with_interval({"mean": change, "low": low, "high": high})
    return PinnedLines(style(then), "+" * bool(change > 0) + middle + unit, _labelled(ends))


def _style(name: str) -> Callable[[Any], str]:
    shares = "unsold", "awarded", "equity_share", "genuine_share"
    return percent if name in shares or name.startswith("share of ") else number


def _labelled(ends: str) -> str:
    return "" if ends == "–" else f"95%: {ends}"
