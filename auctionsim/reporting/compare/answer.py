"""The sentence and the table."""

import numpy as np
import pandas as pd

from auctionsim.reporting.content import NOISE, number, percent
from auctionsim.reporting.wording import capital
from auctionsim.studies.compare.estimates import is_fraction

from .reading import ComparisonView, amounts, ends_of, points, ranged, signed_percent

_MOST_TOLD = 2


def answers(reading: ComparisonView) -> list[str]:
    """On each rule that was solved for; or else on each rule, or of many on the extremes."""
    rules = range(1, len(reading.rules))
    if solved := [at for at in rules if reading.rules[at]["setting"]]:
        return [_on_goal(reading, at) for at in solved]
    if len(rules) <= _MOST_TOLD:
        return [f"Under {reading.name(at)}, {_outcome(reading, at)}" for at in rules]
    most = max(rules, key=lambda at: np.nan_to_num(reading.row(at)["equity_share"]))
    titles = {most: ["the largest share"]}
    like = [at for at in rules if not (reading.other_work(at) or np.isnan(reading.change(at)[0]))]
    if like := [at for at in like if not reading.warning(at)] or like:
        best = (min if reading.purchase else max)(like, key=lambda at: reading.change(at)[0])
        title = "the lowest price for the same work" if reading.purchase else "the most revenue"
        titles.setdefault(best, []).append(title)
    return [
        f"Of the {len(rules)} alternatives, {reading.name(at)} comes out with "
        f"{' and '.join(own)}: {_outcome(reading, at)}"
        for at, own in titles.items()
    ]


def _on_goal(reading: ComparisonView, rule: int) -> str:
    row, goal, name = reading.solved(rule), reading.goal, reading.name(rule, with_setting=False)
    wanted, curve = _goal(reading, goal["wanted"]), reading.result.curve
    assert curve is not None
    tried = curve[curve["rule"] == row["rule"]]
    if np.isnan(row["solved"]):
        settings = tried["setting"]
        low, high, nearest = reading.setting([settings.min(), settings.max(), row["nearest"]])
        return (
            f"No {reading.key} tried, from {low} to {high}, reaches {wanted} under {name}: the "
            f"nearest is {_goal(reading, row[goal['figure']])} at {nearest}, where "
            f"{_outcome(reading, rule)}"
        )
    solved, low, high = reading.setting(settings := ends_of(row, "solved"))
    ends = {(False, False): f"{low} to {high}", (False, True): f"{low} or more, perhaps none"}
    ends[True, False] = f"{high} or less, perhaps none"
    span = ends.get((low == "–", high == "–")) if low != high else None
    doubt = f" (95% interval {span}{'' if reading.fitted else f', {NOISE}'})" if span else ""
    across = _cost_of_goal(reading, rule, settings, tried) if span else None
    return (
        f"Reaching {wanted} under {name} takes the {reading.key} to {solved}{doubt}"
        f"{_cost(reading, rule, across)}. Then {_shares(reading, rule)}."
    )


def _cost_of_goal(
    reading: ComparisonView, rule: int, settings: list[float], tried: pd.DataFrame
) -> str:
    """The doubt about the setting and that about its cost, added as if they were independent."""
    money = np.interp(settings, tried["setting"], tried[reading.money])
    moves = (money - money[0]) / (reading.row(0)[reading.money] or np.nan)
    change, low, _ = reading.change(rule)
    ends = change + np.array([-1, 1]) * np.hypot([moves.min(), moves.max()], change - low)
    if not np.isfinite(ends).all():
        return f"more or less as the {reading.key} proves to be"
    return f"{' to '.join(map(signed_percent, ends))}, allowing for that interval"


def _goal(reading: ComparisonView, value: float) -> str:
    figure = reading.goal["figure"]
    if figure in ("equity_share", "money_share"):
        return f"{percent(value)} of the {'money' if figure == 'money_share' else reading.things}"
    style = percent if is_fraction(figure) else number
    return f"{figure.replace('_', ' ')} {style(value)}"


def _outcome(reading: ComparisonView, rule: int) -> str:
    return f"{_shares(reading, rule)}{_cost(reading, rule)}."


def _shares(reading: ComparisonView, rule: int) -> str:
    row, base, favoured = reading.row(rule), reading.row(0), reading.words.favoured
    if np.isnan(row["equity_share"]):
        return f"nothing is {'awarded' if reading.purchase else 'sold'}"
    return (
        f"{favoured} get{'s' * favoured.startswith('the')} {percent(row['equity_share'])} of the "
        f"{reading.things} and {percent(row['money_share'])} of the money, against "
        f"{percent(base['equity_share'])} and {percent(base['money_share'])} {reading.reference}"
    )


def _cost(reading: ComparisonView, rule: int, doubt: str | None = None) -> str:
    """A clause. Any `doubt` takes the place of the intervals."""
    row, base, change = reading.row(rule), reading.row(0), reading.change(rule)
    if np.isnan(row["equity_share"]) or np.isnan(change[0]):
        return ""
    moved = f"{signed_percent(change[0])} ({doubt})" if doubt else ranged(change, signed_percent)
    if not (reading.fitted or doubt) and moved.endswith(")"):
        moved = f"{moved[:-1]}, {NOISE})"
    text = f", and {'the price' if reading.purchase else 'revenue'} changes by {moved}"
    if "file_money" in row:
        money = ends_of(row, "file_money_difference")
        text += f", or {amounts(money[:1] * 3 if doubt else money)} on the file's auctions"
    if reading.other_work(rule):
        text += (
            f"; but {percent(row['awarded'])} of the work is awarded against "
            f"{percent(base['awarded'])}, so the prices are not for the same work"
        )
    if warning := reading.warning(rule):
        text += f"; but see the warning ({warning})"
    return text


def effects_table(reading: ComparisonView) -> pd.DataFrame:
    """The reference has one row, as each change is from the reference under the same response."""
    rows, ways = [], range(len(reading.ways))
    for rule, way in [(0, ways[-1]), *((r, w) for r in range(1, len(reading.rules)) for w in ways)]:
        row = reading.row(rule, way)
        cells = {
            "Rule": capital(reading.name(rule)) if not (rule and way) else "",
            "Response": capital(reading.ways[way]) * bool(rule),
            f"Share of {reading.things}": ranged(ends_of(row, "equity_share"), percent),
            "Change, points": ranged(ends_of(row, "equity_share_difference"), points) * bool(rule),
            "Share of money": ranged(ends_of(row, "money_share"), percent),
            "Awarded" if reading.purchase else "Sold": percent(row["awarded"]),
            capital(reading.noun): ranged(reading.change(rule, way), signed_percent)
            if rule
            else ranged(ends_of(row, reading.money), number),
        }
        if "file_money" in row:
            name = "file_money_difference" if rule else "file_money"
            money = amounts(ends_of(row, name))
            cells["In the file's money"] = money if rule else money.replace("+", "")
        rows.append(cells)
    return pd.DataFrame(rows).drop(columns=["Response"] * (len(ways) == 1))
