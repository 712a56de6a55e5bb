"""A sweep's tables where the policy changes in play: each period apart."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .plan import SweepPlan
from .tables import baselines_of, compared_key, differences_table, runs_table, summary_table

_SPAN = ["first_round", "last_round"]


def by_period(
    plan: SweepPlan, answers: Mapping[int, dict[str, Any] | str]
) -> tuple[pd.DataFrame, pd.DataFrame | None] | None:
    """The summary and the differences, with rows for each period; None if no policy changes."""
    by_run = {run: _periods_of(answer) for run, answer in answers.items()}
    if (most := max(map(len, by_run.values()))) < 2:
        return None
    summaries, differences, size, keys = [], [], len(plan.seeds), plan.keys
    for at in range(most):
        own: dict[int, Any] = {run: p[at] if at < len(p) else "" for run, p in by_run.items()}
        runs = runs_table(plan, own)
        cells = summary_table(runs, keys, plan.scenarios, own)
        # Any run of a cell that has this period tells of it.
        known = {run // size: period for run, period in sorted(own.items()) if period}
        about = pd.DataFrame.from_dict(known, "index")[[*_SPAN, "mechanism"]]
        about = about.rename(columns={"mechanism": "rule"})
        about.insert(0, "period", at + 1)
        # A difference between periods of other rounds is not one on the same draws.
        spans = about[_SPAN].reindex(cells.index).to_numpy()
        alike = {key: (spans == spans[baselines_of(cells[keys], key)]).all(axis=1) for key in keys}
        if compared := compared_key(keys):
            cells.loc[~alike[compared], cells.filter(like="_difference").columns] = np.nan
        summaries.append(_told_of(cells.loc[about.index], about, keys))
        if (pairs := differences_table(runs, keys, plan.scenarios)) is not None:
            kept = [alike[key][cell] for cell, key in pairs["key"].items()]
            differences += [_told_of(pairs[kept], about, keys)] * any(kept)
    periods = pd.concat(summaries).sort_index(kind="stable").reset_index(drop=True)
    return periods, pd.concat(differences) if differences else None


def _periods_of(answer: dict[str, Any] | str) -> list[dict[str, Any]]:
    """Each as a run's summary."""
    if isinstance(answer, str):
        return []
    periods = answer.get("periods") or [{"first_round": 1, "last_round": answer["rounds"]}]
    return [answer | p | {"rounds": p["last_round"] - p["first_round"] + 1} for p in periods]


def _told_of(table: pd.DataFrame, about: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    return pd.concat([table[keys], about.loc[table.index], table.drop(columns=keys)], axis=1)
