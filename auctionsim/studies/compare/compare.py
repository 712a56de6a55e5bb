"""Running a comparison, from its rules to its tables."""

import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any

from auctionsim._util.paths import user_path
from auctionsim.empirical.results import Fitted
from auctionsim.errors import AuctionError, no_exit, shown
from auctionsim.io.storage.inputs import guarding_inputs
from auctionsim.scenario.loading import ScenarioLike
from auctionsim.studies.runner.checkpoint import Checkpoint, open_ledger
from auctionsim.studies.runner.identity import Identity
from auctionsim.studies.runner.workers import Death, checked_workers, in_processes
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
        with work.opened(None if out is None else user_path(out), resume, False) as stored:
            work.search(lambda _: None)
            result = work.run(stored, lambda _: None)
            if out is not None:
                work.write(result, "", lambda _: None)
    return replace(result, _inputs=frozenset(inputs))


class Comparing:
    """The steps of a comparison. With `workers` None, the work stays in this process."""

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
        self._workers, self._subject = checked_workers(workers), subject_of(scenario, overrides)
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
        self.size = len(plan.seeds) + self._resamples + len(self._others)
        self._ledger: Checkpoint | None = None

    @contextmanager
    def opened(self, target: Path | None, resume: bool, force: bool) -> Iterator[dict[int, Any]]:
        """Hold the folder, to `run` and `write` in, and yield the trials that it already has."""
        if target is None:
            if resume:
                raise AuctionError("--resume needs the folder of the work; name it with --out")
            yield {}
            return
        identity, fit = Identity(self._plan), self._subject.fit
        own = self._subject.scenario.mechanism, self._goal, self._resamples, self._others
        text = repr(
            (identity.fingerprint, own, fit and hashlib.sha256(fit.sample.bid.data).digest())
        )
        identity.fingerprint = hashlib.sha256(text.encode()).hexdigest()[:16]
        with open_ledger(target, identity, resume, force, "compare") as self._ledger:
            yield self._ledger.finished()

    def search(self, tell: Callable[[str], None]) -> None:
        for contender in self._solved:
            assert self._goal is not None
            contender.solve(self._goal, self._plan.seeds, tell)

    def run(self, stored: Mapping[int, Any], progress: Callable[[int], None]) -> Comparison:
        trials, runs = self._trials(), len(self._plan.seeds)
        # A mended plug-in may have moved the solution since.
        settings = [each.setting for each in self._solved]
        answers = {at: each for at, each in stored.items() if each.get("settings") == settings}
        missing = [trial for trial in trials if trial.number not in answers]
        with closing(self._answers(missing)) as arriving:
            for trial, answer in arriving:
                answers[trial.number] = required(answer) if trial.number < runs else answer
                if self._ledger and not isinstance(answer, str):
                    self._ledger.store(trial.number, answer | {"settings": settings})
                progress(len(answers))
        done, last = [answers[trial.number] for trial in trials], runs + self._resamples
        others = list(zip(self._others, done[last:], strict=True))
        parts = done[:runs], done[runs:last], others
        return comparison_of(self._subject, self._lineup, self._goal, *parts)

    def write(self, result: Comparison, command: str, publish: Callable[[Path], Any]) -> Any:
        """Put the tables in place, with whatever `publish` adds, and return what that returns."""
        ledger = self._ledger
        assert ledger is not None
        with ledger.results() as folder:
            replace(result, summary=result.summary | {"command": command})._write(folder)
            published = publish(folder)
        ledger.mark_complete()
        return published

    def _trials(self) -> list[Trial]:
        """The runs of the scenario itself, then the resamples, then the other assumptions."""
        fit, seeds, travelling = self._subject.fit, self._plan.seeds, bool(self._workers)
        cells = self._lineup.cells(travelling)
        in_full = cells[: len(self._lineup.rules)]
        later = ((seeds[-1] + 1 + at) % 2**63 for at in range(self._resamples))
        parts: list[Any] = [(seed, cells) for seed in seeds]
        parts += [(seed, cells, fit) for seed in later]
        parts += [(seeds[0], in_full, fit, wishes) for wishes in self._others]
        return [Trial(number, *each) for number, each in enumerate(parts)]

    def _answers(self, trials: list[Trial]) -> Any:
        if not self._workers:
            yield from zip(trials, map(run_trial, trials), strict=True)
            return
        with closing(in_processes(run_trial, trials, self._workers)) as arriving:
            for trial, answer in arriving:
                died = isinstance(answer, Death)
                yield trial, f"a worker died {answer.cause}" if died else answer  # type: ignore[union-attr]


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
