"""The sentences on a sweep."""

from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd

from auctionsim.reporting.caveats import Case
from auctionsim.reporting.content import Finding, alike, denoised, number, percent
from auctionsim.reporting.run.findings import YARDSTICK, simulated
from auctionsim.reporting.wording import capital
from auctionsim.scenario.overrides import mechanism_key
from auctionsim.studies.sweep.keys import POINT, axes_of, label_text, point_keys_of

#: A difference below this part of the values themselves is rounding.
_ROUNDING = 1e-9


def findings_of(
    cells: pd.DataFrame, keys: list[str], case: Case, split: bool, differences: Iterable[Finding]
) -> Iterator[Finding]:
    """The sentences on money, regret and equity. `case` is any one of the settings."""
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

    def described(row: Any) -> str:
        text = simulated(estimate_in(row, name)) + (f" with {setting(row, keys)}" if keys else "")
        if purchase:
            text += f", for {simulated(estimate_in(row, 'awarded'), percent)} of the work"
        return f"{text}, at an equity share of {percent(row['equity_share'])}"

    subject = "The mean price of a unit awarded" if purchase else "Mean revenue per round"
    low, high = known.loc[known[name].idxmin()], known.loc[known[name].idxmax()]
    if len(known) == 1:
        return f"{subject} was {described(low)}."
    if high[name] - low[name] <= _ROUNDING * abs(high[name]):
        return f"{subject} was {number(low[name])} in every setting that has one."
    if purchase:
        return f"{subject} ranged from {described(low)}, up to {described(high)}."
    return f"{subject} ranged from {described(high)}, down to {described(low)}."


def setting(row: Any, keys: list[str]) -> str:
    """A row's values of some keys, as the user would type them. Keys without one are left out."""

    def one(key: str) -> str:
        if key == POINT:
            return f"point {int(row[key])}"
        return str(row[key]) if mechanism_key([key]) else f"{key} = {label_text(row[key])}"

    given = [key for key in keys if pd.notna(row[key]) and row[key] != ""]
    details = ", ".join(map(one, point_keys_of(given)))
    return ", ".join(map(one, axes_of(given))) + (f" ({details})" if details else "")


def estimate_in(row: Any, name: str) -> dict[str, Any]:
    return {"mean": row[name], "low": row[f"{name}_low"], "high": row[f"{name}_high"]}


def _span(values: pd.Series, style: Any = number) -> str:
    """The lowest and the highest of the settings' values."""
    low, high = alike([values.min(), values.max()], style)
    return low if low == high else f"between {low} and {high}"
