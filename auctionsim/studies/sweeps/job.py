"""One run of a sweep, in a form that can travel to another process or machine."""

import sys
from collections.abc import Iterable, Iterator
from typing import Any

from ...errors import AuctionError
from ...plugins import is_built_in
from ...scenario.loading import load_setup
from ...simulation.run import summarise
from .plan import Plan

#: A run's number, and its scenario as nested dictionaries.
Job = tuple[int, dict[str, Any]]
#: A run's number, and its summary or else the cause of its failure.
Answer = tuple[int, dict[str, Any] | str]


def jobs(plan: Plan, runs: Iterable[int], travelling: bool) -> Iterator[Job]:
    """A travelling job names plug-ins by module, as another process has not seen the decorator."""
    for run in runs:
        cell, seed = plan.locate(run)
        tables = cell.scenario.to_dict()
        tables["seed"] = seed
        if travelling:
            choices = [tables["mechanism"], *(block["strategy"] for block in tables["bidders"])]
            for choice, cls in zip(choices, [cell.mechanism, *cell.strategies], strict=True):
                if not is_built_in(cls):
                    choice["name"] = f"{cls.__module__}:{cls.__qualname__}"
        yield run, tables


def plugin_files(plan: Plan) -> dict[str, str]:
    """The file of each module that holds a plug-in. Refuses one that workers cannot import."""
    files = {}
    for cls in {cls for cell in plan.cells for cls in (cell.mechanism, *cell.strategies)}:
        if not is_built_in(cls):
            file = getattr(sys.modules.get(cls.__module__), "__file__", None)
            if file is None or "." in cls.__qualname__:
                raise AuctionError(
                    f"{cls.__qualname__} is defined where workers cannot import it; move it to the "
                    "top level of a .py file, or sweep with one worker"
                )
            files[cls.__module__] = file
    return files


def perform(job: Job) -> Answer:
    run, tables = job
    try:
        return run, summarise(load_setup(tables)).summary
    except AuctionError as error:
        return run, str(error)
    except Exception as error:  # whatever it is, the other runs go on
        return run, f"{type(error).__name__}: {error}"
