"""The report on the frontier of expected revenue against worst-case regret."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from auctionsim.reporting.content import NOISE, Chart, Report, alike, number, percent
from auctionsim.reporting.render.style import REFERENCE, legend_below, mechanism_colour
from auctionsim.results.table import ResultTable

_AS_SALE = {"savings": "revenue", "savings_se": "revenue_se"}
_NUMBERS = [
    "max_regret",
    "worst_regret",
    "regret_guarantee",
    "awarded",
    *_AS_SALE,
    *_AS_SALE.values(),
]
_BOTH_GROUPS_BID = (
    "The worst cases and guarantees cover auctions in which both groups bid. Without a majority "
    "bid, the minority must take the min_allocation alone, and regret can be higher; "
    "`auctionsim bounds --mechanism` gives the guarantee that covers those too."
)
#: A named point's marker and label, and whether the label stands above it.
_NAMED = {
    "robust": ("D", "robust,\ndefault cap", True),
    "stochastic": ("s", "stochastic", True),
    "minimax": ("^", "minimax", False),
    "regret": ("*", "regret, the paper's rule", False),
}


def report_on(result: ResultTable) -> Report:
    summary, table = result.summary, result.rename(columns=_AS_SALE)
    gain, sold = ("savings", "awarded") if summary["procurement"] else ("revenue", "sold")
    least = summary["min_allocation"]
    values = table[["revenue", "worst_regret", "regret_guarantee"]].to_numpy()
    amounts = np.reshape(alike(values.flat), values.shape)
    shown = {
        "Mechanism": table["mechanism"],
        "Cap (max_regret)": [
            "default" if name == "robust" and np.isnan(cap) else number(cap)
            for name, cap in zip(table["mechanism"], table["max_regret"], strict=True)
        ],
        f"Expected {gain}": amounts[:, 0],
        "Worst regret found": amounts[:, 1],
        "Guarantee": amounts[:, 2],
        f"Share {sold}": table["awarded"].map(percent),
    }
    answer, *findings = _findings(_named(table), gain)
    return Report(
        title=f"Expected {gain} against worst-case regret at γ = {number(summary['gamma'])}, with "
        f"{summary['minority_bidders']:,} minority and {summary['majority_bidders']:,} majority "
        "bidders" + f", and at least {percent(least)} {sold}" * bool(least),
        answer=answer,
        warnings=[_BOTH_GROUPS_BID] * bool(least),
        findings=findings,
        notes=_notes(table, summary),
        tables={"From the safest rule to the boldest": pd.DataFrame(shown)},
        charts={
            "frontier": Chart(
                f"Expected {gain} if the priors are right, against the worst regret found at any "
                "values. Up and to the left is better. Small points are robust at the cap on "
                "regret written beside them.",
                partial(_draw, table, gain),
            )
        },
        command=summary.get("command", ""),
    )


def _named(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["max_regret"].isna()].set_index("mechanism")


def _findings(named: pd.DataFrame, gain: str) -> list[str]:
    """The first is the answer."""
    revenue, worst = named["revenue"], named["worst_regret"]

    def part_of(name: str, other: str) -> str:
        return percent(revenue[name] / revenue[other] if revenue[other] > 0 else None)

    guarantee = named["regret_guarantee"].map(number)
    if "robust" in named.index:
        robust = (
            f"If the priors are right, robust at its default cap has "
            f"{part_of('robust', 'regret')} of the expected {gain} of the paper's rule, regret, "
            f"and {part_of('robust', 'stochastic')} of stochastic's. Right or wrong, its regret is "
            f"at most {guarantee['robust']}."
        )
    else:
        robust = (
            "With this min_allocation, robust cannot meet its default cap, the paper's bound. "
            "Give it a max_regret above the guarantee of minimax."
        )
    return [
        robust,
        f"The regret of the paper's rule reaches {number(worst['regret'])}, and that of "
        f"stochastic {number(worst['stochastic'])}.",
        f"minimax uses no prior. Its regret is at most {guarantee['minimax']}, and it has "
        f"{part_of('minimax', 'stochastic')} of the expected {gain} of stochastic.",
    ]


def _notes(table: pd.DataFrame, summary: dict[str, Any]) -> list[str]:
    notes = []
    method = [
        "Every bidder takes part and bids truthfully, with an independent value from the seller's "
        "prior. The scenario's mechanism, strategies, participation, entry, sizes, correlation, "
        "contamination and changes play no part; `auctionsim run` shows what they do.",
        "The search for the worst regret can miss a narrow peak; a guarantee cannot.",
        "Each expectation is a mean over one evenly spread sample of values for all rules, with a "
        f"standard error of at most {table['revenue_se'].max():.1g} ({NOISE}).",
        f"minimax and robust are tables on a grid of step {summary['step']:g}. A finer one may do "
        "a little better.",
    ]
    if not summary["alike_within_groups"]:
        notes.append(
            "Bidders within a group have different priors. robust serves a group's highest bid and "
            "stochastic its highest virtual value, so robust can stay behind at any cap."
        )
    return notes + method


def _draw(table: pd.DataFrame, gain: str, ax: Any) -> None:
    axes = ["worst_regret", "revenue"]
    line, named = table[table["mechanism"] != "regret"], _named(table)
    colour = mechanism_colour("robust")
    ax.plot(*line[axes].T.to_numpy(), "o-", color=colour, markersize=4, label="robust, by its cap")
    ax.axvline(
        named["worst_regret"]["regret"],
        color=REFERENCE,
        ls=":",
        label="the paper's rule's worst case",
    )
    ax.margins(y=0.16)
    spans = np.maximum(np.ptp(table[axes].to_numpy(), axis=0), 1e-300)
    # Room for the label to the left of robust.
    left = min(
        table["worst_regret"].min(), named["worst_regret"].get("robust", np.inf) - 0.14 * spans[0]
    )
    ax.set_xlim(left=left - 0.05 * spans[0])
    below: list[Any] = []

    def label(text: str, point: Any, above: bool, **look: Any) -> None:
        if not above:
            # Near another label it would only hide that one; the table has every cap.
            crowded = any((np.abs(point - other) / spans < (0.09, 0.05)).all() for other in below)
            if crowded and "size" in look:
                return
            below.append(point)
        ax.annotate(
            text,
            point,
            xytext=(-5, 6) if above else (7, -4),
            textcoords="offset points",
            ha="right" if above else "left",
            va="bottom" if above else "top",
            bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.5, "alpha": 0.85},
            **look,
        )

    for name, (marker, text, above) in _NAMED.items():
        if name not in named.index:
            continue
        point = named.loc[name, axes].to_numpy(float)
        size = 13 if marker == "*" else 8
        ax.plot(*point, marker, color=mechanism_colour(name), markersize=size, zorder=4)
        label(text, point, above, color=mechanism_colour(name), weight="bold")
    for cap, *point in table.dropna(subset="max_regret")[["max_regret", *axes]].to_numpy():
        label(number(cap), np.array(point), False, color=REFERENCE, size=8)
    ax.set(xlabel="Worst-case regret in one auction", ylabel=f"Expected {gain} under the priors")
    ax.set_title(f"The expected {gain} that each worst case allows")
    legend_below(ax)
