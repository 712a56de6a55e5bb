"""The answer with which the report on a run opens."""

from collections.abc import Callable
from typing import Any

from auctionsim.reporting.caveats import Case
from auctionsim.reporting.content import alike, number, percent
from auctionsim.reporting.wording import capital, listed
from auctionsim.results.migrations import with_unit_price

from .findings import LONGEST_LIST, equity_outcome, means_of, utilities

#: The shares that go with a realised and reported one, where there are lotteries or fronts.
_BEHIND_THE_SHARE = {
    "promised_share": "the equity share of the chances",
    "genuine_share": "the equity share of true members",
}


def answer_on(case: Case) -> str:
    """The money and the equity share or, if the policy changes, how they changed with it."""
    if len(case.periods) > 1:
        return _across_periods(case)
    means = means_of(case)
    money = _price(case, means) if case.purchase else _revenue(case, means)
    equity = equity_outcome(case, means["equity_share"]["mean"])
    if not case.bids_are_values and 0 < len(earned := utilities(case, means)) <= LONGEST_LIST:
        equity += f"; utility per round was {listed(earned)}"
    return f"{money}. {equity}."


def _price(case: Case, means: dict[str, Any]) -> str:
    if (price := means["unit_price"]["mean"]) is None:
        return "None of the work was awarded, so there is no price"
    return (
        f"The price of a unit awarded{case.in_size} averaged {number(price)}"
        f"{_at_the_end(case, 'unit_price')}, and {percent(means['awarded']['mean'])} of the work "
        "was awarded"
    )


def _revenue(case: Case, means: dict[str, Any]) -> str:
    text = f"Revenue averaged {number(means['revenue']['mean'])} per round"
    text += _at_the_end(case, "revenue")
    benchmark = ", against {} for an equitable seller who knew all values"
    if "whole_run_hindsight" in means:
        text += benchmark.format(number(means["whole_run_hindsight"]["mean"])) + " of the run"
    elif "potential_hindsight_revenue" in means:
        best = number(means["potential_hindsight_revenue"]["mean"])
        text += benchmark.format(best) + ", including those of firms that stayed out"
    # That seller earns nothing without a minority bid, so it is no benchmark for all rounds.
    elif not (case.summary["rounds_without_minority"] or case.scenario.has_entry):
        text += benchmark.format(number(means["hindsight_revenue"]["mean"]))
    if (unsold := case.summary["unsold_share"]) >= 0.005:
        text += f"; {percent(unsold)} of the item went unsold"
    return text


def _at_the_end(case: Case, metric: str) -> str:
    """Where rounds depend on earlier ones, the end of the run can differ from its mean."""
    late = with_unit_price(case.summary["last_tenth"])[metric]["mean"]
    if not case.carries_over or late is None:
        return ""
    return f" ({number(late)} in the last tenth of the run)"


def _across_periods(case: Case) -> str:
    first, last = case.periods[0], case.periods[-1]
    before, after = means_of(first), means_of(last)

    def move(metric: str, style: Callable[[Any], str] = number) -> str:
        return _move(before[metric], after[metric], style)

    if case.purchase:
        money = f"The price of a unit {move('unit_price')}"
        money += f", and the share of the work awarded {move('awarded', percent)}"
    else:
        money = f"Revenue per round {move('revenue')}"
    shares = [f"the minority's share {move('equity_share', percent)}"]
    if "groups" in case.summary:
        shares = [
            f"the share of {then['name']} "
            + _move(then["allocated_share"], now["allocated_share"], percent)
            for then, now in zip(first.summary["groups"], last.summary["groups"], strict=True)
            if then["share"] or now["share"]
        ]
    for metric, label in _BEHIND_THE_SHARE.items():
        shares += [f"{label} {move(metric, percent)}"] if metric in before else []
    return f"{capital(_what_changed(case))}, {listed(shares)}. {money}."


def _what_changed(case: Case) -> str:
    first, last = case.periods[0], case.periods[-1]
    if len(case.periods) > 2:
        return f"from the first of {len(case.periods)} periods to the last"
    then, now = (percent(period.summary["target_share"]) for period in (first, last))
    parts = [f"{last.rule} replaced {first.rule}"] * (first.rule != last.rule)
    parts += [f"the target went from {then} to {now}"] * (then != now)
    return f"after {listed(parts) or 'the policy changed'} in round {last.summary['first_round']:,}"


def _move(before: dict[str, Any], after: dict[str, Any], style: Callable[[Any], str]) -> str:
    """It "rose" or "fell" only if the two intervals are apart."""
    then, now = alike([before["mean"], after["mean"]], style)
    if then == now:
        return "was undefined throughout" if before["mean"] is None else f"stayed at {then}"
    verb = "went"
    if None not in (before["low"], after["low"]):
        if after["low"] > before["high"]:
            verb = "rose"
        elif after["high"] < before["low"]:
            verb = "fell"
    return f"{verb} from {then} to {now}".replace("–", "none")
