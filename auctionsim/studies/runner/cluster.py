"""Running jobs on a Dask cluster. Scenarios, plug-in files and answers all go over the wire."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pkgutil import resolve_name
from typing import Any

from auctionsim._util.extras import missing_extra
from auctionsim._version import __version__
from auctionsim.errors import AuctionError

from .plugin_code import Sources, packed, relocate
from .resumable import Answer, Job

_CONNECT_SECONDS = 10
#: How long a cluster may be without workers before the sweep stops.
_PATIENCE_SECONDS = 60
_IN_FLIGHT = 2000


def on_cluster(
    perform: Callable[[Job], Answer],
    jobs: Iterable[Job],
    address: str,
    plugins: set[str],
    notes: list[str],
) -> Iterator[tuple[int, Answer]]:
    """Answers in the order of their arrival. Dask gives a lost worker's runs to another."""
    try:
        import distributed
    except ImportError:
        raise missing_extra("--scheduler", "dask") from None
    for plugin in plugins:
        if plugin.startswith("__main__:"):
            raise AuctionError(
                f"{plugin.partition(':')[2]} is defined in the script being run, which Dask "
                "workers cannot import; move it to a .py file of its own"
            )
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise AuctionError(
            f"--scheduler is {address!r}, where no scheduler answers ({error}); start one with "
            "`dask scheduler`, and give the address that it prints"
        ) from None
    with _quiet(), client:
        try:
            roll = _Roll(client, address, notes)
            _require_same_version(client)
            yield from _answers(
                client, partial(_perform_with, perform, packed(plugins)), iter(jobs), roll
            )
        except (OSError, CancelledError):
            raise AuctionError(
                f"the scheduler at {address} was lost; start it again, and finish the sweep with "
                "--resume"
            ) from None


@contextmanager
def _quiet() -> Iterator[None]:
    """Dask's client logs tracebacks for the losses that we report in a sentence."""
    loggers = map(logging.getLogger, ("distributed", "distributed.client"))
    levels = {logger: logger.level for logger in loggers}
    for logger in levels:
        logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


class _Roll:
    """Which workers are there, and which have gone."""

    def __init__(self, client: Any, address: str, notes: list[str]) -> None:
        self._client, self._address, self._notes = client, address, notes
        self._present: set[str] = set()
        self._last_seen = time.monotonic()
        while not self.call():
            time.sleep(0.2)

    def call(self) -> bool:
        present = set(self._client.nthreads())
        for worker in sorted(self._present - present):
            self._notes.append(f"The Dask worker at {worker} was lost; its runs went to others.")
        self._present = present
        if present:
            self._last_seen = time.monotonic()
        elif time.monotonic() - self._last_seen > _PATIENCE_SECONDS:
            raise AuctionError(
                f"the cluster has had no worker for {_PATIENCE_SECONDS} s; start one with "
                f"`dask worker {self._address}`, and finish the sweep with --resume"
            )
        return bool(present)


def _require_same_version(client: Any) -> None:
    # A standard function, because a worker without auctionsim could not load one of ours.
    versions = client.run(resolve_name, "auctionsim:__version__", on_error="return")
    for worker, found in versions.items():
        if found != __version__:
            has = "no auctionsim" if isinstance(found, Exception) else f"version {found}"
            raise AuctionError(
                f"the Dask worker at {worker} has {has}; install {__version__} there"
            )


def _perform_with(perform: Callable[[Job], Answer], code: dict[str, Sources], job: Job) -> Answer:
    relocate(job[1], code)
    return perform(job)


def _answers(
    client: Any, perform: Callable[[Job], Answer], jobs: Iterator[Job], roll: _Roll
) -> Iterator[tuple[int, Answer]]:
    from distributed import KilledWorker, wait

    running: dict[Any, int] = {}
    while True:
        for job in islice(jobs, _IN_FLIGHT - len(running)):
            # Inside a partial, Dask does not search the scenario's text for names of tasks.
            future = client.submit(partial(perform, job), pure=False)
            running[future] = job[0]
        if not running:
            return
        try:
            done = wait(list(running), timeout=1, return_when="FIRST_COMPLETED").done
        except TimeoutError:
            done = []
        roll.call()
        for future in done:
            run = running.pop(future)
            try:
                yield run, future.result(timeout=_CONNECT_SECONDS)
            except TimeoutError:  # its worker died holding the answer, so it is being run again
                running[future] = run
            except KilledWorker as error:
                yield run, f"each of the {error.allowed_failures + 1} workers that tried it died"
