"""The report on a comparison: one page, with the answer first and then its table."""

from dataclasses import replace

import numpy as np
import pandas as pd

from auctionsim.reporting.content import NOISE, Report, number, percent
from auctionsim.reporting.wording import capital
from auctionsim.studies.compare.metrics import SHARES, is_fraction
from auctionsim.studies.compare.result import Comparison

from .chart import cost_against_share
from .notes import caveats_on, notes_on
from .view import ComparisonView, amounts, ends_of, points, ranged, signed_percent

#: With more alternatives than this, the answer names only the best.
_MOST_TOLD = 2


def report_on(result: Comparison) -> Report:
    view = ComparisonView(result)
    basis = "one scenario"
    if view.fit:
        basis = f"the {view.fit['auctions']:,} auctions of {view.fit['file']}"
    caption = f"{view.with_intervals('Effects')}. Changes are from {view.name(0)}"
    caption += ", under the same response" * (len(_baseline_responses(view)) > 1)
    answers = _answers(view)
    report = Report(
        title=f"Rules compared on {basis}",
        answer=" ".join(answers[:_MOST_TOLD]),
        findings=answers[_MOST_TOLD:],
        notes=notes_on(view),
        tables={caption: _effects_table(view)},
        command=result.summary["command"],
        one_page=True,
    ).with_findings([], caveats_on(view))
    return replace(report, charts={"cost_against_share": cost_against_share(view)})


def _answers(view: ComparisonView) -> list[str]:
    """One answer per rule that was solved for; or else per rule, or of many only for the best."""
    rules = range(1, len(view.rules))
    if solved := [rule for rule in rules if view.rules[rule]["setting"]]:
        return [_on_goal(view, rule) for rule in solved]
    if len(rules) <= _MOST_TOLD:
        return [f"Under {view.name(rule)}, {_outcome(view, rule)}" for rule in rules]
    titles: dict[int, list[str]] = {}
    if view.has_groups:
        most = max(rules, key=lambda rule: view.row(rule)["share_on_offer"])
        title = "the largest share"
        if view.row(most)["share_on_offer_difference"] <= 0:
            title += f", though no larger than {view.baseline}"
        titles[most] = [title]
    priced = [rule for rule in rules if not np.isnan(view.change(rule)[0])]
    alike = [rule for rule in priced if not view.other_work(rule)]
    if alike := [rule for rule in alike if not view.warning(rule)] or alike:
        best = (min if view.purchase else max)(alike, key=lambda rule: view.change(rule)[0])
        title = "the lowest price for the same work" if view.purchase else "the most revenue"
        titles.setdefault(best, []).append(title)
    return [
        f"Of the {len(rules)} alternatives, {view.name(rule)} comes out with "
        f"{' and '.join(own)}: {_outcome(view, rule)}"
        for rule, own in titles.items()
    ] or [f"None of the {len(rules)} alternatives awards the same work as {view.name(0)}."]


def _on_goal(view: ComparisonView, rule: int) -> str:
    row, goal, name = view.solved(rule), view.goal, view.name(rule, with_setting=False)
    wanted = _as_goal(view, goal["wanted"])
    if np.isnan(row["solved"]):
        return _on_missed_goal(view, rule)
    solved, low, high = view.setting(settings := ends_of(row, "solved"))
    spans = {(False, False): f"{low} to {high}", (False, True): f"{low} or more, perhaps none"}
    spans[True, False] = f"{high} or less, perhaps none"
    span = spans.get((low == "–", high == "–")) if low != high else None
    interval = f" (95% interval {span}{'' if view.resampled else f', {NOISE}'})" if span else ""
    cost = _cost(view, rule, _cost_of_goal(view, rule, settings) if span else None)
    return (
        f"Reaching {wanted} under {name} takes the {view.key} to {solved}{interval}"
        f"{cost and ', and '}{cost}."
        + (
            f" Then {_shares(view, rule)}."
            if view.has_groups
            else f" That is against {view.name(0)}."
        )
    )


def _on_missed_goal(view: ComparisonView, rule: int) -> str:
    row, goal, name = view.solved(rule), view.goal, view.name(rule, with_setting=False)
    wanted, settings = _as_goal(view, goal["wanted"]), view.tried(rule)["setting"]
    low, high, nearest = view.setting([settings.min(), settings.max(), row["nearest"]])
    if (limit := goal.get("limit")) is not None and goal["wanted"] > limit:
        where = "hold plans or bid" if view.fit["entry"] else "bid"
        return (
            f"A goal of {wanted} is unreachable: {view.favoured} would get "
            f"{_as_goal(view, limit)} by winning every auction in which its firms {where}. "
            f"Under {name} with the {view.key} at {nearest}, {_outcome(view, rule)}"
        )
    return (
        f"No {view.key} tried, from {low} to {high}, reaches {wanted} under {name}: the nearest "
        f"is {_as_goal(view, row[goal['figure']])} at {nearest}, where {_outcome(view, rule)}"
    )


def _cost_of_goal(view: ComparisonView, rule: int, settings: list[float]) -> str:
    """An interval that adds the doubt about the setting to that about its cost, as independent."""
    tried = view.tried(rule)
    money = np.interp(settings, tried["setting"], tried[view.money])
    moves = (money - money[0]) / (view.row(0)[view.money] or np.nan)
    change, low, _ = view.change(rule)
    ends = change + np.array([-1, 1]) * np.hypot([moves.min(), moves.max()], change - low)
    if not np.isfinite(ends).all():
        return f"more or less as the {view.key} proves to be"
    return f"{' to '.join(map(signed_percent, ends))}, allowing for that interval"


def _as_goal(view: ComparisonView, value: float) -> str:
    if (metric := view.goal["figure"]) in SHARES:
        return f"{percent(value)} of the {'money' if metric.startswith('money') else view.things}"
    return f"{metric.replace('_', ' ')} {(percent if is_fraction(metric) else number)(value)}"


def _outcome(view: ComparisonView, rule: int) -> str:
    if not view.row(rule)["awarded"]:
        return f"nothing is {'awarded' if view.purchase else 'sold'}."
    cost = _cost(view, rule)
    if not view.has_groups:
        return f"compared with {view.name(0)}, {cost or f'the change in {view.noun} is undefined'}."
    return f"{_shares(view, rule)}." + f" {capital(cost)}." * bool(cost)


def _shares(view: ComparisonView, rule: int) -> str:
    row, base, favoured, doubt = view.row(rule), view.row(0), view.favoured, ""
    if ranges := view.across_entry(rule):
        low, high = (percent(base["share_on_offer"] + change) for change in ranges[0])
        doubt = f" ({low} to {high} across assumptions about entry)"
    return (
        f"{favoured} get{'s' * favoured.startswith('the')} {percent(row['share_on_offer'])} of the "
        f"{view.things} on offer{doubt} and {percent(row['money_share_on_offer'])} of the money, "
        f"against {percent(base['share_on_offer'])} and {percent(base['money_share_on_offer'])} "
        f"{view.baseline}"
    )


def _cost(view: ComparisonView, rule: int, interval: str | None = None) -> str:
    """A clause on the change in price or revenue. Any `interval` replaces the usual one."""
    row, base, change = view.row(rule), view.row(0), view.change(rule)
    if not row["awarded"] or np.isnan(change[0]):
        return ""
    moved, _, usual = ranged(change, signed_percent).rstrip(")").partition(" (")
    doubts = [interval] if interval else []
    if usual and not interval:
        doubts.append(f"95% interval {usual}" if view.resampled else f"{usual}, {NOISE}")
    if ranges := view.across_entry(rule):
        doubts.append(
            f"{' to '.join(map(signed_percent, ranges[1]))} across assumptions about entry"
        )
    text = f"{'the price' if view.purchase else 'revenue'} changes by {moved}"
    text += f" ({'; '.join(doubts)})" * bool(doubts)
    if "file_money" in row:
        text += (
            f", or {amounts([row['file_money_difference']])} on "
            f"{amounts([base['file_money']], sign='')} for the file's auctions"
        )
    if view.awards_other_amount(rule):
        verb = "of the work is awarded" if view.purchase else "is sold"
        text += f"; but {percent(row['awarded'])} {verb} against {percent(base['awarded'])}"
        text += ", so the prices are not for the same work" * view.purchase
    if warning := view.warning(rule):
        text += f"; but see the warning ({warning})"
    return text


def _baseline_responses(view: ComparisonView) -> range:
    """The baseline needs a row for each response, unless it is the same under all."""
    responses = range(len(view.responses))
    levels = pd.DataFrame([view.row(0, each)[["share_on_offer", view.money]] for each in responses])
    return responses if len(levels.drop_duplicates()) > 1 else responses[-1:]


def _effects_table(view: ComparisonView) -> pd.DataFrame:
    rows, responses = [], range(len(view.responses))
    for rule in range(len(view.rules)):
        shown = responses if rule else _baseline_responses(view)
        for response in shown:
            cells = {
                "Rule": capital(view.name(rule)) if response == shown[0] else "",
                "Response": capital(view.responses[response]) if len(shown) > 1 else "",
            }
            rows.append(cells | _cells(view, rule, response))
    return pd.DataFrame(rows).drop(columns=["Response"] * (len(responses) == 1))


def _cells(view: ComparisonView, rule: int, response: int) -> dict[str, str]:
    """The baseline's money is a level, and any other rule's a change."""
    row, cells = view.row(rule, response), {}
    if view.has_groups:
        change = ranged(ends_of(row, "share_on_offer_difference"), points)
        cells = {
            f"Share of {view.things} on offer": ranged(ends_of(row, "share_on_offer"), percent),
            "Change, points": change if rule else "",
            "Share of money on offer": ranged(ends_of(row, "money_share_on_offer"), percent),
        }
    cells["Awarded" if view.purchase else "Sold"] = percent(row["awarded"])
    if rule:
        cells[capital(view.noun)] = ranged(view.change(rule, response), signed_percent)
    else:
        cells[capital(view.noun)] = ranged(ends_of(row, view.money), number)
    if "file_money" in row:
        name, sign = ("file_money_difference", "+") if rule else ("file_money", "")
        cells["In the file's money"] = amounts(ends_of(row, name), sign)
    return cells
