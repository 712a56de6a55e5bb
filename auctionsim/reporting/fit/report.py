"""The report on a scenario fitted to a bid file."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from auctionsim.empirical.results import Fitted
from auctionsim.reporting.bid_file import extent, file_caveats
from auctionsim.reporting.content import Caveat, Gravity, Report, number, percent
from auctionsim.reporting.wording import listed

from .charts import classes_in, fit_charts
from .checks import Check, check_table, checks_of, move_together, outlying_winners

Summary = dict[str, Any]
_LINES_SHOWN, _MOST_MISFITS = 5, 3


def report_on(result: Fitted) -> Report:
    summary, table = result.summary, result.recovered
    noun, checks = "cost" if summary["procurement"] else "value", checks_of(summary)
    tables = {"Check against the file, the gravest misfit first": check_table(checks)}
    caption = f"Fitted {noun}s{_unit(summary)}{_net(summary)}; quartiles are of the bids used"
    return Report(
        title=f"A scenario fitted to {summary['file']}: {extent(summary)}",
        answer=_answer(summary, noun, checks),
        findings=[*_prices(summary), *_structure(summary, noun), *_set_apart(summary, table, noun)],
        notes=[*_assumptions(summary, noun)],
        tables=(tables if checks else {}) | {caption: _groups(summary, noun)},
        charts=fit_charts(summary, table, noun, _net(summary)),
        command=summary["command"],
    ).with_findings([], [*file_caveats(summary), *_caveats(summary, noun, checks)])


def _unit(summary: Summary) -> str:
    return f", in multiples of {summary['scale']}" if summary["scale"] else ""


def _net(summary: Summary) -> str:
    return ", without the common factor" * bool(summary.get("common"))


def _answer(summary: Summary, noun: str, checks: list[Check]) -> str:
    """Who won, what the bids say of the firms, and whether the scenario agrees with the file."""
    real, groups, sentences = summary["in_file"], summary["groups"], []
    if real["minority_wins"] is not None:
        money = real.get("money_share")
        sentences.append(
            f"By the rule that you gave, the minority won {real['minority_wins']:,} of the file's "
            f"{summary['auctions']:,} auctions ({percent(real['minority_share'])})"
            + (f" and {percent(money)} of the money." if money is not None else ".")
        )
    found = f"The {noun}s are the bids"
    if summary["auction_format"] == "first_price":
        margins = [
            percent(group["median_margin"]) + f" for the {name}" * (len(groups) > 1)
            for name, group in groups.items()
            if "median_margin" in group
        ]
        found = f"The {noun}s were recovered from the bids"
        found = f"The median margin is {listed(margins)}" if margins else found
    agreeing = sum(not check.notable for check in checks)
    if any(check.gap is not None for check in checks):
        found += f", and the scenario agrees with the file in {agreeing} of {len(checks)} checks"
    return " ".join([*sentences, f"{found}."])


def _caveats(summary: Summary, noun: str, checks: list[Check]) -> Iterator[Caveat]:
    simulated = summary["simulated"]
    if "problem" in simulated:
        yield Caveat(
            Gravity.WARNING,
            "",
            "the scenario does not run",
            f"The scenario could not be run under the file's own rule: {simulated['problem']}.",
        )
    explained = summary.get("common") and summary["wishes"]["common_factor"]
    if move_together(summary) and not explained:
        remedy = "" if summary["scale"] else " Dividing by a --scale-column may remove it."
        yield Caveat(
            Gravity.WARNING,
            "",
            "bids move together",
            "Bids in one auction move together (rank correlation "
            f"{summary['within_auction_correlation']:.2f}), which speaks against independent "
            f"{noun}s. The fit takes differences between auctions for differences between "
            f"bidders, which tends to overstate margins.{remedy}",
        )
    yield from outlying_winners(summary)
    if misfits := [str(check) for check in checks if check.notable]:
        yield Caveat(
            Gravity.CAUTION,
            "",
            "the scenario misses the file",
            "The scenario misses the file by more than chance: "
            f"{'; '.join(misfits[:_MOST_MISFITS])}. compare takes its levels from the file, "
            "but how firms respond from this scenario.",
        )
    if summary.get("rivals_clearly_unknown") and not summary["entry"]:
        yield Caveat(
            Gravity.CAUTION,
            "",
            "bidders may not have known their rivals",
            "The bids clearly ignore the number of rivals, so simulated bidders do not know it. "
            "If the real ones did not either, give --rivals unknown, which changes the margins.",
        )
    for name in summary.get("maybe_codes", ()):
        heading = name.partition(" ")[2]
        yield Caveat(
            Gravity.CAUTION,
            "",
            "a covariate may be codes",
            f"{heading} was read as a quantity, but has few whole numbers. If they are "
            f"codes, give it as --category-column {heading}.",
        )
    if not summary.get("own_auctions"):
        yield Caveat(
            Gravity.CAUTION,
            "",
            "made by an earlier release",
            "An earlier release made this fit, and its scenario makes up its auctions. "
            "compare fits the saved bids afresh; for other commands, fit again.",
        )


def _groups(summary: Summary, noun: str) -> pd.DataFrame:
    weights, firms, chances = classes_in(summary)
    rows = []
    for index, (name, group) in enumerate(summary["groups"].items()):
        bidders = weights @ firms[:, index]
        rows.append(
            {
                "Group": name.capitalize(),
                "Bids": group["bids"],
                "Used": group["statuses"]["used"] + group["statuses"]["trimmed"],
                "Bidders": bidders,
                "Participation": weights @ (firms * chances)[:, index] / bidders,
                "Median bid": group["bid_quartiles"][1],
                "Lower quartile": group["quartiles"][0],
                f"Median {noun}": group["quartiles"][1],
                "Upper quartile": group["quartiles"][2],
            }
        )
    return pd.DataFrame(rows)


def _prices(summary: Summary) -> Iterator[str]:
    real, simulated, auctions = summary["in_file"], summary["simulated"], summary["auctions"]
    subject = f"The winning bid{_unit(summary) + ',' * bool(summary['scale'])} averaged"
    covered = real.get("price_auctions")  # the first release did not save it
    if real["price"] and "price" in simulated:
        where = {
            None: "the file's auctions that no outlier won",
            auctions: f"all {auctions:,} of the file's auctions",
        }.get(covered) or f"the {covered:,} of {auctions:,} auctions that no outlier won"
        yield (
            f"{subject} {number(real['price'])} in {where}, and {number(simulated['price'])} in "
            "the simulated ones with a bid, a gap of "
            f"{simulated['price'] / real['price'] - 1:+.1%}."
        )
    yield from (f"About the simulation: {text}." for text in simulated.get("warnings", []))


def _structure(summary: Summary, noun: str) -> Iterator[str]:
    if (common := summary.get("common")) and common["sd"]:
        yield (
            f"All {noun}s in one auction share a factor that is not on file, with an sd of "
            f"{common['sd']:.3f} in logarithms; classes and covariates account for a further "
            f"{common['explained_sd']:.3f}. How an auction's bids split into that factor and each "
            f"firm's own {noun} is a random draw, so do not rely on single rows of recovered.csv."
        )
        if move_together(summary) and not summary["scale"]:
            yield (
                "The common factor stands for the auctions' sizes too; a --scale-column may remove "
                "it, and lets a rule depend on size."
            )
    elif common:
        yield (
            f"Classes and covariates move all {noun}s in one auction, with an sd of "
            f"{common['explained_sd']:.3f} in logarithms. No further common factor was fitted."
        )
    elif summary.get("wishes", {}).get("common_factor"):
        yield "The bids show no clear common factor, so the scenario has none."
    if covariates := summary.get("covariates"):
        taken = [f"{name.partition(' ')[2]} as {kind}s" for name, kind in covariates.items()]
        yield f"Covariates move the level of bids, and not entry. Read: {listed(taken)}."
    if entry := summary.get("entry"):
        spreads = entry.get("spreads", {"all": entry["spread"]})
        told = [
            f"{spread['value']:.2g}"
            + f" for the {name}" * (len(spreads) > 1)
            + f" (95% interval {spread['low']:.2g} to {spread['high']:.2g})"
            * (spread["low"] != spread["high"])
            for name, spread in spreads.items()
        ]
        yield (
            "Entry costs are set so that firms enter as often as the file's did. The sd of their "
            f"logarithm is {listed(told)}. The larger it is, the less entry responds to a rule."
        )
        if more := entry["auctions_with_more_bidders"]:
            yield f"Auctions with more bidders than potential ones: {more:,}. All bidders count."


def _set_apart(summary: Summary, table: pd.DataFrame, noun: str) -> Iterator[str]:
    """The bids that did not go into the fit as they are."""
    counts, outliers = table["status"].value_counts(), table[table["status"] == "outlier"]
    if len(outliers):
        times = f" times {summary['scale']}" if summary["scale"] else ""
        shown = outliers[["line", "bid"]].head(_LINES_SHOWN).itertuples(index=False)
        lines = ", ".join(f"line {line} ({number(bid)}{times})" for line, bid in shown)
        yield (
            f"Outliers, counted as bidders but left out of the {noun}s: {len(outliers):,}, "
            f"{'such as ' * (len(outliers) > _LINES_SHOWN)}on {lines}."
        )
    if trimmed := counts.get("trimmed", 0):
        yield (
            f"Recovered {noun}s trimmed, because they were impossible or in a group's outer 1%: "
            f"{trimmed:,}. They were pulled in, not dropped."
        )
    by_group = pd.DataFrame(summary["groups"]).T[["cells", "thin_cells", "bids_in_thin_cells"]]
    cells, thin, bids = by_group.sum()
    if thin:
        borrows = ((by_group["thin_cells"] > 0) & (by_group["cells"] > 1)).any()
        yield (
            f"Thin cells, with under {summary['thin_below']} bids of a group against one set of "
            f"rivals: {thin:,} of {cells:,}, holding {bids:,} bids."
            + " They borrow bids from the most similar auctions."
            * bool(borrows)
        )
    if above := summary.get("above_ceiling"):
        yield (
            f"Costs above the ceiling: {above:,}. They count in the quartiles, but such firms stay "
            "away in the scenario, which lowers its participation."
        )
    if below := summary.get("below_floor"):
        yield (
            f"Costs below the floor: {below:,}. They count as they are in the quartiles, and as "
            "the floor in the scenario."
        )
    if alone := counts.get("no_rival", 0):
        yield f"Bids without a rival, which say nothing about {noun}s: {alone:,}."


def _assumptions(summary: Summary, noun: str) -> Iterator[str]:
    entry, common = summary.get("entry"), bool(summary.get("common"))
    if summary.get("own_auctions"):
        firms = "potential bidders" if entry else "bidders"
        yield f"The scenario plays the file's own auctions, each with its size and its {firms}."
    if summary.get("matched"):
        yield (
            f"The {noun}s were adjusted to match the mean winning bid, the gap to the second bid "
            "and the groups' shares of the contracts, so those do not test the fit."
        )
    yield (
        "In the table, Bidders is the mean number of firms that bidders reckon with in one "
        "auction, and Participation is the chance that each of them bids."
    )
    who_bids = f"who takes part depends neither on {noun}s nor on the rule."
    if entry:
        who_bids = (
            "a firm enters if its expected profit covers its entry cost, with a signal of "
            f"{entry['signal']:g} (--signal). How many might bid says nothing about entry costs, "
            "given the size."
        )
    yield (
        f"Assumed: {noun}s are private and independent{' apart from the common factor' * common}, "
        f"with one distribution per group, and {who_bids} No reserve or ceiling kept anybody out "
        "of the file."
    )
    if summary["auction_format"] == "first_price":
        knew = "knew" if summary["rivals_known"] else "did not know"
        simulated = "know only each rival's chance of taking part"
        if summary.get("simulated_rivals_known"):
            simulated = "know the number"
        yield (
            f"Assumed: the file's bidders were risk neutral, bid in equilibrium, and {knew} how "
            f"many rivals they faced (see --rivals). Simulated bidders {simulated}."
        )
    if limits := summary["range"]:
        times = ", both times each auction's common factor" * common
        yield (
            f"The scenario's ceiling is {number(limits['ceiling'])} and its floor "
            f"{number(limits['floor'])}{times}. Bids cannot reveal either, so they should be your "
            "policy's (--ceiling, --floor): where a firm may have no rival, prices rise with the "
            "ceiling, and what regret and minimax award depends on both."
        )
    if "all" in summary["groups"]:
        yield (
            "No groups were read from the file, so it was fitted as one population, which fills "
            "both blocks of the scenario. To tell groups apart, give --group-column."
        )
