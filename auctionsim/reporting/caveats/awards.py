"""Caveats on what happens after the rule has cleared: lotteries and inspections."""

from collections.abc import Iterator

from auctionsim.reporting.content import Caveat, Gravity

from .case import Case


def judged_on_chances(case: Case) -> Iterator[Caveat]:
    if case.scenario.indivisible:
        text = (
            "The item is indivisible. Regret, its guarantee and the rounds that broke equity are "
            "judged on the rule's chances, before the lottery. Money, shares and utilities are "
            "those that the lottery gave."
        )
        yield Caveat(Gravity.NOTE, "regret", "promises are about chances", text)


def risk_aversion(case: Case) -> Iterator[Caveat]:
    if case.scenario.indivisible and any(block.risk_aversion for block in case.scenario.bidders):
        text = (
            "Risk-averse bidders bid and enter as if shares were certain. Where the rule splits "
            "the item, the lottery adds a risk that they leave out."
        )
        yield Caveat(Gravity.CAUTION, "money", "bidders ignore the lottery's risk", text)


def claimed_groups(case: Case) -> Iterator[Caveat]:
    if case.fronts:
        text = (
            "Fronts count toward the group that they claim, so a goal can be met on paper while "
            "its true members get less. Only the genuine share and the groups' utilities go by the "
            "true group."
        )
        yield Caveat(Gravity.CAUTION, "equity", "the equity share includes fronts", text)


def undeterred_fronts(case: Case) -> Iterator[Caveat]:
    inspection = case.scenario.inspection
    if case.fronts and inspection and inspection.chance and (inspection.fine or inspection.debar):
        text = (
            "Fronts go on posing whatever it costs them, and truthful or `equilibrium` bids and "
            "entry take no account of being caught. `auctionsim misreport` says whether posing "
            "pays."
        )
        yield Caveat(Gravity.CAUTION, "fronts", "fronts are never deterred", text)
