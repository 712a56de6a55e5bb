"""What the report on a run says about fronts: the genuine shares, and the inspections."""

from auctionsim._util.text import counted
from auctionsim.reporting.caveats import Case
from auctionsim.reporting.content import number, percent
from auctionsim.reporting.wording import listed


def genuine_shares(case: Case) -> str:
    """A sentence to follow the reported shares. It has no full stop."""
    means, allocated = case.summary["means"], 1 - case.summary["unsold_share"]
    if not case.fronts or not allocated:
        return ""
    if "groups" not in case.summary:
        got = f"true minority firms got {percent(means['genuine_share']['mean'])}"
    else:
        with_goal = [group["name"] for group in case.summary["groups"] if group["share"]]
        shares = {g: means[f"{g}_genuine_allocation"]["mean"] / allocated for g in with_goal}
        got = "true members got " + listed([f"{percent(x)} ({g})" for g, x in shares.items()])
        if not shares:
            return ""
    return f". That includes fronts; {got}"


def fronts_finding(case: Case) -> str:
    if not case.fronts:
        return "No block has poses_as, so the inspections have no front to find."
    posing = [
        f"{counted(block.count, f'{block.group} firm')} posed as {block.poses_as}"
        for block in case.fronts
    ]
    text = f"{'At the start, ' * case.has_turnover}{listed(posing)}."
    inspection = case.scenario.inspection
    if not (inspection and inspection.chance):
        return f"{text} Nobody was inspected."
    fines = number(case.summary["means"]["fines"]["mean"])
    text += (
        f" Each winner was inspected with a chance of {percent(inspection.chance)}. Fines averaged "
        f"{fines} per round; they come out of utility, and are not "
        f"{'savings' if case.purchase else 'revenue'}."
    )
    return text + " A front that was caught left for good." * inspection.debar
