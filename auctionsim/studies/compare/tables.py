"""From a comparison's trials to its tables and summary."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from auctionsim._util.arrays import Floats
from auctionsim.io.storage.folder import stamped
from auctionsim.scenario.tables import plain

from .contenders import Contender
from .estimates import TrialEstimates
from .result import Comparison
from .subject import Subject
from .target import Goal
from .trials import TrialSetting, as_array, figure_names

Answer = dict[str, Any] | str
_LEAST_RESAMPLES = 3


class Lineup:
    """The cells of a trial: each rule under each response, less those that come to the same."""

    def __init__(self, given: list[Contender], reference: Contender, ways: dict[str, Any]) -> None:
        self.given, self.reference, self.ways = given, reference, ways
        self.rules = list(dict.fromkeys([reference, *given]))
        #: The response in which nothing is held fixed.
        self.full = list(ways)[-1]
        self.places: dict[tuple[Contender, str], int] = {}

    def cells(self, travelling: bool) -> list[TrialSetting]:
        """The full responses come first, in the order of `rules`."""
        cells = [rule.cell(None, travelling) for rule in self.rules]
        for way, planned in self.ways.items():
            for at, rule in enumerate(self.rules):
                if (cell := rule.cell(planned, travelling)) != cells[at]:
                    at, cells = len(cells), [*cells, cell]
                self.places[rule, way] = at
        return cells


def comparison_of(
    subject: Subject,
    lineup: Lineup,
    goal: Goal | None,
    runs: Sequence[Any],
    resamples: Sequence[Answer],
    others: Sequence[tuple[dict[str, float], Answer]],
) -> Comparison:
    fit, names = subject.fit and subject.fit.about, figure_names(subject.scenario)
    in_money = bool(fit and fit["total_size"])

    def table(answers: Sequence[Any]) -> Floats:
        figures = np.array(
            [as_array(each["figures"], [*names, "price_by_size"]) for each in answers]
        )
        if not (fit and in_money):
            return figures[..., :-1]
        figures[..., -1] *= fit["total_size"]
        if not fit["procurement"]:  # what goes unsold brings nothing, but unbought work costs
            figures[..., -1] *= figures[..., 0] / fit["simulated"].get("awarded", 1)
        return figures

    failed = [each for each in resamples if isinstance(each, str)]
    done = [each for each in resamples if not isinstance(each, str)]
    again = table(done) if len(done) >= _LEAST_RESAMPLES else None
    columns = [*names, *["file_money"] * in_money]
    estimates, places = TrialEstimates(columns, table(runs), again), lineup.places

    def row(rule: Contender, way: str, less: Contender) -> dict[str, float]:
        cell = places[rule, way]
        return estimates.of(cell) | estimates.of(cell, places[less, way])

    rows = []
    for rule in lineup.given:
        figures = row(rule, lineup.full, lineup.given[0])
        rows.append({"rule": rule.label} | (_solved(rule, goal, figures) if goal else {}) | figures)
    effects = [
        {"rule": rule.label, "response": way, "compared_with": lineup.reference.label}
        | row(rule, way, lineup.reference)
        for rule in lineup.rules
        for way in lineup.ways
    ]
    curve = [
        {"rule": rule.label, "setting": setting, **figures}
        for rule in lineup.given
        for setting, figures in sorted(rule.curve.items())
    ]
    summary = {
        "command": "",
        "seed": subject.scenario.seed,
        "procurement": subject.scenario.procurement is not None,
        "replications": len(runs),
        "intervals_from": "replications" if again is None else "resamples",
        "resamples": len(done),
        "failed_resamples": len(failed),
        "failure": failed[0] if failed else None,
        "target": goal and goal._asdict(),
        "responses": list(lineup.ways),
        "own_rule": plain(subject.scenario.mechanism),
        # In the order of `effects`.
        "rules": [
            {
                "label": rule.label,
                "given": rule in lineup.given,
                "mechanism": plain(rule.scenario.mechanism),
                "setting": rule.setting,
                "summary": runs[0]["summaries"][at],
            }
            for at, rule in enumerate(lineup.rules)
        ],
        "fit": fit,
        "fit_edited": subject.edited,
        "other_assumptions": [
            {"wishes": wishes}
            | ({"problem": answer} if isinstance(answer, str) else {"figures": answer["figures"]})
            for wishes, answer in others
        ],
    }
    return Comparison(
        comparison=pd.DataFrame(rows),
        effects=pd.DataFrame(effects),
        curve=pd.DataFrame(curve) if curve else None,
        scenario=subject.scenario,
        summary=stamped("compare", summary),
    )


def _solved(rule: Contender, goal: Goal, figures: dict[str, float]) -> dict[str, float]:
    """The interval's ends are the settings that would do if the figure were at its own ends."""
    row = dict.fromkeys(("solved", "solved_low", "solved_high", "nearest"), np.nan)
    if (search := rule.search) is None:
        return row
    if not rule.reached:
        return row | {"nearest": rule.setting[goal.key]}
    mean, ends = figures[goal.figure], [figures[f"{goal.figure}_{end}"] for end in ("low", "high")]
    solved, needed = rule.setting[goal.key], []
    for end in ends if np.isfinite(ends).all() else ():
        wanted = goal.wanted + mean - end
        nearest, reached = search.solve(wanted, slack=0.2 * abs(mean - end))
        # Where even the lowest setting would overshoot, that one does.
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
