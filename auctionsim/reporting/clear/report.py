"""The report on a cleared bid file."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from auctionsim._util.text import counted
from auctionsim.empirical.results import Cleared
from auctionsim.market.market import GROUPS
from auctionsim.reporting.bid_file import extent, file_caveats
from auctionsim.reporting.content import Caveat, Chart, Finding, Gravity, Report, percent
from auctionsim.reporting.render.style import PALETTE, group_colours
from auctionsim.reporting.wording import capital, words_for

#: Why something went unawarded: for the chart, and then for a sentence.
_REASONS = {
    "no_bid": "no eligible bid",
    "held_back": "held back by the rule",
}
_BECAUSE = {
    "no_bid": "where no bid was within the limits on prices",
    "no_minority_bid": "where only the majority took part",
    "held_back": "held back by the rule itself",
}
#: What each setting of absent_minority does, with two groups and then with several goals.
_ABSENT_MINORITY = {
    "no_sale": "Equity then allows no award. To offer the whole item to the majority there, pass "
    "--set mechanism.absent_minority=open.",
    "withhold": "Under withhold the majority then gets what it would against the worst allowed "
    "minority bid, which may be nothing, and any award breaks equity.",
    "open": "Under open the whole item is then offered to the majority as if there were no goal, "
    "and any award breaks equity.",
}
_ABSENT_GOAL = {
    "no_sale": "The goals then allow no award. To offer the item there as if that goal had not "
    "been set, pass --set mechanism.absent_minority=open.",
    "withhold": "Under withhold the others then get what they would against the worst allowed bid "
    "for that goal, which may be nothing, and any award misses it.",
    "open": "Under open the item is then offered as if that goal had not been set, and any award "
    "misses it.",
}
_NO_GROUPS = (
    "No groups were read, and this rule needs none. For each group's awards, name their column "
    "with --group-column, or their label or heading with --minority-label."
)
_AS_GIVEN = (
    "Bidders would answer a new rule with new bids. To allow for that, make a scenario from the "
    "file with `auctionsim fit`."
)


def report_on(result: Cleared) -> Report:
    """Describe a cleared bid file from its summary."""
    summary = result.summary
    purchase = summary["procurement"]
    unit = "Contracts' worth" if purchase else "Items' worth"
    groups = _groups(summary)
    rows = [(_label(group), group["allocation"], group["payment"]) for group in groups]
    rows.append(("All", summary["awarded"], summary["spending" if purchase else "revenue"]))
    table = pd.DataFrame(
        [(name, _worth(share), _money(paid, largest=rows[-1][2])) for name, share, paid in rows],
        columns=["Group", unit, "Received" if purchase else "Paid"],
    )
    report = Report(
        title=f"{summary['file']} under {summary['mechanism']}: {extent(summary)}",
        answer=_answer(summary),
        notes=[_AS_GIVEN, *[_NO_GROUPS] * (not groups)],
        tables={"Awards": table},
        charts={"awards": Chart("Each auction offers one unit.", partial(_draw, summary, unit))},
        command=summary["command"],
    )
    caveats = [*file_caveats(summary), *_unawarded(summary), *_cautions(summary)]
    return report.with_findings(map(Finding, _details(summary)), caveats)


def _groups(summary: dict[str, Any]) -> list[dict[str, Any]]:
    """Each group's name, allocation and payment; empty for a file without groups."""
    if "groups" in summary or summary["minority_allocation"] is None:
        return summary.get("groups", [])
    return [
        {"name": g, "allocation": summary[f"{g}_allocation"], "payment": summary[f"{g}_payment"]}
        for g in GROUPS
    ]


def _label(group: dict[str, Any]) -> str:
    if "share" not in group:
        return capital(group["name"])
    return group["name"] + (f" (within {group['within']})" if group["within"] else "")


def _worth(amount: float) -> str:
    return f"{amount:,.3f}".removesuffix(".000")


def _units(summary: dict[str, Any], amount: float) -> str:
    noun = "contract" if summary["procurement"] else "item"
    return f"1 {noun}'s worth" if _worth(amount) == "1" else f"{_worth(amount)} {noun}s' worth"


def _money(amount: float, largest: float = 0) -> str:
    """In cents, unless it is small and so is the `largest` amount beside it."""
    return f"{amount:,.2f}" if max(amount, largest) >= 100 else f"{amount:.5g}"


def _answer(summary: dict[str, Any]) -> str:
    """What was awarded for how much, and the favoured groups' share of it."""
    money = "spending" if summary["procurement"] else "revenue"
    noun = "contract" if summary["procurement"] else "item"
    auctions, awarded = summary["auctions"], summary["awarded"]
    what = f"{_units(summary, awarded)} of the {auctions:,} on offer"
    if not any(summary["unawarded"].values()):
        what = {1: f"the one {noun}", 2: f"both {noun}s"}.get(auctions, f"all {auctions:,} {noun}s")
    without = ""
    if changed := summary.get("auctions_with_winner_left_out"):
        without = f", but without bids that would have won in {counted(changed, 'auction')}"
    rejecting = ""
    if below := summary.get("bids_below_minimum"):
        rejecting = f"rejects {counted(below, 'bid')} below the minimum price and "
    text = (
        f"With the bids taken as given{without}, {summary['mechanism']} {rejecting}awards "
        f"{what}, for total {money} of {_money(summary[money])}"
    )
    if (check := summary.get("winner_check")) and not (check["guessed"] or check["differ"]):
        text += f"; no award differs from the {check['auctions']:,} that the file records"
    text += "."
    if awarded and _groups(summary):
        paid = summary["minority_payment"] / (summary[money] or np.nan)
        text += (
            f" {capital(words_for(summary).favoured)} won "
            f"{_units(summary, summary['minority_allocation'])}: "
            f"{percent(summary['equity_share'])} of what was awarded, counting large and small "
            "auctions alike" + (f", and {percent(paid)} of the {money}." if paid >= 0 else ".")
        )
    return text


def _unawarded(summary: dict[str, Any]) -> list[Caveat]:
    if not (amounts := {key: amount for key, amount in summary["unawarded"].items() if amount}):
        return []
    because = _BECAUSE
    if "groups" in summary:
        because = because | {"no_minority_bid": "where a goal had no bid"}
    auctions, unawarded = summary["auctions"], summary["auctions"] - summary["awarded"]
    brief = f"{percent(unawarded / auctions)} went unawarded"
    text = (
        f"{_units(summary, unawarded)} went unawarded, or {percent(unawarded / auctions)} of all: "
        + "; ".join(f"{_worth(amount)} {because[key]}" for key, amount in amounts.items())
        + "."
    )
    if not summary["procurement"]:  # revenue already counts an unsold item as nothing
        return [Caveat(Gravity.CAUTION, "", brief, text)]
    text += (
        " Spending omits that work, so it cannot be compared with that of a rule that awards more."
    )
    return [Caveat(Gravity.WARNING, "", brief, text)]


def _cautions(summary: dict[str, Any]) -> Iterator[Caveat]:
    if broken := summary["auctions_breaking_equity"]:
        brief = f"{counted(broken, 'auction')} missed a goal for equity"
        yield Caveat(Gravity.CAUTION, "", brief, _equity(summary))
    if over := summary["bids_over_ceiling"]:
        brief = f"{counted(over, 'bid')} above the ceiling took no part"
        yield Caveat(Gravity.CAUTION, "", brief, f"{brief}.")


def _details(summary: dict[str, Any]) -> list[str]:
    """The findings that follow the answer."""
    money = "spending" if summary["procurement"] else "revenue"
    findings = []
    if below := summary.get("bids_below_minimum"):
        findings.append(
            f"Bids rejected as below the minimum price: {below:,}. They include the best price in "
            f"{counted(summary['auctions_with_best_bid_below_minimum'], 'auction')}."
        )
    elif below == 0:
        findings.append("No bid was below the minimum price.")
    if (awarding := summary["auctions_awarding"]) < summary["auctions"]:
        findings.append(
            f"{awarding:,} of {counted(summary['auctions'], 'auction')} awarded something."
        )
    if summary["awarded"]:
        findings += [_goal(summary, g, money) for g in summary.get("groups", []) if g["share"]]
    if summary["auctions_breaking_equity"] == 0:
        findings.append(_equity(summary))
    return [*findings, *_without_minority(summary)]


def _goal(summary: dict[str, Any], group: dict[str, Any], money: str) -> str:
    of_money = (
        f" and {percent(group['payment'] / summary[money])} of the {money}"
        if summary[money]
        else ""
    )
    return (
        f"Group {group['name']} got {percent(group['allocation'] / summary['awarded'])} of what "
        f"was awarded{of_money}. Its goal of {percent(group['share'])} was missed in "
        f"{counted(group['auctions_missing_goal'], 'auction')}, and it had no bid in "
        f"{group['auctions_without_bid']:,}."
    )


def _equity(summary: dict[str, Any]) -> str:
    auctions, broken = summary["auctions"], summary["auctions_breaking_equity"]
    count = f"{broken:,} of {counted(auctions, 'auction')} broke" if broken else "No auction broke"
    text, gamma = f"{count} a goal", summary["gamma"]
    if gamma is not None:
        text = f"{count} the equity target of {percent(gamma / (1 + gamma))}"
    # The first release did not save what the rule promises.
    if summary.get("equitable") is False:
        text += f", which {summary['mechanism']} does not promise to meet in each auction"
    if idle := auctions - summary["auctions_awarding"]:
        text += f". Awarding nothing, as {idle:,} did, counts as meeting it"
    return f"{text}."


def _without_minority(summary: dict[str, Any]) -> list[str]:
    """How many auctions had no minority bid, and what the rule did in them."""
    if not (absent := summary["auctions_without_minority"]):
        return []
    where = " under the ceiling" if summary["bids_over_ceiling"] else ""
    if summary.get("bids_below_minimum"):
        where = " within the limits on prices"
    no_bid = words_for(summary).no_bid
    text = f"{absent:,} of {counted(summary['auctions'], 'auction')} had {no_bid}{where}."
    setting, those = summary.get("absent_minority"), summary.get("only_majority")
    if not (setting in _ABSENT_MINORITY and those and those["auctions"]):
        return [text]
    bid, meaning = (
        ("another", _ABSENT_GOAL) if "groups" in summary else ("a majority", _ABSENT_MINORITY)
    )
    outcome = (
        f" Of the {those['auctions']:,} with {bid} bid{where}, "
        f"{those['auctions_awarding']:,} awarded something: {_units(summary, those['awarded'])}."
    )
    return [f"{text} {meaning[setting]}{outcome * (setting != 'no_sale')}"]


def _draw(summary: dict[str, Any], unit: str, ax: Any) -> None:
    groups, named = _groups(summary), "groups" in summary
    bars = {f"To {_label(g) if named else 'the ' + g['name']}": g["allocation"] for g in groups}
    colours = [*group_colours(group["name"] for group in groups).values()] or [PALETTE[0]]
    reasons = _REASONS | {"no_minority_bid": words_for(summary).no_bid}
    bars = bars or {"Awarded": summary["awarded"]}
    bars |= {f"Unawarded:\n{reasons[key]}": x for key, x in summary["unawarded"].items() if x}
    colours += ["#999999"] * (len(bars) - len(colours))
    drawn = ax.barh(list(bars), list(bars.values()), color=colours, height=0.6)
    ax.bar_label(drawn, [_worth(amount) for amount in bars.values()], padding=4)
    ax.invert_yaxis()
    ax.margins(x=0.15, y=0.05 if len(bars) > 1 else 1)
    ax.grid(axis="y", visible=False)
    ax.set(xlabel=unit, ylabel="Outcome")
    ax.set_title(f"Awards (mechanism: {summary['mechanism']})", loc="left")
