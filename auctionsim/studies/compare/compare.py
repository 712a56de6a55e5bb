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
from auctionsim.studies.runner.identity import Identity
from auctionsim.studies.runner.resumable import Answer, Observer, ResumableStudy
from auctionsim.studies.runner.workers import checked_workers
from auctionsim.studies.sweep.plan import SweepPlan

from .contenders import contenders_in, own_rule, required, to_solve
from .result import Comparison
from .rules import Rule, parse_rule, responses
from .subject import subject_of
from .tables import Lineup, comparison_of
from .target import Goal
from .trials import Trial, run_trial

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
    """Run several rules on the same draws, each a name, a class or a table of parameters.

    With `target={"equity_share": 0.45}` and `by="mechanism.preference"`, that key is solved for.
    If `scenario` is what `fit` returned, or its folder, the intervals include the uncertainty of
    the fit, from `resamples` new fits. Otherwise they cover simulation noise alone, from
    `replications` seeds. `workers`, `out` and `resume` are as for `sweep`.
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
        self._goal = goal = Goal.of(target, by, subject.scenario)
        given = contenders_in(plan, subject)
        self._solved = to_solve(given, goal) if goal else []
        own = own_rule(subject)
        ways = responses(own.scenario)
        # Bids cannot be held as they were if the search changes the market itself.
        if goal and not goal.key.startswith("mechanism") and goal.concerns(own.scenario):
            ways = dict([ways.popitem()])
        alone = len(given) == 1 or given[0] in self._solved
        self._lineup = Lineup(given, own if alone else given[0], ways)
        self._others = subject.fit.other_assumptions() if subject.fit and self._resamples else []
        super().__init__(len(plan.seeds) + self._resamples + len(self._others), workers)

    def identity(self) -> Identity:
        fit = self._subject.fit
        own = self._subject.scenario.mechanism, self._goal, self._resamples, self._others
        bids = fit and hashlib.sha256(fit.sample.bid.data).digest()
        return self._plan.identity().including(own, bids)

    def prepare(self, observer: Observer) -> None:
        for contender in self._solved:
            assert self._goal is not None
            contender.solve(self._goal, self._plan.seeds, observer.note)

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
        return [contender.setting for contender in self._solved]

    def _trials(self) -> list[Trial]:
        """The runs of the scenario itself, then the resamples, then the other assumptions."""
        fit, seeds, travelling = self._subject.fit, self._plan.seeds, bool(self.workers)
        cells = self._lineup.cells(travelling)
        in_full = cells[: len(self._lineup.rules)]
        later = ((seeds[-1] + 1 + at) % 2**63 for at in range(self._resamples))
        parts: list[Any] = [(seed, cells) for seed in seeds]
        parts += [(seed, cells, fit) for seed in later]
        parts += [(seeds[0], in_full, fit, wishes) for wishes in self._others]
        return [Trial(number, *each) for number, each in enumerate(parts)]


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
