"""Running a sweep, from its plan to its tables."""

from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from auctionsim._util.paths import user_path
from auctionsim.errors import no_exit
from auctionsim.io.storage.folder import stamped, writing
from auctionsim.io.storage.inputs import guarding_inputs
from auctionsim.results.ownership import OwnedFiles
from auctionsim.scenario.loading import ScenarioLike, load_scenario
from auctionsim.studies.runner.cluster import on_cluster
from auctionsim.studies.runner.identity import Identity
from auctionsim.studies.runner.plugin_code import address, name_by_address
from auctionsim.studies.runner.resumable import Answer, Observer, ResumableStudy
from auctionsim.studies.runner.workers import checked_workers

from .job import Job, perform
from .keys import compared_keys
from .panels import Panel, PanelParts, file_name
from .periods import by_period
from .plan import SweepPlan
from .points import PointsLike
from .result import Sweep
from .sensitivity import sensitivity_table
from .series import series_table
from .settings import Setting, pooled
from .tables import differences_table, metric_names, run_labels, runs_table, summary_table


@no_exit()
def sweep(
    scenario: ScenarioLike,
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    points: PointsLike | None = None,
    ranges: Mapping[str, tuple[float, float]] | None = None,
    sample: int | None = None,
    keep: Sequence[str] | str | None = None,
    replications: int | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    out: str | Path | None = None,
    resume: bool = False,
) -> Sweep:
    """Run a scenario under many settings, all on the same draws.

    Every setting is checked before the first run. What is not given here is taken from the
    scenario's `[sweep]` table.

    Parameters
    ----------
    scenario : str, Path, dict or Scenario
        Anything that `load_scenario` takes.
    vary : dict, optional
        Scenario keys with the values to try. Every combination is run, at every point.
    points : list of dict, DataFrame or path, optional
        Chosen settings: one dictionary or row each, with scenario keys as its keys or columns.
        Where a point has no value for a key, the scenario's own holds.
    ranges : dict, optional
        Scenario keys with their `(low, high)`. The points are then a Sobol design, and the
        result's `sensitivity` says how much of each metric's variance is due to each key.
    sample : int, optional
        The base size N of that design, which has N × (keys + 2) points. A power of two is best.
    keep : list of {"rounds", "bidders", "firms"}, optional
        The tables to keep from every run. With `out` they are Parquet files, which are written in
        bounded memory and read when first used. Without it they are held in memory.
    replications : int, optional
        Runs of each setting. Replication r uses the scenario's seed plus r − 1. Default: 1.
    workers : int
        Processes to run in. With more than one, call this under `if __name__ == "__main__":`.
    scheduler : str, optional
        The address of a Dask cluster to run on instead.
    out : str or Path, optional
        A folder in which each run is stored as it ends, and then the result.
    resume : bool
        Do only the runs that `out` lacks.

    Returns
    -------
    Sweep
        With the tables `runs` and `summary`, among others. A failed run does not raise: its cause
        is in `runs`.

    Examples
    --------
    >>> import auctionsim as au
    >>> scenario = au.load_scenario("baseline", {"rounds": 50})
    >>> au.sweep(scenario, {"equity.share": [0.1, 0.3]}).summary["equity.share"].tolist()
    [0.1, 0.3]
    >>> chosen = [{"equity.share": 0.1, "rounds": 10}, {"equity.share": 0.3, "rounds": 20}]
    >>> au.sweep(scenario, points=chosen).runs["rounds"].tolist()
    [10, 20]
    """
    target = None if out is None else user_path(out)
    with guarding_inputs() as inputs:
        design = points, ranges, sample, keep
        plan = SweepPlan(
            load_scenario(scenario), {} if vary is None else vary, replications, *design
        )
        study = Sweeping(plan, None if workers == 1 else workers, scheduler)
        result = study.run(target, resume=resume)
    return replace(result, _inputs=frozenset(inputs))


class Sweeping(ResumableStudy[Sweep]):
    """Carries out a `SweepPlan`, in this process, in workers or on a Dask cluster."""

    kind = "sweep"
    mismatch = "sweep: its scenario, varied keys, kept tables or replications differ"

    def __init__(self, plan: SweepPlan, workers: int | None, scheduler: str | None) -> None:
        super().__init__(plan.size, checked_workers(workers))
        self._plan, self._scheduler = plan, scheduler
        self._elsewhere = bool(workers or scheduler)
        self._addresses = set(map(address, plan.plugins)) if self._elsewhere else set()
        self._parts: PanelParts | None = None
        self._notes: list[str] = []
        self._observer = Observer()

    def run(self, out: Path | None = None, **options: Any) -> Sweep:
        if out is not None or not self._plan.keep:
            return super().run(out, **options)
        with TemporaryDirectory(prefix="auctionsim-") as scratch:
            self._parts = PanelParts(Path(scratch), self._plan.keep)
            result = super().run(None, **options)
            for panel in result._panels.values():
                panel.hold_in_memory()
        return result

    def identity(self) -> Identity:
        return self._plan.identity()

    def prepare(self, observer: Observer) -> None:
        keep, checkpoint, self._observer = self._plan.keep, self.checkpoint, observer
        if keep and checkpoint:
            OwnedFiles(checkpoint.target).require_replaceable(map(file_name, keep))
            self._parts = PanelParts(checkpoint.runs_folder, keep)
            with writing(checkpoint.target):
                self._parts.restore(checkpoint.target, _kept_by_run(checkpoint.finished()))
        if self._parts:
            self._parts.require_room(self._plan.scenarios, len(self._plan.seeds))

    def jobs(self, numbers: list[int]) -> Iterator[Job]:
        for number in numbers:
            cell, seed = self._plan.locate(number)
            tables = cell.scenario.to_dict() | {"seed": seed}
            if self._elsewhere:  # another process has not seen the decorators that register names
                name_by_address(tables)
            folder = str(self._parts.folder_of(number)) if self._parts else None
            yield Job(number, tables, self._plan.keep, folder)

    def performer(self) -> Callable[[Job], Answer]:
        return perform

    def answers(self, jobs: Iterable[Job]) -> Generator[tuple[int, Answer], None, None]:
        if self._scheduler:
            yield from on_cluster(perform, jobs, self._scheduler, self._addresses, self._note)
        else:
            yield from super().answers(jobs)

    def accept(self, number: int, answer: Answer) -> Answer:
        if self._plan.sample and not isinstance(answer, str):
            del answer["series"]  # thousands of series would be most of the folder
        return answer

    def is_current(self, number: int, stored: dict[str, Any]) -> bool:
        return self._parts is None or self._parts.is_whole(number, stored["kept"])

    def is_complete(self, result: Sweep) -> bool:
        return not result._record["failed"]

    def result(self, answers: Mapping[int, Answer]) -> Sweep:
        plan, runs_each = self._plan, len(self._plan.seeds)
        compared = compared_keys(plan.keys, sampled=bool(plan.sample))
        runs = runs_table(plan, answers)
        summary = summary_table(runs, plan.keys, compared, plan.scenarios, answers)
        periods, differences = by_period(plan, compared, answers) or (
            None,
            differences_table(runs, plan.keys, compared, plan.scenarios),
        )
        series = sensitivity = None
        if not plan.sample:
            series = series_table(plan, answers)
        elif metrics := metric_names(runs):
            sensitivity = sensitivity_table(summary, metrics, runs_each)
        settings, panels, scenario = (
            self._settings(answers),
            self._panels(answers),
            plan.as_scenario(),
        )
        record = {
            "command": "",
            "seed": plan.seeds[0],
            "keys": plan.keys,
            "mechanism": scenario.mechanism.name,
            "procurement": scenario.procurement is not None,
            "replications": runs_each,
            "runs": plan.size,
            "failed": int((runs["status"] == "failed").sum()),
            "notes": self._notes,
            "settings": [each and each.summary for each in settings],
        }
        if plan.sample:
            record |= {"ranges": plan.ranges, "sample": plan.sample}
        if panels:
            record["kept"] = {name: panel.rows for name, panel in panels.items()}
        return Sweep(
            runs=runs,
            summary=summary,
            settings=settings,
            periods=periods,
            series=series,
            differences=None if differences is None else differences.reset_index(drop=True),
            sensitivity=sensitivity,
            _scenario=scenario,
            _record=stamped("sweep", record),
            _panels=panels,
        )

    def written(self, result: Sweep, folder: Path) -> Sweep:
        if self._parts:
            self._parts.discard()
        panels = {name: Panel(folder / file_name(name)) for name in result._panels}
        return replace(result, _panels=panels)

    def _note(self, text: str) -> None:
        """Tell the user at once, and keep it for the report."""
        self._observer.note(text)
        self._notes.append(text)

    def _settings(self, answers: Mapping[int, Answer]) -> list[Setting | None]:
        settings: list[Setting | None] = []
        for at, scenario in enumerate(self._plan.scenarios):
            summaries = self._plan.summaries_of(at, answers)
            settings.append(Setting(scenario, pooled(summaries)) if summaries else None)
        return settings

    def _panels(self, answers: Mapping[int, Answer]) -> dict[str, Panel]:
        if self._parts is None:
            return {}
        return self._parts.join(run_labels(self._plan), _kept_by_run(answers))


def _kept_by_run(answers: Mapping[int, Answer]) -> dict[int, Any]:
    return {run: answer["kept"] for run, answer in answers.items() if not isinstance(answer, str)}
