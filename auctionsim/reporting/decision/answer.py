"""The sentence and the table."""

import numpy as np
import pandas as pd

from ..content import NOISE, number, percent
from ..wording import capital
from .reading import Reading, amounts, ends_of, points, ranged, signed_percent

#: Rules that award parts as near as this are taken to buy the same work.
_SAME_WORK = 0.005
_MOST_TOLD = 4


def answers(reading: Reading) -> list[str]:
    """A sentence a rule, those that were solved for first."""
    rules = sorted(range(1, len(reading.rules)), key=lambda at: not reading.rules[at]["setting"])
    told = [
        _on_goal(reading, at) if reading.rules[at]["setting"] else _on_rule(reading, at)
        for at in rules[:_MOST_TOLD]
    ]
    return told + ["The table has the other rules."] * (len(rules) > _MOST_TOLD)


def _on_rule(reading: Reading, rule: int) -> str:
    return f"Under {reading.name(rule)}, {_outcome(reading, rule)}"


def _on_goal(reading: Reading, rule: int) -> str:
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
    # The cost of reaching the goal is as unsure as the setting, and far less sure than its own.
    across = None
    if span:
        money = np.interp(settings, tried["setting"], tried[reading.money])
        changes = money / (reading.row(0)[reading.money] or np.nan) - 1
        across = f"more or less as the {reading.key} proves to be"
        if np.isfinite(changes).all():
            least, most = map(signed_percent, (changes.min(), changes.max()))
            across = f"{least} to {most} across that interval"
    return (
        f"Reaching {wanted} under {name} takes the {reading.key} to {solved}{doubt}"
        f"{_cost(reading, rule, across)}. Then {_shares(reading, rule)}."
    )


def _goal(reading: Reading, value: float) -> str:
    figure = reading.goal["figure"]
    if figure in ("equity_share", "money_share"):
        return f"{percent(value)} of the {'money' if figure == 'money_share' else reading.things}"
    style = percent if figure.endswith(("share", "entry", "awarded")) else number
    return f"{figure.replace('_', ' ')} {style(value)}"


def _outcome(reading: Reading, rule: int) -> str:
    return f"{_shares(reading, rule)}{_cost(reading, rule)}."


def _shares(reading: Reading, rule: int) -> str:
    row, base, favoured = reading.row(rule), reading.row(0), reading.words.favoured
    if np.isnan(row["equity_share"]):
        return f"nothing is {'awarded' if reading.purchase else 'sold'}"
    return (
        f"{favoured} get{'s' * favoured.startswith('the')} {percent(row['equity_share'])} of the "
        f"{reading.things} and {percent(row['money_share'])} of the money, against "
        f"{percent(base['equity_share'])} and {percent(base['money_share'])} {reading.reference}"
    )


def _cost(reading: Reading, rule: int, doubt: str | None = None) -> str:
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
    if reading.purchase and abs(row["awarded"] - base["awarded"]) > _SAME_WORK:
        text += (
            f"; but {percent(row['awarded'])} of the work is awarded against "
            f"{percent(base['awarded'])}, so the prices are not for the same work"
        )
    return text


def effects_table(reading: Reading) -> pd.DataFrame:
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
