"""What the report on a run says about an indivisible item: the promise, and the luck."""

from functools import partial
from typing import Any

import pandas as pd

from auctionsim._util.text import counted
from auctionsim.reporting.caveats import Case
from auctionsim.reporting.content import Chart, number, percent
from auctionsim.reporting.render.style import group_colours, legend_below
from auctionsim.reporting.wording import capital, groups_in, listed

#: A risk is quoted in the text for this many auctions, if the run gives one.
_QUOTED = (20, 100)
#: A smaller risk is not told apart from none.
_LEAST_RISK = 0.0005
_MEANING = "the chance that a group wins less than its goal of the auctions that are awarded"


def promise(case: Case) -> str:
    """A sentence to follow the realised share. It has no full stop."""
    share = case.summary["means"].get("promised_share", {}).get("mean")
    if share is None:
        return ""
    return (
        f". Awards were by lottery, and {case.words.favoured} had {percent(share)} of the chances"
    )


def lottery_finding(case: Case) -> str:
    money = "savings" if case.purchase else "revenue"
    expected = number(case.summary["means"][f"expected_{money}"]["mean"])
    text = (
        "The item went whole, by lottery, with the rule's shares as chances. At those chances, "
        f"expected {money} averaged {expected} per round."
    )
    for group, rows in _risks(case).groupby("group", sort=False):
        quoted = rows[rows["auctions"].isin(_QUOTED)]
        parts = [
            f"{_as_percent(row.risk)} over {counted(row.auctions, 'auction')}"
            for row in (quoted if len(quoted) else rows.tail(1)).itertuples()
        ]
        who = group if "groups" in case.summary else f"the {group}"
        who += ", fronts included," * bool(case.fronts)
        text += f" The risk that {who} ends under its goal is {listed(parts)}."
    if not case.summary["rounds_breaking_equity"]:
        text += " The chances met every goal in every round, so any shortfall is luck alone."
    return text


def risk_table(case: Case) -> dict[str, pd.DataFrame]:
    """One row per number of auctions, and one column per goal and period."""
    columns = {}
    for label, _, rows in _curves(case):
        texts = rows["risk"].map(_as_percent)
        if case.carries_over:
            texts += rows["stretches"].map(" of {:,}".format)
        columns[label] = texts.set_axis(rows["auctions"])
    if not columns:
        return {}
    table = pd.DataFrame(columns).fillna("–").rename_axis("Auctions").reset_index()
    counted_in = ", as a share of the run's stretches of that length" * case.carries_over
    return {f"Risk of missing the goal{counted_in}": table}


def risk_chart(case: Case) -> dict[str, Chart]:
    if not _curves(case):
        return {}
    method = (
        "Rounds depend on each other, so it is counted in the run's own stretches of consecutive "
        "auctions, and is rough where those are few."
        if case.carries_over
        else "Rounds are independent, so it is computed from the run's mean chances."
    )
    caption = (
        f"Over so many auctions, {_MEANING}. {method} Wins are whole numbers, so the risk does not "
        "fall smoothly between the points."
    )
    return {"goal_risk": Chart(caption, partial(_draw, case))}


def _risks(case: Case) -> pd.DataFrame:
    """Of one period. With `[[changes]]` that are never reached, the summary lists just that one."""
    [summary] = case.summary.get("periods", [case.summary])
    columns = ["group", "auctions", "risk", "stretches"]
    return pd.DataFrame(summary.get("goal_risk", []), columns=columns)


def _curves(case: Case) -> list[tuple[str, str, pd.DataFrame]]:
    """For each goal of each period: a label, the group, and its rows."""
    several = len(case.periods) > 1
    return [
        (capital(str(group)) + (f", rounds {period.span}" if several else ""), str(group), rows)
        for period in case.periods
        for group, rows in _risks(period).groupby("group", sort=False)
    ]


def _as_percent(risk: float) -> str:
    return "under 0.05%" if 0 < risk < _LEAST_RISK else f"{risk:.1%}"


def _draw(case: Case, ax: Any) -> None:
    from matplotlib.ticker import NullLocator, PercentFormatter

    colours, curves = group_colours(groups_in(case.summary)), _curves(case)
    for at, (label, group, rows) in enumerate(curves):
        earlier = sum(group == other for _, other, _ in curves[:at])
        look = {"marker": "osD^v"[earlier % 5], "ls": ("-", "--", ":", "-.")[earlier % 4]}
        ax.plot(rows["auctions"], rows["risk"], color=colours[group], label=label, ms=4, **look)
    lengths = max((rows["auctions"].tolist() for *_, rows in curves), key=len)
    ax.set_xscale("log")
    ax.set_xticks(lengths, [f"{length:,}" for length in lengths])
    ax.xaxis.set_minor_locator(NullLocator())
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set_ylim(0, max(ax.get_ylim()[1], 0.01))
    ax.set_title("Risk of missing the goal", loc="left")
    ax.set(xlabel="Number of auctions", ylabel="Chance of ending under the goal")
    legend_below(ax, 2)
