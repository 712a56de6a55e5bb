"""The report on a cleared bid file."""

from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ...market import GROUPS
from ...storage.folder import read_summary
from ..bid_file import extent, leading_findings
from ..content import Chart, Report, percent
from ..style import GROUP_COLOURS, PALETTE

_REASONS = {
    "no_bid": "no eligible bid",
    "no_minority_bid": "no minority bid",
    "held_back": "held back by the rule",
}
_NO_GROUPS = (
    "No groups were read, and this rule needs none. For each group's awards, name their column "
    "with --group-column, or their label or heading with --minority-label."
)
_AS_GIVEN = (
    "The bids are taken as given, although bidders would answer a new rule with new bids. To "
    "allow for that, make a scenario from the file with `auctionsim fit`."
)


def present(folder: Path) -> Report:
    return report_on(read_summary(folder))


def report_on(summary: dict[str, Any]) -> Report:
    purchase = summary["procurement"]
    unit = "Contracts' worth" if purchase else "Items' worth"
    groups = _groups(summary)
    rows = [(g.capitalize(), summary[f"{g}_allocation"], summary[f"{g}_payment"]) for g in groups]
    rows.append(("All", summary["awarded"], summary["spending" if purchase else "revenue"]))
    table = pd.DataFrame(
        [(name, _worth(share), _money(paid)) for name, share, paid in rows],
        columns=["Group", unit, "Received" if purchase else "Paid"],
    )
    return Report(
        title=f"{summary['file']} under {summary['mechanism']}: {extent(summary)}",
        findings=[*leading_findings(summary), *_findings(summary, unit.lower())],
        notes=[*summary["notes"], *[_NO_GROUPS] * (not groups), _AS_GIVEN],
        tables={"Awards": table},
        charts={"awards": Chart("Each auction offers one unit.", partial(_draw, summary, unit))},
        command=summary["command"],
    )


def _groups(summary: dict[str, Any]) -> tuple[str, ...]:
    return () if summary["minority_allocation"] is None else GROUPS


def _worth(amount: float) -> str:
    return f"{amount:,.3f}".removesuffix(".000")


def _money(amount: float) -> str:
    return f"{amount:,.2f}" if amount >= 100 else f"{amount:.5g}"


def _findings(summary: dict[str, Any], unit: str) -> list[str]:
    auctions, awarded = summary["auctions"], summary["awarded"]
    purchase = summary["procurement"]
    total = _money(summary["spending" if purchase else "revenue"])
    findings = [
        f"{summary['auctions_awarding']:,} of {auctions:,} auctions awarded something: "
        f"{_worth(awarded)} {unit} in all ({percent(awarded / auctions)}), for total "
        f"{'spending' if purchase else 'revenue'} of {total}."
    ]
    if awarded and _groups(summary):
        findings.append(
            f"The minority won {_worth(summary['minority_allocation'])} {unit}, which is "
            f"{percent(summary['equity_share'])} of what was awarded."
        )
    if summary["gamma"] is not None:
        target = percent(summary["gamma"] / (1 + summary["gamma"]))
        broken = summary["auctions_breaking_equity"]
        count = f"{broken:,} of {auctions:,} auctions broke" if broken else "Every auction met"
        idle = auctions - summary["auctions_awarding"]
        cover = f" The {idle:,} that awarded nothing count as meeting it." * bool(idle)
        findings.append(f"{count} the equity target of {target}.{cover}")
    if left := {key: amount for key, amount in summary["unawarded"].items() if amount}:
        parts = "; ".join(f"{_worth(amount)} {_because(key)}" for key, amount in left.items())
        findings.append(f"{_worth(auctions - awarded)} {unit} went unawarded: {parts}.")
    if absent := summary["auctions_without_minority"]:
        where = " under the ceiling" if summary["bids_over_ceiling"] else ""
        findings.append(f"{absent:,} of {auctions:,} auctions had no minority bid{where}.")
    if over := summary["bids_over_ceiling"]:
        findings.append(f"Bids above the ceiling, which took no part: {over:,}.")
    return findings


def _because(reason: str) -> str:
    return {
        "no_bid": "where no bid was under the ceiling",
        "no_minority_bid": "where equity allowed no full award without a minority bid",
        "held_back": "held back by the rule itself",
    }[reason]


def _draw(summary: dict[str, Any], unit: str, ax: Any) -> None:
    bars = {f"To the {group}": summary[f"{group}_allocation"] for group in _groups(summary)}
    colours = [GROUP_COLOURS[group] for group in _groups(summary)] or [PALETTE[0]]
    bars = bars or {"Awarded": summary["awarded"]}
    bars |= {f"Unawarded:\n{_REASONS[key]}": x for key, x in summary["unawarded"].items() if x}
    colours += ["#999999"] * (len(bars) - len(colours))
    drawn = ax.barh(list(bars), list(bars.values()), color=colours, height=0.6)
    ax.bar_label(drawn, [_worth(amount) for amount in bars.values()], padding=4)
    ax.invert_yaxis()
    ax.margins(x=0.15, y=0.05 if len(bars) > 1 else 1)
    ax.grid(axis="y", visible=False)
    ax.set(xlabel=unit, ylabel="Outcome")
    ax.set_title(f"Awards (mechanism: {summary['mechanism']})", loc="left")
