"""The report on a sweep."""

from pathlib import Path
from typing import Any

import pandas as pd

from ...scenario.overrides import mechanism_key
from ...storage.folder import read_summary
from ...storage.tables import read_table
from ..content import Report, number, percent
from ..sweep_charts import setting, sweep_charts

_FAILURES_SHOWN = 5


def present(folder: Path) -> Report:
    summary = read_summary(folder)
    runs, cells = read_table(folder, "runs", {"error": str}), read_table(folder, "summary")
    keys, count = summary["keys"], summary["replications"]
    title = f"Sweep of {', '.join(keys) or 'seeds'}: {summary['runs']:,} runs"
    findings = _failures(runs, keys)
    if not cells["runs"].any():
        return Report(title, findings, summary["notes"], command=summary["command"])

    # Spending alone would favour a rule that buys nothing, so purchases compare savings.
    money = "savings" if summary["procurement"] else "revenue"
    shown = {key: cells[key] for key in keys}
    if summary["procurement"]:
        shown["Spending"] = cells["spending"]
    shown |= {
        money.capitalize(): cells[money],
        "95% interval": _intervals(cells, money),
        "Regret": cells["regret"],
        "Equity share": cells["equity_share"].map(percent),
        "Unawarded" if summary["procurement"] else "Unsold": cells["unsold_share"].map(percent),
    }
    findings += _extremes(cells, keys, money) + _comparisons(cells, keys, money)
    basis = (
        f"Intervals come from the spread of {count:,} replications, on the same seeds throughout."
        if count > 1
        else "Each setting ran once, so intervals come from its rounds and differences have none. "
        "For those, pass --replications."
    )
    return Report(
        title,
        findings,
        [*summary["notes"], basis],
        {"Means a round": pd.DataFrame(shown)},
        sweep_charts(cells, keys, money, summary["mechanism"]),
        summary["command"] or "auctionsim sweep scenario.toml",
    )


def _intervals(cells: pd.DataFrame, name: str) -> list[str]:
    ends = zip(cells[f"{name}_low"], cells[f"{name}_high"], strict=True)
    return ["–" if pd.isna(low) else f"{number(low)} to {number(high)}" for low, high in ends]


def _failures(runs: pd.DataFrame, keys: list[str]) -> list[str]:
    failed = runs[runs["status"] == "failed"]
    if failed.empty:
        return []
    causes = [
        f"Run {row['run']} ({setting(row, [*keys, 'seed'])}) failed: {row['error']}."
        for _, row in failed.drop_duplicates("error").head(_FAILURES_SHOWN).iterrows()
    ]
    return [
        f"INCOMPLETE: {len(failed):,} of {len(runs):,} runs failed. runs.csv has each cause, and "
        "--resume tries them again.",
        *causes,
    ]


def _extremes(cells: pd.DataFrame, keys: list[str], money: str) -> list[str]:
    def told(row: Any) -> str:
        where = f" with {setting(row, keys)}" if keys else ""
        share = percent(row["equity_share"])
        return f"{number(row[money])} a round{where}, at an equity share of {share}"

    best, worst = cells.loc[cells[money].idxmax()], cells.loc[cells[money].idxmin()]
    if len(cells) == 1:
        return [f"{money.capitalize()} came to {told(best)}."]
    return [f"{money.capitalize()} peaked at {told(best)}.", f"The least was {told(worst)}."]


def _comparisons(cells: pd.DataFrame, keys: list[str], money: str) -> list[str]:
    key, name = mechanism_key(keys), f"{money}_difference"
    if key is None:
        return []
    findings = []
    for mechanism, rows in cells.dropna(subset=name).groupby(key, sort=False):
        low, high = rows[name].min(), rows[name].max()
        amount = f"by {number(low)}" if len(rows) == 1 else f"by {number(low)} to {number(high)}"
        text = (
            f"On the same values, {mechanism} differs from {rows['compared_with'].iloc[0]} in "
            f"{money} {amount} a round"
        )
        if rows[f"{name}_low"].notna().any():
            above, below = (rows[f"{name}_low"] > 0).sum(), (rows[f"{name}_high"] < 0).sum()
            text += f": clearly more in {above} and clearly less in {below} of {len(rows)} settings"
        findings.append(f"{text}.")
    return findings
