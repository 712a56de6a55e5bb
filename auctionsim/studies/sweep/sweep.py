"""Running a sweep from its plan to its tables."""

from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from auctionsim._util.paths import user_path
from auctionsim.errors import no_exit
from auctionsim.io.storage.folder import stamped
from auctionsim.io.storage.inputs import guarding_inputs
from auctionsim.scenario.loading import ScenarioLike, load_scenario
from auctionsim.scenario.schema import Scenario
from auctionsim.studies.runner.cluster import on_cluster
from auctionsim.studies.runner.identity import Identity
from auctionsim.studies.runner.plugin_code import address, name_by_address
from auctionsim.studies.runner.resumable import Answer, ResumableStudy
from auctionsim.studies.runner.workers import checked_workers

from .job import Job, perform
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
        result = work.run(target, resume=resume)
    return replace(result, _inputs=frozenset(inputs))


class Sweeping(ResumableStudy[Sweep]):
    """The steps of a sweep. With `workers` None, the runs stay in this process."""

    kind = "sweep"
    mismatch = "sweep: its scenario, varied keys or replications differ"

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
        self._scenario, self._scheduler = scenario, scheduler
        self._addresses = set(map(address, self.plan.plugins)) if workers or scheduler else set()
        self._notes: list[str] = []
        super().__init__(self.plan.size, workers)

    def identity(self) -> Identity:
        return self.plan.identity()

    def jobs(self, numbers: list[int]) -> Iterator[Job]:
        for number in numbers:
            cell, seed = self.plan.locate(number)
            tables = cell.scenario.to_dict() | {"seed": seed}
            if self.workers or self._scheduler:  # another process has not seen the decorators
                name_by_address(tables)
            yield Job(number, tables)

    def performer(self) -> Callable[[Job], Answer]:
        return perform

    def answers(self, jobs: Iterable[Job]) -> Generator[tuple[int, Answer], None, None]:
        if self._scheduler:
            yield from on_cluster(perform, jobs, self._scheduler, self._addresses, self._notes)
        else:
            yield from super().answers(jobs)

    def is_complete(self, result: Sweep) -> bool:
        return not result._record["failed"]

    def result(self, answers: Mapping[int, Answer]) -> Sweep:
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
