"""Caveats on how the bidders bid."""

from collections.abc import Iterable, Iterator
from typing import Any

from auctionsim.reporting.content import Caveat, Gravity, number

from .case import Case

_BID_THE_TRUTH = {"truthful", "ring"}
_RULES_OF_THUMB = {"shade", "overbid", "noisy", "capped", "selective"}
_MOST_WARNINGS = 5


def truth_where_it_does_not_pay(case: Case) -> Iterator[Caveat]:
    everybody = case.summary["all_truthful"]
    if case.summary["mechanism_truthful"] or not (everybody or case.strategies & _BID_THE_TRUTH):
        return
    who = "Everybody" if everybody else "Some bidders"
    rule = "the rule at the end" if case.summary.get("rule_may_have_changed") else case.rule
    if case.summary["mechanism_truthful"] is None:
        text = (
            f"{who} bid truthfully, and these results were saved without whether {rule} makes "
            "that their best course. If it does not, they may flatter it; run them again to see."
        )
    elif case.rule_class is None or rule != case.rule:
        text = (
            f"{who} bid truthfully, though {rule} does not promise that this is in their "
            "interest. Real bidders may respond, so these results may flatter it and cannot rank "
            "it against other rules. `auctionsim misreport` shows what they could gain."
        )
    else:
        paid, respond = ("are paid", "ask more") if case.purchase else ("pay", "bid less")
        text = (
            f"{who} bid truthfully under {rule}, where winners {paid} their bid, and so won at no "
            f"profit. Real bidders would {respond}, so these results flatter it and cannot rank it "
            "against other rules. Give them a strategy that responds, as with "
            f"--set 'bidders.*.strategy={_adaptive(case)}'."
        )
    yield Caveat(Gravity.WARNING, "money", f"truthful bids may flatter {rule}", text)


def _adaptive(case: Case) -> str:
    """A strategy that responds to a pay-as-bid rule in this market."""
    scenario = case.scenario
    unsolved = (
        scenario.correlation
        or (scenario.contamination and scenario.contamination.epsilon)
        or any(block.changes for block in scenario.bidders)
    )
    return "hedge" if unsolved else "equilibrium"


def rules_of_thumb(case: Case) -> Iterator[Caveat]:
    if fixed := case.strategies & _RULES_OF_THUMB:
        text = (
            f"Bidders who play {_listed(fixed)} bid the same under any rule, whether or not it "
            "pays. The results describe that habit, not how bidders would respond to the rule."
        )
        yield Caveat(Gravity.CAUTION, "money", "bids follow a rule of thumb", text)


def assumes_rivals(case: Case, report: dict[str, Any]) -> bool:
    """Whether a strategy's report assumes rivals who bid otherwise than the real ones."""
    if report["strategy"] != "equilibrium":
        return False
    if "against" in report:
        return report["against"] != "actual rivals"
    return case.strategies != {"equilibrium"}  # the first release always assumed them


def equilibrium_among_others(case: Case) -> Iterator[Caveat]:
    others = (case.strategies - {"equilibrium"}) | case.own_bidders
    solved = [
        report
        for report in case.summary["strategy_reports"]
        if report["strategy"] == "equilibrium" and "exploitability" in report
    ]
    assumed = any(assumes_rivals(case, report) for report in solved)
    if not (solved and (others or assumed)):
        return
    text = (
        "This is not an equilibrium: `equilibrium` bidders expect everybody to play it, but "
        f"others play {_listed(others) or 'otherwise'}. "
    )
    if assumed:
        text += (
            "What they could gain against those was not computed: their exploitability and "
            "expected utility assume equilibrium rivals, and may be far off."
        )
    else:
        gain = max(report["exploitability"] for report in solved)
        text += f"Against those, one of them could gain {number(gain)} per round by other bids."
    yield Caveat(Gravity.WARNING, "money", "not all bidders play the equilibrium", text)


def strategies_warnings(case: Case) -> Iterator[Caveat]:
    reports = case.summary["strategy_reports"]
    said = {(r["strategy"], str(r["warning"])): None for r in reports if r.get("warning")}
    for strategy, warning in list(said)[:_MOST_WARNINGS]:
        text = f"Strategy {strategy}: {warning.rstrip('.')}."
        yield Caveat(Gravity.WARNING, "money", f"strategy {strategy} gave a warning", text)


def looking_ahead(case: Case) -> Iterator[Caveat]:
    reports = [r for r in case.summary["strategy_reports"] if r["strategy"] == "lookahead"]
    if not reports:
        return
    text = (
        "`lookahead` bidders play an approximate best reply over the rest of the run. Each goes by "
        "the round, its own state and the rule's public state, and not by its rivals' states."
    )
    if not (together := [report for report in reports if "deviation_gain" in report]):
        yield Caveat(Gravity.NOTE, "money", "looking ahead is solved approximately", text)
        return
    most = max(together, key=lambda report: report["deviation_gain"])
    gain = max(most["deviation_gain"], 0.0)
    text += (
        " The solver seeks an equilibrium in such strategies, which is Markov perfect if "
        "all state is public. There may be other equilibria, such as ones with threats. The most "
        f"that one was found to gain by deviating is {number(gain)} over the run (standard error "
        f"{number(most['deviation_gain_se'])}), where it earns {number(most['expected_total'])}."
    )
    brief = f"a bidder who looks ahead could still gain {number(gain)} over the run by deviating"
    yield Caveat(Gravity.CAUTION, "money", brief, text)


def own_agents(case: Case) -> Iterator[Caveat]:
    if not case.own_bidders:
        return
    text = (
        f"Bidders of class {_listed(case.own_bidders)} follow their own code, and may join or "
        "leave. Numbers of bidders are those at the start; what strategies report is for the "
        "market at the end."
    )
    yield Caveat(Gravity.NOTE, "", "bidders of your own class", text)
    unadapted = any(b.agent and b.strategy.name == "truthful" for b in case.scenario.bidders)
    if unadapted and not case.summary["mechanism_truthful"]:
        text = (
            f"Unless their place_bid says otherwise, bidders of your class bid their {case.truths}"
            f", though {case.rule} does not promise that this is in their interest. The results "
            "may then flatter it."
        )
        yield Caveat(Gravity.CAUTION, "money", f"own bidders may not adapt to {case.rule}", text)


def _listed(names: Iterable[str]) -> str:
    return " or ".join(sorted(names))
