"""The findings on one run, in sentences, and the estimates behind them."""

from collections.abc import Iterator
from typing import Any

from auctionsim.reporting.caveats import Case
from auctionsim.reporting.content import NOISE, Finding, denoised, number, percent, with_interval
from auctionsim.reporting.wording import groups_in, listed
from auctionsim.results.migrations import with_unit_price

from .fronts import fronts_finding, genuine_shares
from .lottery import lottery_finding, promise

#: Why regret is reported in two parts.
YARDSTICK = "where equity allows no allocation"
#: What each regret covers where firms choose whether to enter.
REGRET_WITH_ENTRY = (
    "Regret against all potential bidders compares with an equitable seller who knew the value of "
    "every firm that might have bid, and could deal with it at no cost of entry. Regret among "
    "entrants counts only the firms that entered, so a rule can lower it by keeping firms away."
)
#: The most periods or groups that one passage goes through.
LONGEST_LIST = 3


def means_of(case: Case) -> dict[str, dict[str, Any]]:
    """The estimates that may be shown, in the order of a table."""
    summary = case.summary
    means = with_unit_price(summary["means"])
    split = summary.get("mean_regret") if summary["rounds_without_minority"] else None
    shown = {name: means[name] for name in ("unit_price", "awarded") if case.purchase}
    if (whole_run := summary.get("whole_run")) and whole_run["regret"]:
        means = means | {f"whole_run_{name}": whole_run[name] for name in ("hindsight", "regret")}
    for name, estimate in means.items():
        if name == "regret" and split:
            shown |= {f"regret_{part}": each for part, each in split.items()}
        shown[name] = estimate
    for name, estimate in shown.items():
        if "regret" in name or "utility" in name:
            shown[name] = {key: denoised(x, case.scale) for key, x in estimate.items()}
    if case.has_intervals:
        return shown
    return {name: each | {"low": None, "high": None} for name, each in shown.items()}


def told(estimate: dict[str, Any], style: Any = number, frame: str = "95% interval {}") -> str:
    """A mean, with its interval in `frame` if it has one."""
    mean, ends = with_interval(estimate, style)
    return mean if ends == "–" else f"{mean} ({frame.format(ends)})"


def simulated(estimate: dict[str, Any], style: Any = number) -> str:
    """A mean with its interval, labelled as leaving out any error in the scenario."""
    return told(estimate, style, f"95% interval {{}}, {NOISE}")


def findings_of(case: Case) -> Iterator[Finding]:
    """A mean over several policies describes none of them, so each period has its own findings."""
    if len(periods := case.periods) == 1:
        yield from _of_one_policy(case)
        return
    for at in range(len(periods)) if len(periods) <= LONGEST_LIST else (0, len(periods) - 1):
        lead = f"Rounds {periods[at].span}, under {periods[at].rule}:"
        for text, topic, *_ in _of_one_policy(periods[at]):
            if topic:
                yield Finding(f"{lead} {text}", topic, period=at)


def _of_one_policy(case: Case) -> Iterator[Finding]:
    means = means_of(case)
    yield Finding(_purchase(case, means) if case.purchase else _sale(case, means), "money")
    yield Finding(_regret(case, means), "regret")
    yield Finding(_equity(case, means["equity_share"]["mean"]), "equity")
    if case.scenario.indivisible:
        yield Finding(lottery_finding(case), "lottery")
    if case.fronts or case.scenario.inspection:
        yield Finding(fronts_finding(case), "fronts")
    if case.scenario.has_entry:
        yield Finding(_entry(case, means), "entry")
    if case.has_turnover:
        yield Finding(_firms(case, means), "firms")
    if earned := utilities(case, means):
        basis = "payments less costs" if case.purchase else "the value won less payments"
        basis += " and entry costs" * case.scenario.has_entry + " and fines" * ("fines" in means)
        yield Finding(
            f"Utility per round was {listed(earned)}. That is {basis}, summed over the group.",
            "utility",
        )
    if len(prices := _for_each_group(case, means, "unit_price")) > 1:
        yield Finding(
            f"The price of a unit{case.in_size} averaged {listed(prices)}, each over what it won."
        )


def utilities(case: Case, means: dict[str, Any]) -> list[str]:
    """Such as "0.12 for the minority". Results saved by the first release have none."""
    return _for_each_group(case, means, "utility")


def _for_each_group(case: Case, means: dict[str, Any], metric: str) -> list[str]:
    article = "" if "groups" in case.summary else "the "
    return [
        f"{number(mean)} for {article}{group}"
        for group in groups_in(case.summary)
        if (mean := means.get(f"{group}_{metric}", {}).get("mean")) is not None
    ]


def _entry(case: Case, means: dict[str, Any]) -> str:
    rates = [
        f"{percent(rate)} of {group} firms"
        for group in groups_in(case.summary)
        if (rate := means[f"{group}_entry"]["mean"]) is not None
    ]
    text = (
        f"Of those who might have bid, {listed(rates) or 'none'} entered. Entry cost them "
        f"{number(means['entry_costs']['mean'])} per round, which is deducted from welfare."
    )
    if (found := case.summary.get("entry")) and not case.scenario.planned_for:
        text += (
            f" By choosing otherwise when to enter, a firm could gain at most {found['gain']:.1g} "
            f"per auction on average{case.in_scale}, where it spends {found['cost']:.2g} on entry."
        )
        if found.get("largest_gain", 0) > 2 * found["gain"]:
            text += f" In a single auction it could expect up to {found['largest_gain']:.1g}."
    return text


def _firms(case: Case, means: dict[str, Any]) -> str:
    late = case.summary["last_tenth"]
    counts = (f"{number(late[f'{g}_bidders']['mean'])} {g}" for g in groups_in(case.summary))
    moves = [
        f"{number(mean * case.summary['rounds'])} {verb}"
        for name, verb in (("entries", "joined"), ("exits", "left"), ("graduations", "graduated"))
        if (mean := means[name]["mean"])
    ]
    if not moves:
        return "No firm joined, left or graduated."
    each = " in the mean replication" * (case.summary["replications"] > 1)
    return (
        f"Of the firms, {listed(moves)}{each}. Over the last tenth of these rounds, the market "
        f"held on average {listed(list(counts))} firms."
    )


def _purchase(case: Case, means: dict[str, Any]) -> str:
    if means["unit_price"]["mean"] is None:
        return "None of the work was awarded, so there is no price."
    return (
        f"The price of a unit awarded{case.in_size} averaged {simulated(means['unit_price'])}, and "
        f"{simulated(means['awarded'], percent)} of the work was awarded. Spending averaged "
        f"{number(means['spending']['mean'])} per round."
    )


def _sale(case: Case, means: dict[str, Any]) -> str:
    text = f"Revenue averaged {simulated(means['revenue'])} per round"
    # That seller earns nothing without a minority bid, so it is no benchmark for all rounds.
    if not (case.summary["rounds_without_minority"] or case.scenario.has_entry):
        hindsight = number(means["hindsight_revenue"]["mean"])
        text += f", against {hindsight} for an equitable seller with hindsight"
    return f"{text}; {percent(case.summary['unsold_share'])} of the item went unsold."


def _regret(case: Case, means: dict[str, Any]) -> str:
    text = _regret_by_round(case, means)
    if "potential_regret" in means:
        mean = number(means["potential_regret"]["mean"])
        text = f"Regret against all potential bidders averaged {mean}. {text} {REGRET_WITH_ENTRY}"
    if "whole_run_regret" in means:
        text += (
            f" {case.rule} promises equity over the run. Against the best "
            "allocation over the whole run, its regret averaged "
            f"{simulated(means['whole_run_regret'])} per round."
        )
    return text


def _regret_by_round(case: Case, means: dict[str, Any]) -> str:
    regret = "Regret among entrants" if case.scenario.has_entry else "Regret"
    if "regret_with_minority" not in means:
        text = f"{regret} averaged {number(means['regret']['mean'])}."
    else:
        present, absent = (means[f"regret_{w}_minority"]["mean"] for w in ("with", "without"))
        text = (
            f"No round had {case.words.a_bid}. {regret} averaged {number(absent)}"
            if present is None
            else f"{regret} averaged {number(present)} in rounds with {case.words.a_bid}, and "
            f"{number(absent)} in the others"
        )
        text += f", {YARDSTICK}."
    text += f" The worst round had {number(denoised(case.summary['worst_regret'], case.scale))}"
    if case.guarantee is not None:
        text += f"; the rule's guarantee for truthful bidders is {number(case.guarantee)}"
    return f"{text}."


def equity_outcome(case: Case, share: float | None) -> str:
    """What each goal's members got, against the goal. The sentence has no full stop."""
    done = "awarded" if case.purchase else "sold"
    if share is None:
        return f"Nothing was {done}, so there is no equity share"
    more = " at the start" if case.summary.get("rule_may_have_changed") else ""
    more += genuine_shares(case) + promise(case)
    if "groups" not in case.summary:
        target = percent(case.summary["target_share"])
        return (
            f"The minority got {percent(share)} of what was {done}, against a target of "
            f"{target}{more}"
        )
    parts = [
        f"{group['name']} got {percent(group['allocated_share']['mean'])} against a goal of "
        f"{percent(group['share'])}"
        for group in case.summary["groups"]
        if group["share"]
    ]
    return f"Of what was {done}, {listed(parts)}{more}" if parts else "No group had a goal"


def _equity(case: Case, share: float | None) -> str:
    text, broken = equity_outcome(case, share), case.summary["rounds_breaking_equity"]
    if share is None:
        return f"{text}."
    if (money := case.summary["means"].get("money_share")) and money["mean"] is not None:
        text += (
            f". That counts every auction alike; of the money, {case.words.favoured} had "
            f"{percent(money['mean'])}"
        )
    rounds = f"{broken:,} of {case.played:,} rounds" if broken else "No round"
    judged = " in its chances" * bool(case.scenario.indivisible)
    text += f". {rounds} broke equity{judged} by {case.words.shortfall}."
    if (whole_run := case.summary.get("whole_run")) and not whole_run[
        "replications_breaking_equity"
    ]:
        text += " Over the run, which is what the rule promises, equity was met."
    return text
