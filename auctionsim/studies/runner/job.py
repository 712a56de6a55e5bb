"""One run of a sweep, in a form that can travel to another process or machine."""

from collections.abc import Iterable, Iterator
from typing import Any

from auctionsim.errors import AuctionError, no_exit
from auctionsim.scenario.loading import load_setup
from auctionsim.simulation.run import summarise
from auctionsim.studies.sweep.plan import SweepPlan
from auctionsim.studies.sweep.series import packed

from .plugin_code import name_by_address

#: A run's number, and its scenario as nested dictionaries.
Job = tuple[int, dict[str, Any]]
#: A run's number, and its summary, with its `series`, or else the cause of its failure.
Answer = tuple[int, dict[str, Any] | str]


def jobs(plan: SweepPlan, runs: Iterable[int], travelling: bool) -> Iterator[Job]:
    """A travelling job names plug-ins by module, as another process has not seen the decorator."""
    for run in runs:
        cell, seed = plan.locate(run)
        tables = cell.scenario.to_dict()
        tables["seed"] = seed
        if travelling:
            name_by_address(tables)
        yield run, tables


def perform(job: Job) -> Answer:
    run, tables = job
    try:
        with no_exit():
            done = summarise(load_setup(tables))
            return run, done.summary | {"series": packed(done.series, done.scenario)}
    except AuctionError as error:
        return run, str(error)
    except Exception as error:  # whatever it is, the other runs go on
        return run, f"{type(error).__name__}: {error}"
