"""Running jobs in worker processes on this machine.

The standard pools give up on every job when one worker dies, and do not say which job it had.
Here each worker has a pipe of its own, so a death costs one run and has a cause.
"""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator, Iterable
from contextlib import suppress
from multiprocessing import resource_tracker
from multiprocessing.connection import wait
from numbers import Integral
from typing import Any, NamedTuple, TypeVar

from auctionsim.errors import AuctionError, shown

Job = TypeVar("Job")
Result = TypeVar("Result")

MAX_WORKERS = 256
#: Windows waits on at most 63 handles at once. More pipes than this are polled in groups.
_MOST_HANDLES, _POLL_SECONDS = 60, 0.005
# One thread each, or the workers' linear algebra would fight over the cores.
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class Death(NamedTuple):
    """Takes the place of the result of a job whose worker died."""

    #: The words that follow "it died".
    cause: str


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def checked_workers(workers: int | None) -> int | None:
    if workers is not None and not (isinstance(workers, Integral) and 1 <= workers <= MAX_WORKERS):
        raise AuctionError(f"workers is {shown(workers)}; give 1 to {MAX_WORKERS}")
    return workers


def in_processes(
    perform: Callable[[Job], Result], jobs: Iterable[Job], workers: int
) -> Generator[tuple[Job, Result | Death], None, None]:
    """Each job with its result, in the order of their arrival. Closing this stops the workers.

    An AuctionError or MemoryError in a job is raised here.
    """
    waiting = iter(jobs)
    started: list[_Worker] = []
    busy: dict[Any, _Worker] = {}

    def give_next_job(worker: "_Worker | None") -> None:
        if (job := next(waiting, None)) is not None:
            if worker is None or not worker.process.is_alive():
                started.append(worker := _Worker(perform))
            worker.give(job)
            busy[worker.pipe] = worker

    try:
        for _ in range(workers):
            give_next_job(None)
        while busy:
            for pipe in _ready(list(busy)):
                worker = busy.pop(pipe)
                yield worker.job, worker.answer()
                give_next_job(worker)
    finally:
        for worker in started:
            worker.stop()


def _ready(pipes: list[Any]) -> list[Any]:
    """Wait until some pipes have an answer, and return those."""
    if len(pipes) <= _MOST_HANDLES:
        return wait(pipes)
    groups = [pipes[at : at + _MOST_HANDLES] for at in range(0, len(pipes), _MOST_HANDLES)]
    while not (ready := [pipe for group in groups for pipe in wait(group, _POLL_SECONDS)]):
        pass
    return ready


class _Worker:
    """One process, and the pipe over which it gets jobs and returns results."""

    def __init__(self, perform: Callable[[Any], Any]) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(perform, theirs), daemon=True)
        added = [name for name in _THREAD_LIMITS if name not in os.environ]
        os.environ.update(dict.fromkeys(added, "1"))
        # Ctrl-C reaches the whole process group, and only the parent should act on it. A blocked
        # signal stays blocked in the child, which covers the seconds in which it is starting.
        mask = getattr(signal, "pthread_sigmask", None)
        if mask:
            resource_tracker.ensure_running()  # starting it later would unblock the signal
        before = mask(signal.SIG_BLOCK, {signal.SIGINT}) if mask else set()
        try:
            self.process.start()
        finally:
            if mask:
                mask(signal.SIG_SETMASK, before)
            for name in added:
                del os.environ[name]
            theirs.close()

    def give(self, job: Any) -> None:
        self.job = job
        with suppress(OSError):  # it has just died, which `answer` will report
            self.pipe.send(job)

    def answer(self) -> Any:
        try:
            result = self.pipe.recv()
        except (EOFError, OSError):
            return self._death()
        if isinstance(result, Exception):
            raise result
        return result

    def _death(self) -> Death:
        self.process.join()
        self.pipe.close()
        code = self.process.exitcode or 0
        if code >= 0:
            return Death(f"with exit code {code}")
        hint = ", perhaps for lack of memory" if code == -9 else ""
        names = {int(each): each.name for each in signal.Signals}
        return Death(f"of {names.get(-code, f'signal {-code}')}{hint}")

    def stop(self) -> None:
        self.process.kill()
        self.process.join()
        self.pipe.close()


def _serve(perform: Callable[[Any], Any], pipe: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_die_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            job = pipe.recv()
            try:
                pipe.send(perform(job))
            except (AuctionError, MemoryError) as error:
                pipe.send(error)


def _die_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
