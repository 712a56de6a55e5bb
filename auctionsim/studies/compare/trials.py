"""One job of a comparison: some settings on one seed, perhaps after fitting again."""

from typing import Any, NamedTuple

import numpy as np

from auctionsim.errors import AuctionError
from auctionsim.scenario.overrides import overridden
from auctionsim.scenario.schema import Scenario
from auctionsim.simulation.recording.layout import layout_for
from auctionsim.studies.sweep.job import Job, perform
from auctionsim.studies.sweep.settings import pooled

from .subject import Fit

Figures = dict[str, Any]


class TrialSetting(NamedTuple):
    label: str
    tables: dict[str, Any]
    #: To be applied again after a new fit.
    overrides: dict[str, Any]


class Trial(NamedTuple):
    number: int
    seed: int
    cells: list[TrialSetting]
    #: The fit to make again, on resampled auctions unless there are other `wishes`.
    fit: Fit | None = None
    wishes: dict[str, float] | None = None


def run_trial(trial: Trial) -> dict[str, Any] | str:
    """By cell its `figures`, and its summary if nothing was fitted; or the cause of a failure."""
    fitted: dict[str, Any] = {}
    try:
        if trial.fit:
            fitted = trial.fit.again(None if trial.wishes else trial.seed, **(trial.wishes or {}))
    except AuctionError as error:
        return str(error)
    figures, summaries = [], []
    for label, tables, overrides in trial.cells:
        tables = tables | {"seed": trial.seed}
        if fitted:
            tables = overridden(tables, fitted | overrides)
        summary = perform(Job(trial.number, tables))
        if isinstance(summary, str):
            return f"with {label}: {summary}"
        figures.append(figures_of(summary, Scenario(**tables)))
        summaries.append(None if fitted else pooled([summary]))
    return {"kind": "run", "figures": figures, "summaries": summaries}


def figure_names(scenario: Scenario) -> list[str]:
    groups = [group.name for group in scenario.groups or []]
    layout = layout_for(scenario)
    return [
        *("awarded", "unit_price", "equity_share", "money_share", layout.money[0]),
        *["price_by_size"] * layout.scaled,
        *(f"{name}_entry" for name in scenario.market.goals.names * layout.with_entry),
        *(f"{name}_share" for name in groups if name not in ("equity", "money")),
    ]


def figures_of(summary: dict[str, Any], scenario: Scenario) -> Figures:
    """None is a figure that is undefined, as a price is where nothing was awarded."""
    means = {name: estimate["mean"] for name, estimate in summary["means"].items()}
    theirs, whole = (sum(means[name] for name in side) for side in layout_for(scenario).money_share)
    means |= {
        "awarded": 1 - summary["unsold_share"],
        "money_share": theirs / whole if whole else None,
    }
    shares = {f"{g['name']}_share": g["allocated_share"]["mean"] for g in summary.get("groups", [])}
    # A new fit may find no common factor, and so have no sizes to weigh by.
    means.setdefault("price_by_size", means["unit_price"])
    return {name: (shares | means)[name] for name in {*figure_names(scenario), "price_by_size"}}


def as_array(by_cell: list[Figures], names: list[str]) -> np.ndarray:
    return np.array([[figures.get(name) for name in names] for figures in by_cell], float)
