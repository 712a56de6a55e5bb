"""The report on a scenario fitted to a bid file."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...storage.folder import read_summary
from ...storage.tables import read_table
from ..bid_file import extent, leading_findings
from ..content import Chart, Report, number, percent
from ..style import GROUP_COLOURS, REFERENCE, legend_below

_NOTABLE_CORRELATION = 0.15
_LINES_SHOWN = 5


def present(folder: Path) -> Report:
    types = {"auction": str, "bidder": str, "cost": float, "value": float}
    return report_on(read_summary(folder), read_table(folder, "recovered", types))


def report_on(summary: dict[str, Any], table: pd.DataFrame) -> Report:
    noun = "cost" if summary["procurement"] else "value"
    panels = (1, len(summary["groups"]))
    return Report(
        title=f"A scenario fitted to {summary['file']}: {extent(summary)}",
        findings=[
            *leading_findings(summary),
            *_comparison(summary),
            *_set_apart(summary, table, noun),
        ],
        notes=[*summary["notes"], *_assumptions(summary, noun)],
        tables={
            f"Fitted {noun}s{_unit(summary)}; quartiles are of the bids used": _groups(
                summary, noun
            )
        },
        charts={
            "fit": Chart(
                f"The bids used, the {noun}s behind them, and the law in the scenario. The axis "
                "leaves out the outermost 0.2% at each end.",
                partial(_each_group, partial(_draw_law, summary, table, noun), summary),
                panels,
            ),
            "participation": Chart(
                "The number of bidders, in auctions with at least one bid.",
                partial(_each_group, partial(_draw_participation, summary), summary),
                panels,
            ),
        },
        command=summary["command"],
    )


def _unit(summary: dict[str, Any]) -> str:
    return f", in multiples of {summary['scale']}" if summary["scale"] else ""


def _groups(summary: dict[str, Any], noun: str) -> pd.DataFrame:
    headings = ["Group", "Bids", "Used", "Bidders", "Participation", "Median bid"]
    headings += ["Lower quartile", f"Median {noun}", "Upper quartile"]
    rows = [
        [
            *(
                name.capitalize(),
                group["bids"],
                group["statuses"]["used"] + group["statuses"]["trimmed"],
            ),
            *(group["bidders"], group["participation"]),
            *(group["bid_quartiles"][1], *group["quartiles"]),
        ]
        for name, group in summary["groups"].items()
    ]
    return pd.DataFrame(rows, columns=headings)


def _comparison(summary: dict[str, Any]) -> list[str]:
    real, simulated = summary["in_file"], summary["simulated"]
    if "problem" in simulated:
        return [f"The scenario could not be run under the file's own rule: {simulated['problem']}."]
    findings = []
    if real["minority_wins"] is not None:
        findings += [
            f"By the rule that you gave, the minority won {real['minority_wins']:,} of the file's "
            f"{summary['auctions']:,} auctions ({percent(real['minority_share'])}). Simulated "
            "under the same rule, it wins "
            f"{percent(simulated['minority_share'])} of those with a bid.",
            f"No minority bidder took part in {percent(real['without_minority'])} of the file's "
            f"auctions, and in {percent(simulated['without_minority'])} of the simulated ones "
            "with a bid.",
        ]
    loose = [f"About the simulated figures: {text}" for text in simulated.get("warnings", [])]
    return findings + _prices(summary) + loose


def _prices(summary: dict[str, Any]) -> list[str]:
    real, simulated, auctions = summary["in_file"], summary["simulated"], summary["auctions"]
    subject = f"The winning bid{_unit(summary) + ',' * bool(summary['scale'])} averaged"
    # Version 0.1.0 did not save how many auctions its mean covers.
    covered, findings = real.get("price_auctions"), []
    if real.get("price_with_outliers") is not None and covered < auctions:
        findings.append(
            f"{subject} {number(real['price_with_outliers'])} in all {auctions:,} of the file's "
            f"auctions. An outlier won {auctions - covered:,} of them, and the scenario has no "
            "such bids."
        )
    if real["price"]:
        where = {
            None: "the file's auctions that no outlier won",
            auctions: f"all {auctions:,} of the file's auctions",
        }.get(covered) or f"the {covered:,} of {auctions:,} auctions that no outlier won"
        findings.append(
            f"{subject} {number(real['price'])} in {where}, and {number(simulated['price'])} in "
            "the simulated ones with a bid, a gap of "
            f"{simulated['price'] / real['price'] - 1:+.1%}."
        )
    return findings


def _set_apart(summary: dict[str, Any], table: pd.DataFrame, noun: str) -> list[str]:
    counts = table["status"].value_counts()
    outliers = table[table["status"] == "outlier"]
    times = f" times {summary['scale']}" if summary["scale"] else ""
    listed = ", ".join(
        f"line {line} ({number(bid)}{times})"
        for line, bid in outliers[["line", "bid"]].head(_LINES_SHOWN).itertuples(index=False)
    )
    findings = [
        f"Outliers, counted as bidders but left out of the {noun}s: {len(outliers):,}"
        + (f", {'such as ' * (len(outliers) > _LINES_SHOWN)}on {listed}." if listed else ".")
    ]
    if summary["auction_format"] == "first_price":
        total = pd.DataFrame(summary["groups"]).T[["cells", "thin_cells", "bids_in_thin_cells"]]
        cells, thin, bids = total.sum()
        findings += [
            f"Recovered {noun}s trimmed, because they were impossible or in a group's outer 1%: "
            f"{counts.get('trimmed', 0):,}. They were pulled in, not dropped.",
            f"Thin cells, with under {summary['thin_below']} bids of a group against one set of "
            f"rivals: {thin:,} of {cells:,}, holding {bids:,} bids."
            + " They borrow bids from the most similar auctions."
            * bool(((total["thin_cells"] > 0) & (total["cells"] > 1)).any()),
        ]
    if above := summary.get("above_ceiling"):
        findings.append(
            f"Costs above the ceiling: {above:,}. They count in the quartiles, but such firms stay "
            "away in the scenario, which lowers its participation."
        )
    if below := summary.get("below_floor"):
        findings.append(
            f"Costs below the floor: {below:,}. They count as they are in the quartiles, and as "
            "the floor in the scenario."
        )
    if alone := counts.get("no_rival", 0):
        findings.append(f"Bids without a rival, which say nothing about {noun}s: {alone:,}.")
    return findings


def _assumptions(summary: dict[str, Any], noun: str) -> list[str]:
    notes = [
        "In the table, Bidders are those who could turn up at one auction of the scenario, and not "
        "the file's firms; Participation is the chance that each does.",
        f"Assumed: {noun}s are private and independent, with one law a group, and who takes part "
        f"depends neither on {noun}s nor on the rule. No reserve or ceiling kept anybody out of "
        "the file.",
    ]
    if summary["auction_format"] == "first_price":
        knew = "knew" if summary["rivals_known"] else "did not know"
        notes.append(
            f"Assumed: the file's bidders were risk neutral, bid in equilibrium, and {knew} how "
            "many rivals they faced (see --rivals). Simulated bidders know only each rival's "
            "chance of taking part."
        )
    else:
        notes.append(f"Assumed: each bid is the bidder's {noun}.")
    if limits := summary["range"]:
        notes.append(
            f"The scenario's ceiling is {number(limits['ceiling'])} and its floor "
            f"{number(limits['floor'])}. Bids cannot reveal either, so they should be your "
            "policy's (--ceiling, --floor): where a firm may have no rival, prices rise with the "
            "ceiling, and what regret and minimax award depends on both."
        )
    if "all" in summary["groups"]:
        notes.append(
            "No groups were read from the file, so it was fitted as one population. The "
            "scenario's two groups differ only in size. To tell them apart, give --group-column, "
            "or in a wide file --minority-label."
        )
    if (summary["within_auction_correlation"] or 0) > _NOTABLE_CORRELATION:
        remedy = "" if summary["scale"] else " Dividing by a --scale-column may remove it."
        notes.append(
            "Bids in one auction move together (rank correlation "
            f"{summary['within_auction_correlation']:.2f}, in auctions with two or more bids "
            f"used), which speaks against independent {noun}s. The "
            "fit takes differences between auctions for differences between bidders, which "
            f"tends to overstate bidders' margins.{remedy}"
        )
    return notes


def _each_group(draw: Any, summary: dict[str, Any], axes: Any) -> None:
    for ax, name in zip(np.ravel(axes), summary["groups"], strict=True):
        draw(name, GROUP_COLOURS.get(name, GROUP_COLOURS["majority"]), ax)
        ax.set_title("All bidders" if name == "all" else name.capitalize())
        legend_below(ax, 2)


def _draw_law(
    summary: dict[str, Any], table: pd.DataFrame, noun: str, name: str, colour: str, ax: Any
) -> None:
    known = table[table[noun].notna()]
    rows, levels = known[known["group"] == name], np.linspace(0, 1, 501)
    if summary["auction_format"] == "first_price":
        ax.plot(rows["bid"].quantile(levels), levels, ":", color=REFERENCE, label="Bids")
    found = rows[noun].quantile(levels)
    ax.plot(found, levels, color=colour, lw=4, alpha=0.35, label=f"{noun.capitalize()}s")
    low, high, weights = np.array(summary["groups"][name]["bands"]).T
    below = np.append(0, weights.cumsum()) / weights.sum()
    ax.plot(np.append(low, high[-1]), below, color=colour, lw=1.2, label="Fitted law")
    start, end = np.quantile(known[["bid", noun]], [0.002, 0.998])
    if end > start:
        ax.set_xlim(start - (end - start) / 20, end + (end - start) / 20)
    ax.locator_params(axis="x", nbins=5)
    ax.xaxis.set_major_formatter(lambda amount, _: f"{amount + 0.0:,.10g}")
    amount = f"Multiple of {summary['scale'][:24]}" if summary["scale"] else "Amount"
    ax.set(xlabel=amount, ylabel="Share at or below")


def _draw_participation(summary: dict[str, Any], name: str, colour: str, ax: Any) -> None:
    from scipy.stats import binom

    group = summary["groups"][name]
    seen = np.array(group["auctions_by_bidders"]) / summary["auctions"]
    numbers = np.arange(group["bidders"] + 1)
    chances = binom.pmf(numbers, group["bidders"], group["participation"])
    nobody = np.prod([(1 - g["participation"]) ** g["bidders"] for g in summary["groups"].values()])
    chances[0] -= nobody
    shown = np.flatnonzero(seen)
    ax.bar(shown, seen[shown], color=colour, alpha=0.6, label="File")
    ax.plot(numbers, chances / (1 - nobody), "o", color=REFERENCE, ms=4, label="Scenario")
    ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="Bidders in an auction", ylabel="Share of auctions")
