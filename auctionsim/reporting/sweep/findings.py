"""The sentences on a sweep."""

from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd

from auctionsim.reporting.caveats import Case
from auctionsim.reporting.content import Finding, alike, denoised, number, percent
from auctionsim.reporting.run.findings import YARDSTICK, simulated
from auctionsim.reporting.wording import capital
from auctionsim.scenario.overrides import mechanism_key
from auctionsim.studies.sweep.plan import plain

#: A difference below this part of the figures themselves is rounding.
_ROUNDING = 1e-9


def findings_of(
    cells: pd.DataFrame, keys: list[str], case: Case, split: bool, differences: Iterable[Finding]
) -> Iterator[Finding]:
    """`case` is any one of the settings."""
    purchase = case.purchase
    yield Finding(_extremes(cells, keys, purchase), "money")
    yield from differences
    cells = cells.assign(
        **denoised(cells.filter(regex="^regret(_with(out)?_minority)?$"), case.scale)
    )
    regret = f"Mean regret was {_span(cells['regret'])}."
    if split:
        present, absent = (cells[f"regret_{each}_minority"] for each in ("with", "without"))
    if split and present.isna().all():
        regret = f"No round had {case.words.a_bid}. Mean regret was {_span(absent)}, {YARDSTICK}."
    elif split:
        regret = (
            f"Mean regret was {_span(present)} in rounds with {case.words.a_bid}, and "
            f"{_span(absent)} in the others, {YARDSTICK}."
        )
    yield Finding(regret, "regret")
    if cells["equity_share"].notna().any():
        equity = (
            f"{capital(case.words.favoured)} got {_span(cells['equity_share'], percent)} of what "
            f"was {'awarded' if purchase else 'sold'}. Of the rounds, "
            f"{_span(cells['equity_broken_share'], percent)} broke equity."
        )
        yield Finding(equity, "equity")


def _extremes(cells: pd.DataFrame, keys: list[str], purchase: bool) -> str:
    name = "unit_price" if purchase else "revenue"
    known = cells.dropna(subset=name)
    if known.empty:
        return "None of the work was awarded, so there is no price."

    def account(row: Any) -> str:
        text = simulated(estimate_in(row, name)) + (f" with {setting(row, keys)}" if keys else "")
        if purchase:
            text += f", for {simulated(estimate_in(row, 'awarded'), percent)} of the work"
        return f"{text}, at an equity share of {percent(row['equity_share'])}"

    subject = "The mean price of a unit awarded" if purchase else "Mean revenue a round"
    low, high = known.loc[known[name].idxmin()], known.loc[known[name].idxmax()]
    if len(known) == 1:
        return f"{subject} was {account(low)}."
    if high[name] - low[name] <= _ROUNDING * abs(high[name]):
        return f"{subject} was {number(low[name])} in every setting that has one."
    if purchase:
        return f"{subject} ranged from {account(low)}, up to {account(high)}."
    return f"{subject} ranged from {account(high)}, down to {account(low)}."


def setting(row: Any, keys: list[str]) -> str:
    """As the user would type it."""
    return ", ".join(str(row[k]) if mechanism_key([k]) else f"{k} = {plain(row[k])}" for k in keys)


def estimate_in(row: Any, name: str) -> dict[str, Any]:
    return {"mean": row[name], "low": row[f"{name}_low"], "high": row[f"{name}_high"]}


def _span(figures: pd.Series, style: Any = number) -> str:
    """Over the settings."""
    low, high = alike([figures.min(), figures.max()], style)
    return low if low == high else f"between {low} and {high}"
