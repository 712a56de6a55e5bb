"""Running a sweep from its plan to its tables."""

from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from auctionsim._util.paths import user_path
from auctionsim.errors import AuctionError, no_exit
from auctionsim.io.storage.folder import stamped
from auctionsim.io.storage.inputs import guarding_inputs
from auctionsim.scenario.loading import ScenarioLike, load_scenario
from auctionsim.scenario.schema import Scenario
from auctionsim.studies.runner.checkpoint import Checkpoint, open_ledger
from auctionsim.studies.runner.cluster import on_cluster
from auctionsim.studies.runner.identity import Identity
from auctionsim.studies.runner.job import Answer, jobs, perform
from auctionsim.studies.runner.plugin_code import address
from auctionsim.studies.runner.workers import Death, checked_workers, in_processes

from .periods import by_period
from .plan import SweepPlan
from .result import Sweep
from .series import series_table
from .settings import Setting, pooled
from .tables import differences_table, runs_table, summary_table


@no_exit()
def sweep(
    scenario: ScenarioLike,
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    replications: int | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    out: str | Path | None = None,
    resume: bool = False,
) -> Sweep:
    """Run a scenario for every combination of `vary`, such as `{"equity.gamma": [0.25, 1]}`.

    Replication r uses the scenario's seed plus r − 1. With one worker the runs stay in this
    process; with more, call this under `if __name__ == "__main__":`. `scheduler` is the address
    of a Dask cluster. With `out`, each run is stored as it ends, and `resume` does only the rest.
    """
    target = None if out is None else user_path(out)
    count = None if workers == 1 else workers
    with guarding_inputs() as inputs:
        work = Sweeping(load_scenario(scenario), vary or {}, replications, count, scheduler)
        with work.opened(target, resume, force=False) as stored:
            result = work.run(stored, lambda _: None)
            if target is not None:
                work.write(result, "", lambda _: None)
    return replace(result, _inputs=frozenset(inputs))


class Sweeping:
    """The steps of a sweep. With `workers` None, the runs stay in this process."""

    def __init__(
        self,
        scenario: Scenario,
        vary: Mapping[str, Iterable[Any]],
        replications: int | None,
        workers: int | None,
        scheduler: str | None,
    ) -> None:
        workers = checked_workers(workers)
        self.plan = SweepPlan(scenario, vary, replications)
        self._scenario, self._workers, self._scheduler = scenario, workers, scheduler
        self._addresses = set(map(address, self.plan.plugins)) if workers or scheduler else set()
        self._ledger: Checkpoint | None = None
        self._notes: list[str] = []

    @contextmanager
    def opened(
        self, target: Path | None, resume: bool, force: bool
    ) -> Iterator[dict[int, dict[str, Any]]]:
        """Hold the folder, to `run` and `write` in, and yield the runs that it already has."""
        if target is None:
            if resume:
                raise AuctionError("--resume needs the folder of the sweep; name it with --out")
            yield {}
            return
        with open_ledger(target, Identity(self.plan), resume, force) as self._ledger:
            yield self._ledger.finished()

    def run(self, stored: Mapping[int, dict[str, Any]], progress: Callable[[int], None]) -> Sweep:
        answers: dict[int, dict[str, Any] | str] = dict(stored)
        missing = [run for run in range(self.plan.size) if run not in answers]
        with closing(self._answers(missing)) as arriving:
            for run, answer in arriving:
                if self._ledger and not isinstance(answer, str):
                    self._ledger.store(run, answer)
                answers[run] = answer
                progress(len(answers))
        runs = runs_table(self.plan, answers)
        size, settings = len(self.plan.seeds), list[Setting | None]()
        for at, cell in enumerate(self.plan.cells):
            own = (answers[run] for run in range(at * size, (at + 1) * size))
            done = [answer for answer in own if not isinstance(answer, str)]
            settings.append(Setting(cell.scenario, pooled(done)) if done else None)
        plan = self.plan
        summary = summary_table(runs, plan.keys, plan.scenarios, answers)
        periods, differences = by_period(plan, answers) or (
            None,
            differences_table(runs, plan.keys, plan.scenarios),
        )
        series = series_table(plan, summary[plan.keys], answers)
        if differences is not None:
            differences = differences.reset_index(drop=True)
        record = {
            "command": "",
            "seed": plan.seeds[0],
            "keys": plan.keys,
            "mechanism": self._scenario.mechanism.name,
            "procurement": self._scenario.procurement is not None,
            "replications": size,
            "runs": plan.size,
            "failed": int((runs["status"] == "failed").sum()),
            "notes": self._notes,
            "settings": [each and each.summary for each in settings],
        }
        tables = runs, summary, settings, periods, series, differences
        return Sweep(*tables, plan.as_scenario(), stamped("sweep", record))

    def write(
        self, result: Sweep, command: str, publish: Callable[[Path], Any], format: str = "csv"
    ) -> Any:
        """Put the tables in place, with whatever `publish` adds, and return what that returns."""
        ledger = self._ledger
        assert ledger is not None
        with ledger.results() as folder:
            replace(result, _record=result._record | {"command": command})._write(folder, format)
            published = publish(folder)
        if not result._record["failed"]:
            ledger.mark_complete()
        return published

    def _answers(self, missing: list[int]) -> Generator[Answer, None, None]:
        todo = jobs(self.plan, missing, travelling=bool(self._workers or self._scheduler))
        if self._scheduler and missing:
            yield from on_cluster(todo, self._scheduler, self._addresses, self._notes)
        elif self._workers:
            with closing(in_processes(perform, todo, self._workers)) as arriving:
                for (run, _), answer in arriving:
                    yield (
                        (run, f"its worker died {answer.cause}")
                        if isinstance(answer, Death)
                        else answer
                    )
        else:
            yield from map(perform, todo)
