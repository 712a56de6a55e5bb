"""The rules of a comparison, and the ways in which bidders may respond to each."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from auctionsim.errors import AuctionError, located, shown, suggest
from auctionsim.plugins.registry import parameters_of
from auctionsim.scenario.doubts import percentages, warn_of
from auctionsim.scenario.schema import Scenario
from auctionsim.scenario.setup import Setup
from auctionsim.scenario.tables import plain
from auctionsim.studies.runner.plugin_code import name_by_address
from auctionsim.studies.sweep.plan import SweepPlan, label

from .metrics import Metrics, as_array, metric_names
from .subject import Fit, Subject, of_fitted_keys
from .target import Goal, Search
from .trials import Trial, TrialSetting, required, run_trial

Rule = str | type | Mapping[str, Any]
AS_GIVEN, BIDS_RESPOND, ALL_RESPOND = "bids as given", "bids respond", "bids and entry respond"


def responses(scenario: Scenario, held: dict[str, Any]) -> dict[str, dict[str, Any] | None]:
    """Each response with its `planned_for` table. The last is the one in which all may change.

    Whatever does not respond stays as it is under the rule `held`.
    """
    in_equilibrium = all(block.strategy.name == "equilibrium" for block in scenario.bidders)
    if not in_equilibrium or scenario.changes or scenario.planned_for:
        return {"as the scenario says": None}
    if not scenario.has_entry:
        return {AS_GIVEN: {"bids": held}, BIDS_RESPOND: None}
    return {AS_GIVEN: {"bids": held}, BIDS_RESPOND: {"entry": held}, ALL_RESPOND: None}


@dataclass(eq=False)
class Contender:
    """One rule of a comparison, with the outcome of any search for a goal under it."""

    label: str
    scenario: Scenario
    #: The user's changes to fitted keys.
    overrides: dict[str, Any]
    search: Search | None = None
    #: The goal's key with the value that was found for it, and whether that reaches the goal.
    solution: dict[str, float] = field(default_factory=dict)
    reached: bool = False
    #: The metrics at each value that the search tried.
    curve: dict[float, Metrics] = field(default_factory=dict)

    def setting(self, planned_for: Any = None, for_workers: bool = False) -> TrialSetting:
        """The rule at its solution, with bidders who plan as `planned_for` says."""
        tables = self.scenario.with_overrides(self.solution).to_dict()
        if planned_for and any(rule != tables["mechanism"] for rule in planned_for.values()):
            tables["planned_for"] = {key: dict(rule) for key, rule in planned_for.items()}
        if for_workers:
            name_by_address(tables)
        return TrialSetting(self.label, tables, self.overrides | of_fitted_keys(self.solution))

    def solve(
        self, goal: Goal, seeds: Sequence[int], fit: Fit | None, tell: Callable[[str], None]
    ) -> None:
        names = metric_names(self.scenario)

        def measure(value: float) -> float:
            tried = Contender(self.label, self.scenario, self.overrides, solution={goal.key: value})
            trials = (Trial(0, seed, [tried.setting()], fit) for seed in seeds)
            runs = [required(run_trial(trial))["figures"][0] for trial in trials]
            means = np.ma.masked_invalid(as_array(runs, names)).mean(axis=0).filled(np.nan)
            self.curve[value] = metrics = dict(zip(names, means.tolist(), strict=True))
            tell(f"{self.label}: {goal.key} = {value:g} gives {metrics[goal.metric]:.4g}")
            return metrics[goal.metric]

        def allows(value: float) -> bool:
            try:
                Setup(self.scenario.with_overrides({goal.key: value}))
            except AuctionError:
                return False
            return True

        self.search = Search(measure, allows, goal.first_try(self.scenario))
        value, reached = self.search.solve(goal.wanted)
        # A rule that awards little can give a group any share of it, which reaches no goal.
        self.solution, self.reached = {goal.key: value}, reached and not goal.out_of_reach


def contenders_in(plan: SweepPlan, subject: Subject) -> list[Contender]:
    for cell in plan.cells:
        warn_of(percentages({"mechanism": plain(cell.scenario.mechanism)}))
    return [
        Contender(str(cell.labels["mechanism"]), cell.scenario, subject.overrides)
        for cell in plan.cells
    ]


def own_rule(subject: Subject) -> Contender:
    scenario = subject.scenario
    name = str(label(plain(scenario.mechanism)))
    return Contender(name, Setup(scenario).resolved(), subject.overrides)


def to_solve(contenders: list[Contender], goal: Goal) -> list[Contender]:
    """The rules that depend on the goal's key. There must be one, and the key must suit each."""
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


class Lineup:
    """All rules of a comparison under all responses, and which setting of a trial each one is."""

    def __init__(
        self, given: list[Contender], reference: Contender, responses: dict[str, Any]
    ) -> None:
        self.given, self.reference, self.responses = given, reference, responses
        self.rules = list(dict.fromkeys([reference, *given]))
        #: The response in which nothing is held fixed.
        self.full = list(responses)[-1]
        #: By rule and response, the index among the `settings`.
        self.index: dict[tuple[Contender, str], int] = {}

    def settings(self, for_workers: bool) -> list[TrialSetting]:
        """The distinct settings. The full responses come first, in the order of `rules`."""
        settings = [rule.setting(None, for_workers) for rule in self.rules]
        for response, planned_for in self.responses.items():
            for index, rule in enumerate(self.rules):
                self.index[rule, response] = index
                if (setting := rule.setting(planned_for, for_workers)) != settings[index]:
                    self.index[rule, response] = len(settings)
                    settings.append(setting)
        return settings
