"""The sentences on a sweep."""

from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd

from auctionsim.reporting.caveats import Case
from auctionsim.reporting.content import Finding, alike, denoised, number, percent
from auctionsim.reporting.run.findings import LONGEST_LIST, REGRET_WITH_ENTRY, YARDSTICK, simulated
from auctionsim.reporting.wording import capital, groups_in
from auctionsim.scenario.overrides import mechanism_key
from auctionsim.studies.sweep.keys import POINT, axes_of, label_text, point_keys_of

#: A difference below this part of the values themselves is rounding.
_ROUNDING = 1e-9


def findings_of(
    cells: pd.DataFrame, keys: list[str], case: Case, split: bool, differences: Iterable[Finding]
) -> Iterator[Finding]:
    """The sentences on money, regret and equity. `case` is any one of the settings."""
    purchase = case.purchase
    yield Finding(_extremes(cells, keys, purchase, simulated), "money")
    yield from differences
    yield Finding(_regret(cells, case, split), "regret")
    if cells["equity_share"].notna().any():
        equity = (
            f"{capital(case.words.favoured)} got {_span(cells['equity_share'], percent)} of what "
            f"was {'awarded' if purchase else 'sold'}. Of the rounds, "
            f"{_span(cells['equity_broken_share'], percent)} broke equity"
            f"{' in their chances' * ('promised_share' in cells)}."
        )
        yield Finding(equity, "equity")
    if groups := groups_with_utility(cells, case):
        spans = [f"{_span(cells[f'{group}_utility'])} for {group}" for group in groups]
        yield Finding(f"A group's utility per round was {'; '.join(spans)}.", "utility")


def answer_on(cells: pd.DataFrame, keys: list[str], case: Case) -> str:
    """The range of the money over the settings and, if strategies vary, of their utility."""
    answer = _extremes(cells, keys, case.purchase, _without_interval)
    varied = " ".join(key for key in keys if "strategy" in key)
    groups = groups_with_utility(cells, case) if varied and cells["runs"].all() else []
    for group in ([g for g in groups if f".{g}." in varied] or groups)[:LONGEST_LIST]:
        name = f"{group}_utility"
        high, low = cells.loc[cells[name].idxmax()], cells.loc[cells[name].idxmin()]
        most, least = alike([high[name], low[name]])
        if most != least:
            answer += (
                f" {capital(group)} utility per round ranged from {most} with "
                f"{setting(high, keys)}, down to {least} with {setting(low, keys)}."
            )
    return answer


def groups_with_utility(cells: pd.DataFrame, case: Case) -> list[str]:
    """None in a sweep that was saved by version 0.1.0."""
    return [group for group in groups_in(case.summary) if f"{group}_utility" in cells]


def _without_interval(estimate: dict[str, Any], style: Any = number) -> str:
    return style(estimate["mean"])


def _regret(cells: pd.DataFrame, case: Case, split: bool) -> str:
    regrets = denoised(cells.filter(regex="regret(_with(out)?_minority)?$"), case.scale)
    subject = "Mean regret" + " among entrants" * ("potential_regret" in cells)
    text = f"{subject} was {_span(regrets['regret'])}."
    if split:
        present, absent = (regrets[f"regret_{each}_minority"] for each in ("with", "without"))
        text = (
            f"No round had {case.words.a_bid}. {subject} was {_span(absent)}, {YARDSTICK}."
            if present.isna().all()
            else f"{subject} was {_span(present)} in rounds with {case.words.a_bid}, and "
            f"{_span(absent)} in the others, {YARDSTICK}."
        )
    if "potential_regret" in cells:
        potential = _span(regrets["potential_regret"])
        text = f"Mean regret against all potential bidders was {potential}. {text}"
        text += f" {REGRET_WITH_ENTRY}"
    if "whole_run_regret" in cells and cells["whole_run_regret"].notna().any():
        text += (
            " Where the rule promises equity over the run, its regret against the best allocation "
            f"over the whole run was {_span(regrets['whole_run_regret'])}."
        )
    return text


def _extremes(cells: pd.DataFrame, keys: list[str], purchase: bool, tell: Any) -> str:
    """The settings with the most and the least money. `tell` puts an estimate into words."""
    name = "unit_price" if purchase else "revenue"
    known = cells.dropna(subset=name)
    if known.empty:
        return "None of the work was awarded, so there is no price."

    def described(row: Any) -> str:
        text = tell(estimate_in(row, name)) + (f" with {setting(row, keys)}" if keys else "")
        if purchase:
            text += f", for {tell(estimate_in(row, 'awarded'), percent)} of the work"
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
