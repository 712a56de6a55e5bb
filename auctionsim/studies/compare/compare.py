"""Running a comparison, from its rules to its tables."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any

from auctionsim._util.paths import user_path
from auctionsim.empirical.results import Fitted
from auctionsim.errors import AuctionError, no_exit, shown
from auctionsim.io.storage.inputs import guarding_inputs
from auctionsim.scenario.loading import ScenarioLike
from auctionsim.scenario.overrides import parse_rule
from auctionsim.scenario.tables import plain
from auctionsim.studies.runner.identity import Identity
from auctionsim.studies.runner.resumable import Answer, Observer, ResumableStudy
from auctionsim.studies.runner.workers import checked_workers
from auctionsim.studies.sweep.plan import SweepPlan

from .result import Comparison
from .rules import Lineup, Rule, contenders_in, own_rule, responses, to_solve
from .subject import subject_of
from .tables import comparison_of
from .target import Goal
from .trials import Trial, required, run_trial

RESAMPLES, REPLICATIONS = 40, 10
_RESAMPLES_ALLOWED = range(5, 10_001)
MOST_RULES = 20


@no_exit()
def compare(
    scenario: ScenarioLike | Fitted,
    rules: Sequence[Rule] | Rule,
    *,
    target: Mapping[str, float] | str | None = None,
    by: str | None = None,
    resamples: int | None = None,
    replications: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    workers: int = 1,
    out: str | Path | None = None,
    resume: bool = False,
) -> Comparison:
    """Run several rules on the same draws, or find the setting of a rule that reaches a goal.

    On a fit, every forecast starts from the file: the rule in force gives the file's own totals,
    and the fitted model adds only how firms respond to another rule.

    Parameters
    ----------
    scenario : Fitted, Scenario, dict, str or Path
        What `fit` returned or its folder, or anything that `load_scenario` takes.
    rules : list, or a single rule
        Up to 20 rules. Each is a name, a text such as ``"bid_preference(preference=0.1)"``, a
        `Mechanism` subclass, or a dictionary with a name and parameters.
    target : dict or str, optional
        A goal for one metric, such as ``{"equity_share": 0.45}``. It needs `by`.
    by : str, optional
        The scenario key to solve for, such as ``"mechanism.preference"``.
    resamples : int, optional
        For a fit, the number of new fits to resampled auctions that give the intervals. The default
        is 40. With 0, or without a fit, the intervals cover simulation noise only.
    replications : int, optional
        Runs of each rule, on consecutive seeds. The default is 10, or 1 with resamples.
    overrides : dict, optional
        Changes to the scenario by dotted key, such as ``{"rounds": 2000}``.
    workers : int, default 1
        The number of processes.
    out : str or Path, optional
        A folder in which to keep finished runs, and then the result.
    resume : bool, default False
        Whether to go on with an interrupted comparison in `out`.

    Returns
    -------
    Comparison
        With the tables `comparison`, `effects` and `curve`.

    Examples
    --------
    >>> import auctionsim as au
    >>> found = au.compare("baseline", ["second_price", "set_aside"], overrides={"rounds": 100})
    >>> found.comparison["awarded"].round(3).tolist()
    [1.0, 1.0]
    """
    with guarding_inputs() as inputs:
        options = overrides or {}, target, by, resamples, replications
        work = Comparing(scenario, rules, *options, None if workers == 1 else workers)
        result = work.run(None if out is None else user_path(out), resume=resume)
    return replace(result, _inputs=frozenset(inputs))


class Comparing(ResumableStudy[Comparison]):
    """The steps of a comparison. With `workers` None, the work stays in this process."""

    kind = "compare"
    mismatch = "comparison: its scenario, rules, target or resamples differ"

    def __init__(
        self,
        scenario: ScenarioLike | Fitted,
        rules: Sequence[Rule] | Rule,
        overrides: Mapping[str, Any],
        target: Any,
        by: str | None,
        resamples: int | None,
        replications: int | None,
        workers: int | None,
    ) -> None:
        workers, self._subject = checked_workers(workers), subject_of(scenario, overrides)
        subject = self._subject
        self._resamples = _checked_resamples(resamples, subject.fit is not None, subject.edited)
        if replications is None:
            replications = 1 if self._resamples else REPLICATIONS
        self._plan = plan = SweepPlan(
            subject.scenario, {"mechanism": _checked(rules)}, replications
        )
        self._goal = goal = Goal.of(target, by, subject)
        given = contenders_in(plan, subject)
        self._solved = to_solve(given, goal) if goal else []
        own = own_rule(subject)
        held = subject.fit.past_mechanism if subject.fit else plain(own.scenario.mechanism)
        by_response = responses(own.scenario, held)
        # Bids cannot be held as they were if the search changes the market itself.
        if goal and not goal.key.startswith("mechanism") and goal.concerns(own.scenario):
            by_response = dict([by_response.popitem()])
        alone = len(given) == 1 or given[0] in self._solved
        self._lineup = Lineup(given, own if alone else given[0], by_response)
        self._others = subject.other_assumptions(with_ceiling=bool(self._resamples))
        super().__init__(len(plan.seeds) + self._resamples + len(self._others), workers)

    def identity(self) -> Identity:
        fit = self._subject.fit
        own = self._subject.scenario.mechanism, self._goal, self._resamples, self._others
        bids = fit and hashlib.sha256(fit.sample.bid.tobytes()).digest()
        return self._plan.identity().including(own, bids)

    def prepare(self, observer: Observer) -> None:
        for contender in self._solved:
            assert self._goal is not None
            contender.solve(self._goal, self._plan.seeds, self._subject.fit, observer.note)

    def jobs(self, numbers: list[int]) -> list[Trial]:
        trials = self._trials()
        return [trials[number] for number in numbers]

    def performer(self) -> Callable[[Trial], Answer]:
        return run_trial

    def accept(self, number: int, answer: Answer) -> Answer:
        """A resample may fail, but a run of the scenario itself may not."""
        if number < len(self._plan.seeds):
            required(answer)
        return answer if isinstance(answer, str) else answer | {"settings": self._settings()}

    def is_current(self, number: int, stored: dict[str, Any]) -> bool:
        """A plug-in that was corrected since may have moved the solved settings."""
        return stored.get("settings") == self._settings()

    def result(self, answers: Mapping[int, Answer]) -> Comparison:
        done, runs = [answers[number] for number in range(self.size)], len(self._plan.seeds)
        last = runs + self._resamples
        others = list(zip(self._others, done[last:], strict=True))
        parts = done[:runs], done[runs:last], others
        return comparison_of(self._subject, self._lineup, self._goal, *parts)

    def _settings(self) -> list[Any]:
        return [contender.solution for contender in self._solved]

    def _trials(self) -> list[Trial]:
        """The runs of the scenario itself, then the resamples, then the other assumptions."""
        fit, seeds, rules = self._subject.fit, self._plan.seeds, len(self._lineup.rules)
        settings = self._lineup.settings(for_workers=bool(self.workers))
        later = ((seeds[-1] + 1 + offset) % 2**63 for offset in range(self._resamples))
        trials = [Trial(0, seed, settings, fit, summaries=rules) for seed in seeds]
        trials += [Trial(0, seed, settings, fit, resample=True) for seed in later]
        trials += [Trial(0, seeds[0], settings[:rules], fit, assumptions=a) for a in self._others]
        return [trial._replace(number=number) for number, trial in enumerate(trials)]


def _checked(rules: Sequence[Rule] | Rule) -> list[Rule]:
    listed = [rules] if isinstance(rules, str | type | Mapping) else rules
    if not isinstance(listed, Sequence) or not 1 <= len(listed) <= MOST_RULES:
        raise AuctionError(
            f"the rules are {shown(rules)}; give 1 to {MOST_RULES}, as in --rule first_price "
            "--rule 'bid_preference(preference=0.1)'"
        )
    parsed = [parse_rule(rule) if isinstance(rule, str) else rule for rule in listed]
    for at, rule in enumerate(parsed):
        if rule in parsed[:at]:
            raise AuctionError(f"--rule gives {shown(listed[at])} twice; give each rule once")
    return parsed


def _checked_resamples(count: int | None, fitted: bool, edited: bool) -> int:
    if count is None:
        return RESAMPLES * fitted
    if not isinstance(count, Integral) or (count and count not in _RESAMPLES_ALLOWED):
        raise AuctionError(f"--resamples is {shown(count)}; give 5 to 10,000, or 0 for none")
    if count and not fitted:
        cause = "has been edited since its fit" if edited else "is not in the folder of a fit"
        raise AuctionError(
            f"--resamples is {count}, but the scenario {cause}; name a folder that fit wrote, and "
            "make any changes with --set"
        )
    return int(count)
