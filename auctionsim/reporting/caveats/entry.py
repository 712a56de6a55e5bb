"""Caveats on entry, on what firms plan for, and on fitted scenarios."""

from collections.abc import Iterator

from auctionsim.reporting.content import Caveat, Gravity

from .case import Case


def other_plans(case: Case) -> Iterator[Caveat]:
    if planned := case.scenario.planned_for:
        parts = [f"{key} for {rule.name}" for key, rule in vars(planned).items() if rule]
        text = (
            f"Firms plan their {' and their '.join(parts)}, whatever rule is in force. The results "
            "are for firms that have not adapted, and are no equilibrium."
        )
        yield Caveat(Gravity.CAUTION, "money", "firms plan for another rule", text)


def unsettled(case: Case) -> Iterator[Caveat]:
    if (found := case.summary.get("entry")) and not found["in_equilibrium"]:
        text = (
            f"No equilibrium of entry was reached: a firm could gain {found['gain']:.2g} per "
            f"auction{case.in_scale} by choosing otherwise, where it spends {found['cost']:.2g} on "
            "entry. Entry costs that vary, or fewer kinds of bidder, are easier to solve for."
        )
        yield Caveat(Gravity.WARNING, "money", "entry is not in equilibrium", text)


def knife_edge(case: Case) -> Iterator[Caveat]:
    entries = [block.entry for block in case.scenario.bidders if block.entry]
    if sum(entry.cost.distribution in ("constant", "empirical") for entry in entries) > 1:
        text = (
            "With entry costs that many firms share, there can be several equilibria, and a small "
            "change of rule can swing entry far. Here firms that are alike, and treated alike, "
            "enter alike; otherwise a stable equilibrium is taken."
        )
        yield Caveat(Gravity.CAUTION, "money", "entry may have several equilibria", text)


def assumed_rivals(case: Case) -> Iterator[Caveat]:
    if (
        case.scenario.has_entry
        and (case.histories or not case.bids_are_values)
        and (case.histories or case.own_bidders or case.strategies - {"equilibrium"})
    ):
        text = (
            "Firms decide on entry as if the market were as stated and everybody bid in "
            "equilibrium. Here it is not, so other choices may pay more than the results say."
        )
        yield Caveat(Gravity.CAUTION, "money", "entry assumes equilibrium bids", text)


def fitted(case: Case) -> Iterator[Caveat]:
    if (case.scenario.description or "").startswith("Fitted to "):
        text = (
            "This scenario was fitted to bids, and the uncertainty of that fit is usually far "
            "larger than any interval here. `auctionsim compare` on the fit's folder includes it."
        )
        yield Caveat(Gravity.CAUTION, "money", "fitted scenario", text)
