"""One run of a sweep, in a form that can travel to another process or machine."""

from typing import Any, NamedTuple

from auctionsim.errors import AuctionError, no_exit
from auctionsim.scenario.loading import load_setup
from auctionsim.simulation.run import summarise
from auctionsim.studies.runner.resumable import Answer

from .series import packed


class Job(NamedTuple):
    """One run to do."""

    number: int
    #: Its scenario, as nested dictionaries.
    tables: dict[str, Any]


def perform(job: Job) -> Answer:
    """The run's summary with its packed `series`, or else the cause of its failure."""
    try:
        with no_exit():
            done = summarise(load_setup(job.tables))
            return done.summary | {"series": packed(done.series, done.scenario)}
    except AuctionError as error:
        return str(error)
    except Exception as error:  # whatever it is, the other runs go on
        return f"{type(error).__name__}: {error}"
