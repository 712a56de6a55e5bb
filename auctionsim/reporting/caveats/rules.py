"""Caveats on the rule and its promises."""

from collections.abc import Iterator

from auctionsim.market.market import SHARE_TOLERANCE
from auctionsim.mechanisms.regret_bounds import regret_bounds
from auctionsim.reporting.content import Caveat, Gravity, number, percent
from auctionsim.scenario.doubts import percentages

from .case import Case

_OPEN_IT = "To allocate as if there were no such goal, set mechanism.absent_minority to open."
_WITHOUT_MINORITY = {
    "no_sale": f"Nothing was allocated in them, which counts as meeting equity. {_OPEN_IT}",
    "withhold": "The others then got what they would have if the absent had made the worst "
    "possible bids, which may be nothing, and the rest was withheld. Any award counts as breaking "
    f"equity. {_OPEN_IT}",
    "open": "The whole was then offered as if there were no such goal. Any award counts as "
    "breaking equity.",
}


def guarantee_exceeded(case: Case) -> Iterator[Caveat]:
    guarantee, worst = case.guarantee, case.summary["worst_regret"]
    if guarantee is None or worst <= guarantee + SHARE_TOLERANCE * case.scenario.market.max_value:
        return
    text = (
        f"The worst regret, {number(worst)}, exceeds the guarantee of {number(guarantee)} that "
        f"{case.rule} declares. "
    )
    if case.bids_are_values:
        text += (
            "Everybody bid truthfully, so the guarantee applies and is false. `auctionsim audit` "
            "searches for the bids that break it."
        )
        yield Caveat(Gravity.WARNING, "regret", f"{case.rule} broke its regret guarantee", text)
    else:
        text += (
            "It is for truthful bidders, and some here bid by another strategy, by their own code "
            "or within a budget, so it does not apply."
        )
        yield Caveat(Gravity.CAUTION, "regret", "the regret guarantee does not apply", text)


def cap_exceeded(case: Case) -> Iterator[Caveat]:
    """Under a `min_allocation`, the cap of `robust` covers only auctions with a majority bid."""
    guarantee, worst = case.guarantee, case.summary["worst_regret"]
    if case.rule != "robust" or guarantee is None or not case.parameter("min_allocation"):
        return
    market = case.scenario.market
    if (cap := case.parameter("max_regret")) is None:
        gamma = case.summary.get("gamma") or market.gamma
        cap = regret_bounds(gamma, market.minority_max, market.majority_max).upper
    if case.bids_are_values and min(worst, guarantee) > cap + SHARE_TOLERANCE * market.max_value:
        text = (
            f"The worst regret, {number(worst)}, exceeds the max_regret of {number(cap)}. With a "
            "min_allocation, that cap covers only rounds in which the majority bids. Over all "
            f"rounds, robust guarantees {number(guarantee)}."
        )
        yield Caveat(Gravity.WARNING, "regret", "robust exceeded its max_regret", text)


def mistyped_percentages(case: Case) -> Iterator[Caveat]:
    for doubt in percentages(case.scenario.to_dict()):
        yield Caveat(Gravity.WARNING, "money", "a fraction is 100% or more", f"{doubt}.")


def changed_in_play(case: Case) -> Iterator[Caveat]:
    if case.summary.get("rule_may_have_changed"):
        text = (
            "The rule, the equity level or the bidders' bounds may have changed in play. The means "
            f"cover all rounds, so they need not be those of {case.rule} at the stated target, and "
            "no regret guarantee is given. Each round's equity is judged by the level then in "
            "force. What strategies report is for the rule at the end."
        )
        yield Caveat(Gravity.WARNING, "money", "the rule may have changed in play", text)


def learning_seller(case: Case) -> Iterator[Caveat]:
    if case.rule_class and case.rule_class.learns and case.bids_are_values:
        text = (
            f"{case.rule} is truthful within a round only. These bidders bid their {case.truths}; "
            "real ones may gain by misleading it over time, which `auctionsim misreport` tests."
        )
        yield Caveat(Gravity.CAUTION, "money", f"{case.rule} can be misled over time", text)


def without_minority(case: Case) -> Iterator[Caveat]:
    if absent := case.summary["rounds_without_minority"]:
        changed = case.summary.get("rule_may_have_changed")
        policy = "" if changed else case.parameter("absent_minority") or ""
        text = (
            f"There was {case.words.no_bid} in {absent:,} of {case.played:,} rounds "
            f"({percent(absent / case.played)}). {_WITHOUT_MINORITY.get(policy, '')}"
        )
        brief = f"some rounds had {case.words.no_bid}" + f" ({policy})" * bool(policy)
        yield Caveat(Gravity.CAUTION, "equity", brief, text.strip())


def true_priors(case: Case) -> Iterator[Caveat]:
    scenario, rule = case.scenario, case.rule_class
    if not (rule and rule.needs_priors and not rule.learns) or any(
        block.prior or block.changes or block.poses_as for block in scenario.bidders
    ):
        return
    if not case.histories and not (scenario.contamination and scenario.contamination.epsilon):
        text = (
            f"{case.rule} was given each bidder's true distribution of {case.truths}, which a real "
            f"{'buyer' if case.purchase else 'seller'} must estimate. To try a wrong one, give "
            "the bidders a prior."
        )
        yield Caveat(Gravity.NOTE, "", f"{case.rule} knows the true distributions", text)
