"""A sweep's tables for each period, where the policy changes during a run."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from auctionsim.studies.runner.resumable import Answer

from .keys import baselines_of
from .plan import SweepPlan
from .tables import differences_table, runs_table, summary_table

_SPAN = ["first_round", "last_round"]


def by_period(
    plan: SweepPlan, compared: list[str], answers: Mapping[int, Answer]
) -> tuple[pd.DataFrame, pd.DataFrame | None] | None:
    """The summary and the differences, with rows for each period; None if no policy changes."""
    by_run = {run: _periods_of(answer) for run, answer in answers.items()}
    if (most := max(map(len, by_run.values()))) < 2:
        return None
    summaries, differences, keys = [], [], plan.keys
    for at in range(most):
        # A run that has no such period counts as failed in it.
        own: dict[int, Any] = {run: p[at] if at < len(p) else "" for run, p in by_run.items()}
        runs = runs_table(plan, own)
        summary = summary_table(runs, keys, compared, plan.scenarios, own)
        by_setting = {run // len(plan.seeds): each for run, each in sorted(own.items()) if each}
        spans = pd.DataFrame.from_dict(by_setting, "index")[[*_SPAN, "mechanism"]]
        spans = spans.rename(columns={"mechanism": "rule"})
        spans.insert(0, "period", at + 1)
        # Periods that cover different rounds did not meet the same draws, so they are not compared.
        rounds = spans[_SPAN].reindex(summary.index).to_numpy()
        same = {k: (rounds == rounds[baselines_of(summary[keys], k)]).all(axis=1) for k in compared}
        if compared:
            summary.loc[~same[compared[0]], summary.filter(like="_difference").columns] = np.nan
        summaries.append(_with_spans(summary.loc[spans.index], spans, keys))
        if (pairs := differences_table(runs, keys, compared, plan.scenarios)) is not None:
            paired = [same[key][setting] for setting, key in pairs["key"].items()]
            if any(paired):
                differences.append(_with_spans(pairs[paired], spans, keys))
    periods = pd.concat(summaries).sort_index(kind="stable").reset_index(drop=True)
    return periods, pd.concat(differences) if differences else None


def _periods_of(answer: Answer) -> list[dict[str, Any]]:
    """Each period of a run, in the form of a whole run's summary."""
    if isinstance(answer, str):
        return []
    periods = answer.get("periods") or [{"first_round": 1, "last_round": answer["rounds"]}]
    return [answer | p | {"rounds": p["last_round"] - p["first_round"] + 1} for p in periods]


def _with_spans(table: pd.DataFrame, spans: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The table with the period, its rounds and its rule inserted after the keys."""
    return pd.concat([table[keys], spans.loc[table.index], table.drop(columns=keys)], axis=1)
