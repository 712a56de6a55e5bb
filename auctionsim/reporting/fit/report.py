"""The report on a scenario fitted to a bid file."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from auctionsim.empirical.results import Fitted
from auctionsim.reporting.bid_file import extent, leading_findings
from auctionsim.reporting.content import Report, number, percent
from auctionsim.reporting.wording import capital, listed

from .charts import classes_in, fit_charts
from .checks import check_table, checks_of, move_together

_LINES_SHOWN = 5


def report_on(result: Fitted) -> Report:
    summary, table = result.summary, result.recovered
    noun = "cost" if summary["procurement"] else "value"
    checks = checks_of(summary)
    laws = f"Fitted {noun}s{_unit(summary)}{_net(summary)}; quartiles are of the bids used"
    return Report(
        title=f"A scenario fitted to {summary['file']}: {extent(summary)}",
        findings=[
            *leading_findings(summary),
            *_comparison(summary),
            *_structure(summary, noun),
            *_set_apart(summary, table, noun),
        ],
        notes=[*summary["notes"], *_assumptions(summary, noun)],
        tables={
            **(
                {"Check against the file, the gravest misfit first": check_table(checks)}
                if checks
                else {}
            ),
            laws: _groups(summary, noun),
        },
        charts=fit_charts(summary, table, noun, _net(summary)),
        command=summary["command"],
    )


def _unit(summary: dict[str, Any]) -> str:
    return f", in multiples of {summary['scale']}" if summary["scale"] else ""


def _net(summary: dict[str, Any]) -> str:
    return ", without the common factor" * bool(summary.get("common"))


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
            *_turnout(summary, at),
            *(group["bid_quartiles"][1], *group["quartiles"]),
        ]
        for at, (name, group) in enumerate(summary["groups"].items())
    ]
    return pd.DataFrame(rows, columns=headings)


def _turnout(summary: dict[str, Any], group: int) -> tuple[float, float]:
    weights, counts, chances = classes_in(summary)
    bidders = weights @ counts[:, group]
    return bidders, weights @ (counts * chances)[:, group] / bidders


def _comparison(summary: dict[str, Any]) -> list[str]:
    """The gravest misfit first. Those of the further figures that are slight stand in the table."""
    real, simulated = summary["in_file"], summary["simulated"]
    if "problem" in simulated:
        return [f"The scenario could not be run under the file's own rule: {simulated['problem']}."]
    told = {"price": _prices(summary)}
    if real["minority_wins"] is not None:
        told["minority_share"] = [
            f"By the rule that you gave, the minority won {real['minority_wins']:,} of the file's "
            f"{summary['auctions']:,} auctions ({percent(real['minority_share'])}). Simulated "
            "under the same rule, it wins "
            f"{percent(simulated['minority_share'])} of those with a bid."
        ]
        told["without_minority"] = [
            f"No minority bidder took part in {percent(real['without_minority'])} of the file's "
            f"auctions, and in {percent(simulated['without_minority'])} of the simulated ones "
            "with a bid."
        ]
    findings = []
    for check in checks_of(summary):
        notable = check.notable
        own = told.pop(check.key, [f"{capital(str(check))}."] * notable)
        findings += own[:-1] + [text + " That is more than chance." * notable for text in own[-1:]]
    loose = [f"About the simulated figures: {text}" for text in simulated.get("warnings", [])]
    return findings + told.get("price", []) + loose


def _structure(summary: dict[str, Any], noun: str) -> Iterator[str]:
    if common := summary.get("common"):
        yield (
            f"All {noun}s in one auction share a factor that is not on file, with an sd of "
            f"{common['sd']:.3f} in logarithms; classes and covariates account for a further "
            f"{common['explained_sd']:.3f}."
            if common["sd"]
            else f"Classes and covariates move all {noun}s in one auction, with an sd of "
            f"{common['explained_sd']:.3f} in logarithms. No further common factor was fitted."
        )
    elif summary.get("wishes", {}).get("common_factor"):
        yield "The bids show no clear common factor, so the scenario has none."
    if len(classes := summary.get("classes", ())) > 1:
        by = ["potential bidders"] * bool(summary["entry"]) + ["size"] * bool(summary["scale"])
        yield f"The auctions fall into {len(classes)} classes, by {' and '.join(by)}."
    if entry := summary.get("entry"):
        value, low, high = (entry["spread"][key] for key in ("value", "low", "high"))
        yield (
            f"Entry costs are set so that firms enter as often as the file's did. The sd of their "
            f"logarithm is {value:.2g}, "
            + ("as you gave it." if low == high else f"but could be {low:.2g} to {high:.2g}.")
            + " The larger it is, the less entry responds to a rule."
        )
        if more := entry["auctions_with_more_bidders"]:
            yield f"Auctions with more bidders than potential ones: {more:,}. All bidders count."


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
        "the file's firms; Participation is the chance that each does. Both are means over any "
        "classes.",
        f"Assumed: {noun}s are private and independent"
        + " apart from the common factor" * bool(summary.get("common"))
        + ", with one law a group, and "
        + (
            f"a firm enters if its expected profit covers its entry cost, with a signal of "
            f"{entry['signal']:g} (--signal). How many might bid says nothing about entry costs, "
            "given the size."
            if (entry := summary.get("entry"))
            else f"who takes part depends neither on {noun}s nor on the rule."
        )
        + " No reserve or ceiling kept anybody out of the file.",
    ]
    if summary.get("matched"):
        notes.insert(
            0,
            f"The {noun}s were scaled and stretched to match the mean winning bid, the gap to the "
            "second bid and any minority's share of the contracts, so those do not test the fit.",
        )
    if summary.get("common"):
        notes.append(
            f"How one auction's bids split into the common factor and each firm's own {noun} is a "
            "random draw. Trust the laws, and not single rows of recovered.csv."
        )
    if covariates := summary.get("covariates"):
        taken = [f"{name.partition(' ')[2]} as {kind}s" for name, kind in covariates.items()]
        notes.append(f"Covariates move the level of bids, and not entry. Read: {listed(taken)}.")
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
            f"{number(limits['floor'])}"
            + ", both times each auction's common factor"
            * bool(summary.get("common"))
            + ". Bids cannot reveal either, so they should be your "
            "policy's (--ceiling, --floor): where a firm may have no rival, prices rise with the "
            "ceiling, and what regret and minimax award depends on both."
        )
    if "all" in summary["groups"]:
        notes.append(
            "No groups were read from the file, so it was fitted as one population. The "
            "scenario's two groups differ only in size. To tell them apart, give --group-column, "
            "or in a wide file --minority-label."
        )
    together = move_together(summary)
    if (common := summary.get("common")) and common["sd"]:
        if together and not summary["scale"]:
            notes.append(
                "The common factor stands for the auctions' sizes too; a --scale-column may remove "
                "it, and lets a rule depend on size."
            )
    elif together:
        remedy = "" if summary["scale"] else " Dividing by a --scale-column may remove it."
        notes.append(
            "Bids in one auction move together (rank correlation "
            f"{summary['within_auction_correlation']:.2f}, in auctions with two or more bids "
            f"used), which speaks against independent {noun}s. The "
            "fit takes differences between auctions for differences between bidders, which "
            f"tends to overstate bidders' margins.{remedy}"
        )
    return notes
