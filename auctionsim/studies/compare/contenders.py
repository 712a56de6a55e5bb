"""The rules of a comparison, each with the setting at which it is run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from auctionsim.errors import AuctionError, located, shown, suggest
from auctionsim.plugins.registry import parameters_of
from auctionsim.scenario.schema import Scenario
from auctionsim.scenario.setup import Setup
from auctionsim.scenario.tables import plain
from auctionsim.studies.runner.plugin_code import name_by_address
from auctionsim.studies.sweep.plan import SweepPlan, label

from .subject import Subject, of_fitted_keys
from .target import Goal, Search
from .trials import Figures, Trial, TrialSetting, as_array, figure_names, run_trial


@dataclass(eq=False)
class Contender:
    label: str
    scenario: Scenario
    #: The user's changes to fitted keys.
    overrides: dict[str, Any]
    search: Search | None = None
    #: The goal's key and its value; and whether that reaches the goal.
    setting: dict[str, float] = field(default_factory=dict)
    reached: bool = False
    #: By setting that was tried.
    curve: dict[float, Figures] = field(default_factory=dict)

    def cell(self, planned: Any = None, travelling: bool = False) -> TrialSetting:
        """`planned` is its `planned_for`, unless that is the rule itself."""
        tables = self.scenario.with_overrides(self.setting).to_dict()
        if planned and any(rule != tables["mechanism"] for rule in planned.values()):
            tables["planned_for"] = {key: dict(rule) for key, rule in planned.items()}
        if travelling:
            name_by_address(tables)
        return TrialSetting(self.label, tables, self.overrides | of_fitted_keys(self.setting))

    def solve(self, goal: Goal, seeds: Sequence[int], tell: Callable[[str], None]) -> None:
        names = figure_names(self.scenario)

        def measure(value: float) -> float:
            cell = Contender(self.label, self.scenario, {}, setting={goal.key: value}).cell()
            runs = [required(run_trial(Trial(0, seed, [cell])))["figures"][0] for seed in seeds]
            means = np.ma.masked_invalid(as_array(runs, names)).mean(axis=0).filled(np.nan)
            self.curve[value] = figures = dict(zip(names, means.tolist(), strict=True))
            tell(f"{self.label}: {goal.key} = {value:g} gives {figures[goal.figure]:.4g}")
            return figures[goal.figure]

        def allows(value: float) -> bool:
            try:
                Setup(self.scenario.with_overrides({goal.key: value}))
            except AuctionError:
                return False
            return True

        self.search = Search(measure, allows, goal.first_try(self.scenario))
        value, self.reached = self.search.solve(goal.wanted)
        self.setting = {goal.key: value}


def contenders_in(plan: SweepPlan, subject: Subject) -> list[Contender]:
    return [
        Contender(str(c.labels["mechanism"]), c.scenario, subject.overrides) for c in plan.cells
    ]


def to_solve(contenders: list[Contender], goal: Goal) -> list[Contender]:
    """Those that the goal's key concerns. There must be one, and the key must suit each."""
    found = [each for each in contenders if goal.concerns(each.scenario)]
    if not found:
        classes = [Setup(each.scenario).mechanism_class for each in contenders]
        keys = {f"mechanism.{name}" for cls in classes for name in parameters_of(cls)}
        raise AuctionError(
            f"--by is {shown(goal.key)}, on which none of the rules depends; "
            f"{suggest(goal.key, keys)}"
        )
    for each in found:
        start = goal.first_try(each.scenario)
        with located("--by"):
            Setup(each.scenario.with_overrides({goal.key: start}))
    return found


def own_rule(subject: Subject) -> Contender:
    scenario = subject.scenario
    name = str(label(plain(scenario.mechanism)))
    return Contender(name, Setup(scenario).resolved(), subject.overrides)


def required(answer: dict[str, Any] | str) -> dict[str, Any]:
    if isinstance(answer, str):
        raise AuctionError(answer)
    return answer
