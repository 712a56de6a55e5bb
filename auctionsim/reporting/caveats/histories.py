"""Caveats on markets whose firms have histories."""

from collections.abc import Iterator

from auctionsim.reporting.content import NOISE, Caveat, Gravity, alike, percent

from .case import Case

#: If a bidder forgoes more than this fraction of its utility, its bids are unrealistic.
_LARGE_GAIN = 0.1


def truthful_within_a_round(case: Case) -> Iterator[Caveat]:
    stakes = sorted(case.histories & {"experience", "backlog", "budget", "cash"})
    stakes += ["graduation"] * any(
        "after_allocation" in (block.graduation or {}) for block in case.scenario.bidders
    )
    stakes += ["histories of your own"] * ("histories" in case.histories)
    honest = case.strategies & {"truthful", "equilibrium"}
    if stakes and honest and case.summary["mechanism_truthful"]:
        text = (
            f"The rule is truthful within a round only. With {' and '.join(stakes)}, a bid changes "
            f"later rounds, so firms that here bid their {case.truths} may do better otherwise. "
            "`auctionsim misreport` measures that, and the strategy `lookahead` plays it."
        )
        yield Caveat(Gravity.CAUTION, "money", "bidders ignore later rounds", text)


def myopic_equilibrium(case: Case) -> Iterator[Caveat]:
    if not case.histories or "equilibrium" not in case.strategies:
        return
    if case.summary["mechanism_truthful"]:
        return
    text = (
        "`equilibrium` bidders are myopic here, and this is no equilibrium of the game over time. "
        "They bid for one round of the market as stated, with its founders and no edges. "
    )
    first = case.summary.get("first_round", 1)
    measured = [each for each in case.summary.get("myopia", []) if each["first_round"] == first]
    gravity = Gravity.CAUTION
    if measured:
        worst = max(measured, key=lambda each: each["gain"] - _LARGE_GAIN * each["utility"])
        gain, utility = worst["gain"], worst["utility"]
        part = f", {percent(gain / utility)} of what they earned" if min(gain, utility) > 0 else ""
        text += (
            f"Against the bids really placed, other margins would have gained the firms of "
            f"bidders[{worst['block']}] {' ± '.join(alike([gain, worst['gain_se']]))} per bid (one "
            f"standard error, {NOISE}){part}. A firm that followed the market's state, or looked "
            "ahead, could gain more."
        )
        gravity = Gravity.WARNING if gain > _LARGE_GAIN * max(utility, 0) else gravity
    else:
        text += "`auctionsim run` measures what they forgo by that."
    yield Caveat(gravity, "money", "equilibrium bidders are myopic", text)


def budgets(case: Case) -> Iterator[Caveat]:
    if "budget" in case.histories:
        text = (
            "Hindsight revenue counts values in full, whatever the firms could still pay, so "
            "regret includes what budgets kept them from bidding. So does a bidder's regret "
            "against the truth."
        )
        yield Caveat(Gravity.CAUTION, "regret", "regret ignores budgets", text)


def graduates(case: Case) -> Iterator[Caveat]:
    if "graduation" in case.histories:
        text = "What a firm wins after it graduates counts for its new group."
        yield Caveat(Gravity.NOTE, "equity", "graduates count in their new group", text)


def stated_priors(case: Case) -> Iterator[Caveat]:
    rule = case.rule_class
    if case.histories and rule and rule.needs_priors and not rule.learns:
        text = (
            f"{case.rule} keeps the priors and numbers of bidders that the scenario states. It "
            "does not follow the firms' edges, arrivals or exits."
        )
        yield Caveat(Gravity.NOTE, "", f"{case.rule} keeps its priors", text)
