"""The sentences, table and figure on the Sobol indices of a sweep over ranges."""

from collections.abc import Iterator
from functools import partial
from itertools import islice
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd

from auctionsim.reporting.content import Chart, Finding, number
from auctionsim.reporting.render.style import PALETTE
from auctionsim.reporting.wording import capital

from .charts import panels_for
from .findings import setting
from .key_words import key_words
from .lines import add_legend

#: Of the combinations of other varied keys, the most that get sentences and a figure.
_MOST_DESIGNS = 4
_TOLD_METRICS = 3
_SMALL_SAMPLE = 32
_INDICES = {"first_order": "First-order index", "total": "Total index"}


def _designs(table: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """The rows for each combination of the keys of `vary`, with its name."""
    keys = list(table.columns[: table.columns.get_loc("metric")])
    groups = table.groupby(keys, sort=False) if keys else [((), table)]
    return ((setting(rows.iloc[0], keys), rows) for _, rows in groups)


def _index(row: Any, name: str, frame: str = "{}") -> str:
    if pd.isna(row[name]):
        return "–"
    ends = f"{row[f'{name}_low']:z.2f} to {row[f'{name}_high']:z.2f}"
    return f"{row[name]:z.2f} ({frame.format(ends)})"


def sensitivity_findings(table: pd.DataFrame, metrics: dict[str, str]) -> Iterator[Finding]:
    """For the leading `metrics`, the key with the largest total index."""
    for name, design in islice(_designs(table), _MOST_DESIGNS):
        for at, (metric, label) in enumerate(islice(metrics.items(), _TOLD_METRICS)):
            rows = design[design["metric"] == metric].sort_values("total", ascending=False)
            topic = "money" if at == 0 else metric.removeprefix("potential_").partition("_")[0]
            lead = f"With {name}: " if name else ""
            yield Finding(lead + _leading_key(rows, label), topic)


def _leading_key(rows: pd.DataFrame, label: str) -> str:
    first = rows.iloc[0]
    if pd.isna(first["total"]):
        cause = "does not vary over these ranges"
        if first["sample"] < 2:
            cause = "is undefined at too many points"
        return f"{label} {cause}, so it has no indices."
    text = (
        f"{label} depends most on {first['key']}, whose total index is "
        f"{_index(first, 'total', '95% interval {}')} and first-order index "
        f"{_index(first, 'first_order')}."
    )
    if len(rows) > 1:
        second = rows.iloc[1]
        text += f" Next is {second['key']}, with a total index of {_index(second, 'total')}."
        if second["total_high"] >= first["total_low"]:
            text += " Their intervals overlap, so a larger sample may reverse the order."
    return text


def sensitivity_rows(table: pd.DataFrame, metrics: dict[str, str]) -> pd.DataFrame:
    """The indices of the `metrics`, for reading."""
    return pd.DataFrame(
        ({"Setting": name} if name else {})
        | {"Metric": label, "Key": row["key"]}
        | {heading: _index(row, index) for index, heading in _INDICES.items()}
        for name, design in _designs(table)
        for metric, label in metrics.items()
        for row in design[design["metric"] == metric].to_dict("records")
    )


def sensitivity_notes(
    table: pd.DataFrame, metrics: dict[str, str], record: dict[str, Any]
) -> list[str]:
    sample = record["sample"]
    spans = (
        f"{k} from {number(low)} to {number(high)}" for k, (low, high) in record["ranges"].items()
    )
    notes = [
        "A key's first-order index is the share of a metric's variance that the key explains "
        "alone. Its total index adds its interactions with the other keys. Estimates can stray "
        "below 0 or above 1.",
        "The indices take the keys to be independent and uniform over these ranges, and would "
        f"differ for others: {', '.join(spans)}.",
        f"Intervals come from resampling the {sample:,} rows of the base sample, and narrow with a "
        "larger --sample. Every point ran on the same seeds, and the intervals do not cover other "
        "seeds; more rounds or --replications make those matter less.",
    ]
    if sample < _SMALL_SAMPLE:
        notes.append(f"Caution: A base sample of {sample} is too small for reliable intervals.")
    if sample & (sample - 1):
        notes.append(f"A Sobol sample is most even at a power of two, which {sample:,} is not.")
    if (least := table["sample"][table["metric"].isin(list(metrics))].min()) < sample:
        notes.append(
            f"Caution: Some indices rest on only {least:,} of the {sample:,} rows, as a run failed "
            "or the metric was undefined in the others. They do not describe the whole ranges."
        )
    if len(list(_designs(table))) > _MOST_DESIGNS:
        notes.append(
            f"Sentences and figures cover the first {_MOST_DESIGNS} combinations of the varied "
            "keys. The table `sensitivity` has them all."
        )
    return notes


def sensitivity_charts(table: pd.DataFrame, metrics: dict[str, str]) -> dict[str, Chart]:
    charts = {}
    for at, (name, design) in enumerate(islice(_designs(table), _MOST_DESIGNS), 1):
        caption = (
            "The share of each metric's variance that is due to each key: alone (first-order), and "
            "with its interactions (total). Lines are 95% intervals for the sampling of the keys."
        )
        charts["sensitivity" if at == 1 else f"sensitivity_{at}"] = Chart(
            f"With {name}. {caption}" if name else caption,
            partial(_draw, design, metrics),
            panels_for(metrics),
            heading=name,
        )
    return charts


def _draw(design: pd.DataFrame, metrics: dict[str, str], axes: Any) -> None:
    words = key_words(list(dict.fromkeys(design["key"])))
    heights = np.arange(len(words))
    for at, (ax, (metric, label)) in enumerate(zip(np.ravel(axes), metrics.items(), strict=True)):
        rows = design[design["metric"] == metric]
        for shift, colour, (index, name) in zip(
            (-0.19, 0.19), (PALETTE[4], PALETTE[3]), _INDICES.items(), strict=True
        ):
            ax.barh(heights + shift, rows[index], 0.36, color=colour, label=name)
            ax.hlines(heights + shift, rows[f"{index}_low"], rows[f"{index}_high"], "black", lw=1)
        if rows["total"].isna().all():
            ax.text(0.5, 0.5, "Constant or undefined", ha="center", transform=ax.transAxes)
        ends = rows.filter(regex="^(first_order|total)").to_numpy(float).ravel()
        ax.set_xlim(np.nanmin([0, *ends]) - 0.02, np.nanmax([1, *ends]) + 0.02)
        ax.set_yticks(heights, [fill(capital(text), 16) for text in words.values()])
        ax.set(ylim=(len(words) - 0.5, -0.5), xlabel="Share of variance")
        ax.set_title(label)
        ax.tick_params(labelleft=at % 3 == 0)
        ax.grid(False, axis="y")
    add_legend(axes, 150)
