"""What a sweep's report says of each period, where the policy changes during a run."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from auctionsim.reporting.caveats import Case
from auctionsim.reporting.content import Chart, Finding, number, percent
from auctionsim.reporting.run.findings import told
from auctionsim.scenario.overrides import mechanism_key
from auctionsim.studies.sweep.keys import axes_of

from .charts import drawn_metrics, splits_regret, sweep_charts
from .differences import Pair, amount, chance_remark, difference_findings
from .findings import answer_on, estimate_in, findings_of, setting

_MOST_TOLD = 6
_LATE_SHARE = "last_tenth_equity_share"


def period_tables(
    periods: pd.DataFrame, keys: list[str], purchase: bool
) -> dict[str, pd.DataFrame]:
    """The last period, which the answer is about, and then the earlier ones."""
    is_last = periods["period"] == periods["period"].max()
    last, caption = _table(periods[is_last], keys, purchase), "The last period"
    for name, phrase in (("Rounds", ", rounds {}"), ("Rule", ", under {}")):
        if last[name].nunique() == 1:
            caption += phrase.format(last.pop(name).iloc[0])
    earlier = (
        {} if is_last.all() else {"Earlier periods": _table(periods[~is_last], keys, purchase)}
    )
    return {caption: last} | earlier


def _table(periods: pd.DataFrame, keys: list[str], purchase: bool) -> pd.DataFrame:
    def column(name: str, style: Any) -> list[str]:
        return [told(estimate_in(row, name), style, "{}") for _, row in periods.iterrows()]

    spans = zip(periods["first_round"], periods["last_round"], strict=True)
    shown: dict[str, Any] = {key: periods[key] for key in keys}
    shown |= {"Rounds": [f"{a:,} to {b:,}" for a, b in spans], "Rule": periods["rule"]}
    shown["Price of a unit" if purchase else "Revenue"] = column(_money(purchase), number)
    shown["Unawarded" if purchase else "Unsold"] = periods["unsold_share"].map(percent)
    shown["Equity share"] = column("equity_share", percent)
    if _LATE_SHARE in periods:
        shown["In its last tenth"] = column(_LATE_SHARE, percent)
    return pd.DataFrame(shown)


def period_answer(periods: pd.DataFrame, pairs: list[Pair], keys: list[str], case: Case) -> str:
    """What lasts of the first rule if that is varied, or else the results of the last period."""
    *_, (lead, rows) = _first_and_last(periods)
    last = [pair for pair in pairs if pair.row["period"] == rows["period"][0]]
    rule_key = mechanism_key(axes_of(keys)) or ""
    by_rule = [pair for pair in last if pair.row["key"] == rule_key and _LATE_SHARE in periods]
    gaps = pd.DataFrame([pair.estimate(_LATE_SHARE, case) for pair in by_rule])
    if gaps.empty or gaps["mean"].isna().any():
        return f"{lead}: {answer_on(rows, keys, case)}{chance_remark(last, case)}"
    rules = " or ".join(dict.fromkeys(str(pair.row[rule_key]) for pair in by_rule))
    least, most = (f"{gap:z.1f}" for gap in (gaps["mean"].min(), gaps["mean"].max()))
    answer = (
        f"In the last tenth of the last period, the equity share after a start under {rules} "
        f"differs from that after {by_rule[0].row['compared_with']} by "
        f"{most if least == most else f'between {least} and {most}'} points."
    )
    if gaps["low"].isna().any():
        return answer
    varied = gaps["high"] - gaps["low"] > 1e-9  # a gap that never varied is not thereby certain
    clear = int((varied & ((gaps["low"] > 0) | (gaps["high"] < 0))).sum())
    if not clear:
        return f"{answer} That may be chance."
    return answer + f" It exceeds simulation noise in {clear} of {len(gaps)} comparisons." * (
        len(gaps) > 1
    )


def period_findings(
    periods: pd.DataFrame, pairs: list[Pair], keys: list[str], case: Case
) -> Iterator[Finding]:
    axes = axes_of(keys)
    for lead, rows in _first_and_last(periods):
        own = [pair for pair in pairs if pair.row["period"] == rows["period"][0]]
        differences = difference_findings(own, axes, case)
        for finding in findings_of(rows, keys, case, splits_regret(rows), differences):
            yield finding._replace(text=f"{lead}: {finding.text}", recalled=())
    if (key := mechanism_key(axes)) and _LATE_SHARE in periods:
        yield from _what_lasts([pair for pair in own if pair.row["key"] == key], axes, case)


def period_charts(
    periods: pd.DataFrame, summary: dict[str, Any], only: str | None
) -> dict[str, Chart]:
    """The figures of the first period, under the usual names, and those of the last."""
    charts = {}
    for at, (lead, rows) in enumerate(_first_and_last(periods)):
        cells = rows.drop(columns=["period", "first_round", "last_round", "rule"])
        for name, chart in sweep_charts(
            cells, summary, drawn_metrics(cells, summary, only)
        ).items():
            described = replace(chart, caption=f"{lead}. {chart.caption}", heading=lead)
            charts[f"{name}_last_period" if at else name] = described
    return charts


def _first_and_last(periods: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    for number_ in (1, periods["period"].max()):
        rows = periods[periods["period"] == number_].reset_index(drop=True)
        spans = rows[["first_round", "last_round"]].drop_duplicates().to_numpy()
        lead = f"Rounds {spans[0, 0]:,} to {spans[0, 1]:,}" if len(spans) == 1 else ""
        renamed = number_ > 1 and mechanism_key(list(periods.columns))
        yield (lead or f"Period {number_}") + ", by the rule at the start" * bool(renamed), rows


def _what_lasts(pairs: list[Pair], keys: list[str], case: Case) -> Iterator[Finding]:
    """The lasting effect of the first rule, at the end of the last period."""
    for pair in pairs[:_MOST_TOLD]:
        row, key = pair.row, pair.row["key"]
        others = [other for other in keys if other != key]
        yield Finding(
            f"In the last tenth of the last period{f', with {setting(row, others)}' * bool(others)}"
            f", the equity share after a start under {row[key]} differs from that after "
            f"{row['compared_with']} {amount(pair.estimate(_LATE_SHARE, case), ' points')}."
        )
    if len(pairs) > _MOST_TOLD:
        yield Finding("The saved table `differences` has that for the other settings.")


def _money(purchase: bool) -> str:
    return "unit_price" if purchase else "revenue"
