"""One run of a sweep, in a form that can travel to another process or machine."""

import gc
import shutil
from pathlib import Path
from typing import Any, NamedTuple

from auctionsim.errors import AuctionError, no_exit
from auctionsim.io.storage.tables import low_memory
from auctionsim.scenario.loading import load_setup
from auctionsim.simulation.result import Overview
from auctionsim.simulation.run import run_into, summarise
from auctionsim.studies.runner.resumable import Answer

from .panels import parts_in
from .series import packed

_LARGE_RUN_ROWS = 10_000


class Job(NamedTuple):
    """One run to do."""

    number: int
    #: Its scenario, as nested dictionaries.
    tables: dict[str, Any]
    #: The long tables to keep, and the folder to write them in.
    keep: tuple[str, ...] = ()
    folder: str | None = None


def perform(job: Job) -> Answer:
    """The run's summary with its packed `series` and what it `kept`; or the cause of a failure."""
    try:
        with no_exit():
            return _perform(job)
    except AuctionError as error:
        return str(error)
    except Exception as error:  # whatever it is, the other runs go on
        return f"{type(error).__name__}: {error}"


def _perform(job: Job) -> dict[str, Any]:
    setup = load_setup(job.tables)
    if job.folder is None:
        return _answer(summarise(setup))
    folder = Path(job.folder)
    shutil.rmtree(folder, ignore_errors=True)  # an interrupted attempt
    folder.mkdir()
    with low_memory():
        run = run_into(folder, setup, "parquet", job.keep, lambda _: None)
    kept = parts_in(folder)
    # A model and its agents refer to each other, so its arrays would otherwise outlast many runs.
    if sum(part["rows"] for part in kept.values()) >= _LARGE_RUN_ROWS:
        gc.collect()
    return _answer(run) | {"kept": kept}


def _answer(run: Overview) -> dict[str, Any]:
    return run.summary | {"series": packed(run.series, run.scenario)}
