"""From a comparison's trials to its tables, with their intervals, and its summary."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from auctionsim._util.arrays import Floats
from auctionsim.io.storage.folder import stamped
from auctionsim.results.intervals import mean_estimate
from auctionsim.scenario.tables import plain
from auctionsim.studies.runner.resumable import Answer

from .metrics import as_array, is_fraction, metric_names
from .result import Comparison
from .rules import Contender, Lineup
from .subject import Subject
from .target import Goal

_LEAST_RESAMPLES = 3


class TrialEstimates:
    """Metrics with their 95% intervals. The arrays are indexed by trial, setting and metric."""

    def __init__(self, names: list[str], runs: Floats, resamples: Floats | None) -> None:
        """Without `resamples`, intervals come from the spread of the `runs`."""
        self._names, self._runs, self._resamples = names, runs, resamples

    def of(self, setting: int, baseline: int | None = None) -> dict[str, float]:
        """A setting's metrics, or their `_difference` from a baseline's on the same draws."""

        def draws(trials: Floats) -> Floats:
            return trials[:, setting] - (0 if baseline is None else trials[:, baseline])

        runs = draws(self._runs)
        spread = runs if self._resamples is None else draws(self._resamples)
        counts = np.isfinite(spread).sum(axis=0)
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # all undefined
            mean, variances = np.nanmean(runs, axis=0), np.nanvar(spread, axis=0, ddof=1)
        if self._resamples is not None:  # they vary as the estimate does, and not as one draw
            variances *= counts
        row: dict[str, float] = {}
        for index, name in enumerate(self._names):
            estimate = mean_estimate(float(mean[index]), variances[index], counts[index])
            if baseline is not None:
                name += "_difference"
            elif is_fraction(name):
                low, high = np.clip([estimate.low, estimate.high], 0, 1).tolist()
                estimate = estimate._replace(low=low, high=high)
            row |= estimate.as_columns(name)
        return row


def comparison_of(
    subject: Subject,
    lineup: Lineup,
    goal: Goal | None,
    runs: Sequence[Any],
    resamples: Sequence[Answer],
    others: Sequence[tuple[dict[str, Any], Answer]],
) -> Comparison:
    """`others` pairs each change of the fit's assumptions with the answer of its trial."""
    failed = [each for each in resamples if isinstance(each, str)]
    done = [each for each in resamples if not isinstance(each, str)]
    resampled = len(done) >= _LEAST_RESAMPLES
    names, from_runs = _metric_array(subject, runs)
    estimates = TrialEstimates(
        names, from_runs, _metric_array(subject, done)[1] if resampled else None
    )

    def cells(rule: Contender, response: str, baseline: Contender) -> dict[str, float]:
        setting = lineup.index[rule, response]
        return estimates.of(setting) | estimates.of(setting, lineup.index[baseline, response])

    rows, first = [], lineup.given[0] if len(lineup.given) > 1 else lineup.reference
    for rule in lineup.given:
        metrics = cells(rule, lineup.full, first)
        solved = _solved(rule, goal, metrics) if goal else {}
        rows.append({"rule": rule.label, **solved, **metrics, "compared_with": first.label})
    effects = [
        {"rule": rule.label, "response": response, "compared_with": lineup.reference.label}
        | cells(rule, response, lineup.reference)
        for rule in lineup.rules
        for response in lineup.responses
    ]
    curve = [
        {"rule": rule.label, "setting": setting, **metrics}
        for rule in lineup.given
        for setting, metrics in sorted(rule.curve.items())
    ]
    fit = subject.fit
    summary = {
        "command": "",
        "seed": subject.scenario.seed,
        "procurement": subject.scenario.procurement is not None,
        "replications": len(runs),
        "intervals_from": "resamples" if resampled else "replications",
        "resamples": len(done),
        "failed_resamples": len(failed),
        "failure": failed[0] if failed else None,
        "target": goal
        and {"figure": goal.metric, "wanted": goal.wanted, "key": goal.key, "limit": goal.limit},
        "responses": list(lineup.responses),
        "own_rule": fit.rule.mechanism() if fit else plain(subject.scenario.mechanism),
        # In the order of `effects`.
        "rules": [
            {
                "label": rule.label,
                "given": rule in lineup.given,
                "mechanism": plain(rule.scenario.mechanism),
                "setting": rule.solution,
                "summary": runs[0]["summaries"][index],
                "in_force": bool(fit and rule.setting().tables["mechanism"] == fit.past_mechanism),
            }
            for index, rule in enumerate(lineup.rules)
        ],
        "fit": subject.about_fit,
        "fit_edited": subject.edited,
        "market_changed": bool(fit and subject.overrides),
        "other_assumptions": [
            {"wishes": changes}
            | ({"problem": answer} if isinstance(answer, str) else {"figures": answer["figures"]})
            for changes, answer in others
        ],
    }
    return Comparison(
        comparison=pd.DataFrame(rows),
        effects=pd.DataFrame(effects),
        curve=pd.DataFrame(curve) if curve else None,
        scenario=subject.scenario,
        summary=stamped("compare", summary),
    )


def _metric_array(subject: Subject, answers: Sequence[Any]) -> tuple[list[str], Floats]:
    """The metrics' names, and their values by trial, setting and metric."""

    def array(names: list[str]) -> Floats:
        return np.array([as_array(answer["figures"], names) for answer in answers])

    names, about = metric_names(subject.scenario), subject.about_fit
    if not (about and about["total_size"]):
        return names, array(names)
    price, awarded = np.moveaxis(array(["price_by_size", "size_awarded"]), 2, 0)
    # What goes unsold brings nothing, but work that is not bought must still be paid for somehow.
    per_size = price if about["procurement"] else np.where(awarded > 0, price * awarded, 0.0)
    return [*names, "file_money"], np.dstack([array(names), per_size * about["total_size"]])


def _solved(rule: Contender, goal: Goal, metrics: dict[str, float]) -> dict[str, float]:
    """The solved setting. For its interval, we solve again at both ends of the metric's."""
    row = dict.fromkeys(("solved", "solved_low", "solved_high", "nearest"), np.nan)
    if (search := rule.search) is None:
        return row
    if not rule.reached:
        return row | {"nearest": rule.solution[goal.key]}
    mean, ends = metrics[goal.metric], [metrics[f"{goal.metric}_{end}"] for end in ("low", "high")]
    solved, needed = rule.solution[goal.key], []
    for end in ends if np.isfinite(ends).all() else ():
        wanted = goal.wanted + mean - end
        nearest, reached = search.solve(wanted, slack=0.2 * abs(mean - end))
        # If even the lowest setting overshoots the goal, that setting is the end of the interval.
        fallback = nearest if reached or search.tried[nearest] > wanted else np.nan
        needed.append(np.nan_to_num(search.between(wanted), nan=fallback))
    below, above = ([x for x in needed if side * (x - solved) >= 0] for side in (-1, 1))
    if len(needed) == 2 and np.isfinite(needed).all():
        below = above = [*needed, solved]
    return row | {
        "solved": solved,
        "solved_low": min(below, default=np.nan),
        "solved_high": max(above, default=np.nan),
    }
