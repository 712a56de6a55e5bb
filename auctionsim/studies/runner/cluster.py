"""Running jobs on a Dask cluster. No disk is shared: everything goes over the network."""

import logging
import os
import shutil
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, NamedTuple

from auctionsim._util.extras import missing_extra
from auctionsim._version import __version__
from auctionsim.errors import AuctionError
from auctionsim.io.storage.folder import writing

from .plugin_code import Sources, packed, relocate
from .resumable import Answer, Job

_CONNECT_SECONDS = 10
#: How long a cluster may be without workers before the sweep stops.
_PATIENCE_SECONDS = 60
_IN_FLIGHT = 2000
_PIECE_BYTES = 8 << 20


def on_cluster(
    perform: Callable[[Job], Answer],
    jobs: Iterable[Job],
    address: str,
    plugins: set[str],
    note: Callable[[str], None],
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
            watch = _WorkerWatch(client, address, note)
            _require_same_version(client)
            yield from _answers(
                client, partial(_perform_with, perform, packed(plugins)), iter(jobs), watch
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


class _WorkerWatch:
    """Tracks the cluster's workers. Making one waits until there is a worker."""

    def __init__(self, client: Any, address: str, note: Callable[[str], None]) -> None:
        self._client, self._address, self._note = client, address, note
        self._present: set[str] = set()
        self._last_seen = time.monotonic()
        while not self.check():
            time.sleep(0.2)

    def check(self) -> bool:
        """Note any lost worker, and return whether there are workers."""
        present = set(self._client.nthreads())
        for worker in sorted(self._present - present):
            self._note(f"The Dask worker at {worker} was lost; its runs went to others.")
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


class _Delivery(NamedTuple):
    """What a worker returns for a job."""

    answer: Answer
    worker: str
    #: The temporary folder on that worker that holds the job's files, if the job writes any.
    folder: str | None


def _perform_with(
    perform: Callable[[Job], Answer], code: dict[str, Sources], job: Job
) -> _Delivery:
    """This runs on a worker."""
    from distributed import get_worker

    relocate(job[1], code)
    worker, folder = get_worker(), None
    if getattr(job, "folder", None):
        folder = tempfile.mkdtemp(prefix="auctionsim-", dir=worker.local_directory)
        job = job._replace(folder=folder)
    return _Delivery(perform(job), worker.address, folder)


def _answers(
    client: Any, perform: Callable[[Job], _Delivery], jobs: Iterator[Job], watch: _WorkerWatch
) -> Iterator[tuple[int, Answer]]:
    from distributed import KilledWorker, wait

    running: dict[Any, Job] = {}

    def submit(job: Job) -> None:
        # Inside a partial, Dask does not search the scenario's text for names of tasks.
        running[client.submit(partial(perform, job), pure=False)] = job

    while True:
        for job in islice(jobs, _IN_FLIGHT - len(running)):
            submit(job)
        if not running:
            return
        try:
            done = wait(list(running), timeout=1, return_when="FIRST_COMPLETED").done
        except TimeoutError:
            done = []
        watch.check()
        for future in done:
            job = running.pop(future)
            try:
                delivery = future.result(timeout=_CONNECT_SECONDS)
            except TimeoutError:  # its worker died holding the answer, so it is being run again
                running[future] = job
            except KilledWorker as error:
                yield job[0], f"each of the {error.allowed_failures + 1} workers that tried it died"
            else:
                if delivery.folder is None or _fetch(client, delivery, Path(job.folder)):
                    yield job[0], delivery.answer
                else:
                    submit(job)


def _fetch(client: Any, delivery: _Delivery, folder: Path) -> bool:
    """Move a job's files here, a piece at a time. False if their worker was lost meanwhile."""

    def on_worker(function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return client.run(function, *arguments, workers=[delivery.worker])[delivery.worker]
        except Exception as error:  # Dask has several for a worker that has gone
            raise _WorkerLost from error

    try:
        with writing(folder):
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()
            for name in on_worker(os.listdir, delivery.folder):
                with (folder / name).open("wb") as file:
                    while piece := on_worker(_read_piece, delivery.folder, name, file.tell()):
                        file.write(piece)
        on_worker(shutil.rmtree, delivery.folder)
    except _WorkerLost as lost:
        time.sleep(1)  # the scheduler needs a moment to notice
        if delivery.worker not in client.nthreads():
            return False
        raise AuctionError(
            f"the Dask worker at {delivery.worker} cannot send a run's tables ({lost.__cause__}); "
            "restart it, and finish the sweep with --resume"
        ) from None
    return True


class _WorkerLost(Exception):
    """A call to one worker failed."""


def _read_piece(folder: str, name: str, start: int) -> bytes:
    with Path(folder, name).open("rb") as file:
        file.seek(start)
        return file.read(_PIECE_BYTES)
