"""The sentences on a sweep."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from ..scenario.overrides import mechanism_key
from .caveats import Case
from .content import NOISE, Caveat, Finding, alike, number, percent
from .findings import YARDSTICK, simulated
from .sweep_charts import setting
from .wording import capital

#: A difference below this part of the figures themselves is rounding.
_ROUNDING = 1e-9


def findings_of(
    cells: pd.DataFrame, keys: list[str], case: Case, split: bool, caveats: list[list[Caveat]]
) -> Iterator[Finding]:
    """`case` is any one of the settings, and `caveats` has each one's."""
    purchase = case.purchase
    yield Finding(_extremes(cells, keys, purchase), "money")
    if key := mechanism_key(keys):
        figures = {"revenue": "revenue a round"}
        if purchase:
            figures = {"unit_price": "the price of a unit", "awarded": "the share awarded"}
        for rule, rows in cells.dropna(subset="regret_difference").groupby(key, sort=False):
            parts = [_difference(rows, name, label) for name, label in figures.items()]
            other = rows["compared_with"].iloc[0]
            involved = cells.index[cells[key].isin([rule, other])]
            yield Finding(
                f"On the same draws, {rule} differs from {other} {', and '.join(parts)}.",
                recalled=[c for at in involved for c in caveats[at] if c.about == "money"],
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


def _difference(rows: pd.DataFrame, name: str, label: str) -> str:
    column, slack = f"{name}_difference", _ROUNDING * rows[name].abs()
    if rows[column].isna().all():
        return f"in {label} by an unknown amount, as one of them awarded nothing"
    if (rows[column].abs() <= slack).all():
        return f"in {label} not at all"
    above, below = (rows[f"{column}_low"] > slack).sum(), (rows[f"{column}_high"] < -slack).sum()
    tested = rows[f"{column}_low"].notna().sum()
    if len(rows) == 1:
        chance = ", which may be chance" * int(not above + below)
        return f"in {label} by {simulated(estimate_in(rows.iloc[0], column))}{chance}"
    verdict = (
        f"its 95% interval, {NOISE}, is above zero in {above} and below in {below} of "
        f"{tested} settings"
        if tested
        else "which may be chance"
    )
    return f"in {label} by {_span(rows[column])} ({verdict})"


def estimate_in(row: Any, name: str) -> dict[str, Any]:
    return {"mean": row[name], "low": row[f"{name}_low"], "high": row[f"{name}_high"]}


def _span(figures: pd.Series, style: Any = number) -> str:
    """Over the settings."""
    low, high = alike([figures.min(), figures.max()], style)
    return low if low == high else f"between {low} and {high}"
