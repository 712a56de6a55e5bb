"""The figure of a sweep's settings over the rounds."""

from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from auctionsim.reporting.content import NOISE, Chart
from auctionsim.reporting.render.style import round_axis
from auctionsim.reporting.wording import capital
from auctionsim.studies.sweep.keys import compared_keys
from auctionsim.studies.sweep.result import Sweep

from .charts import metric_label, metrics_of, scale_axis
from .lines import MOST_LINES, Lines, add_legend

_MOST_BANDS, _MOST_COLUMNS = 5, 4


def series_chart(sweep: Sweep, summary: dict[str, Any], only: str | None) -> dict[str, Chart]:
    """The settings in `sweep.summary` over time: the usual metrics, or `only` one in one panel.

    `summary` is that of any one setting, or empty.
    """
    lines, series = Lines(sweep.summary, summary.get("mechanism", "mean")), sweep.series
    if series is not None and lines.axes:
        series = series.merge(sweep.summary[lines.axes])
    if series is None or series.empty or (only and only not in series):
        return {}
    # One key makes the lines, and the others make columns of panels.
    others = [] if only else compared_keys(lines.axes)[1:]
    others = [key for key in lines.axes if key in others]
    groups = [rows for _, rows in series.groupby(others, sort=False)] if others else [series]
    chosen = np.linspace(0, len(groups) - 1, min(len(groups), _MOST_COLUMNS)).round().astype(int)
    columns = [groups[at] for at in chosen]
    if only:
        metrics, panels = {only: metric_label(only, sweep.summary, summary)}, (1, 1)
    else:
        panels = (2, 2) if len(columns) == 1 else (3, len(columns))
        usual = metrics_of(sweep.summary, summary, split=False)
        metrics = dict(islice(usual.items(), 4 if len(columns) == 1 else 3))

    by_line = [key for key in lines.axes if key not in others]
    count = series.groupby(by_line).ngroups if by_line else 1
    banded = "regret_p05" in series and count <= _MOST_BANDS
    over = "runs" if len(sweep.runs) > len(sweep.summary) else "replications"
    absent = any(each and each.summary["rounds_without_minority"] for each in sweep.settings)
    caption = (
        "Each setting over the rounds, in up to 100 bins."
        + f" Bands hold the middle 90% of its {over} ({NOISE})." * banded
        + " Upright lines mark changes of policy; a mechanism named is that at the start."
        * (sweep.periods is not None)
        + " Regret is over all rounds, so those in which a goal had no bid pull it down."
        * (absent and "regret" in metrics)
        + f" Columns show {len(columns)} of the {len(groups):,} settings of the other keys."
        * (len(columns) < len(groups))
        + f" Only the first {MOST_LINES} lines are drawn." * (count > MOST_LINES)
    )
    draw = partial(_draw, lines, others, columns, metrics, banded, sweep.periods)
    return {"over_time": Chart(caption, draw, panels)}


def _draw(
    lines: Lines,
    others: list[str],
    columns: list[pd.DataFrame],
    metrics: dict[str, str],
    banded: bool,
    periods: pd.DataFrame | None,
    axes: Any,
) -> None:
    """One column of panels per setting of the `others`, and one line per remaining setting."""
    grid = np.reshape(axes, (len(metrics), len(columns)))
    for panels, series in zip(grid.T, columns, strict=True):
        for ax, name in zip(panels, metrics, strict=True):
            for rows, style in lines.each(series, *others):
                _line(ax, rows, name, style, banded)
            if periods is not None:
                own = periods.merge(series[others].head(1)) if others else periods
                for first in set(own["first_round"]) - {1}:
                    ax.axvline(first - 0.5, color="black", lw=0.8, ls="-.")
            round_axis(ax, series["last_round"].max())
            ax.locator_params("x", nbins=4)
            scale_axis(ax, "y", name)
        title = "\n".join(capital(lines.label(series, [other])) for other in others)
        panels[0].set_title(title, loc="left", size=10)
    for panels, label in zip(grid, metrics.values(), strict=True):
        lows, highs = zip(*(ax.get_ylim() for ax in panels), strict=True)
        for ax in panels:
            ax.set_ylim(min(lows), max(highs))
        panels[0].set_ylabel(label)
    add_legend(axes, 50 * max(len(columns), 2))


def _line(ax: Any, rows: pd.DataFrame, name: str, style: dict[str, Any], banded: bool) -> None:
    middle = (rows["first_round"] + rows["last_round"]) / 2
    # A line needs two neighbours, and a ratio is undefined in some bins.
    sparse = len(rows) < 10 or rows[name].isna().any()
    ax.plot(middle, rows[name], **style | {"marker": "." if sparse else "", "lw": 1.1})
    if banded and f"{name}_p05" in rows:
        ends = rows[f"{name}_p05"], rows[f"{name}_p95"]
        ax.fill_between(middle, *ends, color=style["color"], alpha=0.14, lw=0)
