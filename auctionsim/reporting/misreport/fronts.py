"""What the report on a misreporting study says about the scenario's own fronts."""

from dataclasses import replace
from typing import Any

import pandas as pd

from auctionsim.reporting.content import NOISE, Report, alike, number
from auctionsim.scenario.schema import Scenario

_METHOD = (
    "Each front is compared with itself as an honest firm, over whole runs on the same values, "
    "while any other front goes on posing. It keeps its strategy. The break-even fine is its gain "
    "without inspections over its share as a front: posing pays while chance × fine is below it. "
    "That holds for a risk-neutral firm that is not debarred and can pay. A front that lowered its "
    "bids to allow for fines would gain more, and take a larger fine to deter."
)


def with_fronts(report: Report, fronts: pd.DataFrame, scenario: Scenario | None) -> Report:
    """Put the fronts first: a user who has stated them has come for this."""
    if fronts.empty or scenario is None:
        return report
    table = {
        "Bidder": fronts["bidder"],
        "Poses as": fronts["poses_as"],
        "Honest utility": fronts["honest_utility"],
        "As a front": fronts["front_utility"],
        "Break-even fine": _with_errors(fronts, "break_even_fine"),
    }
    if scenario.inspection:
        table["Gain if inspected"] = _with_errors(fronts, "net_gain")
    caption = f"Fronts, per round (± one standard error, {NOISE})"
    return replace(
        report,
        answer=f"{_verdict(fronts, scenario)} {report.answer}".strip(),
        tables={caption: pd.DataFrame(table)} | report.tables,
        notes=[_METHOD, *report.notes],
    )


def _verdict(fronts: pd.DataFrame, scenario: Scenario) -> str:
    if not (paying := fronts["break_even_fine"] > 0).any():
        return "Posing was not found to pay any front, even without inspections."
    front = fronts.loc[fronts.loc[paying, "break_even_fine"].idxmax()]
    unit = " per unit of size × common" if scenario.auctions else ""
    text = (
        f"Posing as {front['poses_as']} stops paying bidder {front['bidder']} at an expected fine "
        f"(chance × fine) of {_with_error(front, 'break_even_fine')}{unit}"
        f"{', the most of any front' * (len(fronts) > 1)}, without debarment."
    )
    if (inspection := scenario.inspection) is None:
        return text
    best = fronts.loc[fronts["net_gain"].idxmax()]
    gain, error = best["net_gain"], best["net_gain_se"]
    outcome = "posing still pays" if gain > 0 else "posing does not pay"
    if abs(gain) <= 2 * error:
        outcome = "posing about breaks even"
    return (
        f"{text} With the scenario's expected fine of {number(inspection.chance * inspection.fine)}"
        f"{' and debarment' * inspection.debar}, {outcome}: the gain of bidder {best['bidder']} is "
        f"{_with_error(best, 'net_gain')} per round."
    )


def _with_error(row: Any, name: str) -> str:
    return "–" if pd.isna(row[name]) else " ± ".join(alike([row[name], row[f"{name}_se"]]))


def _with_errors(fronts: pd.DataFrame, name: str) -> list[str]:
    return [_with_error(row, name) for _, row in fronts.iterrows()]
