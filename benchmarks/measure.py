"""What the benchmarks share."""

import gc
import os
import subprocess
import sys
import time
from collections.abc import Callable
from typing import NamedTuple

from .plain_mesa import PlainAuction


class Figure(NamedTuple):
    measure: str
    value: float
    #: Exactly one of these is the target; with neither, the figure is only for information.
    at_least: float | None = None
    at_most: float | None = None
    detail: str = ""


def seconds(job: Callable[[], object]) -> float:
    gc.collect()  # or earlier models would still hold their memory
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def side_by_side(*jobs: Callable[[], object], repeats: int = 5) -> list[float]:
    """Each job's best time. They take turns, so that a busy spell slows them alike."""
    times = [[seconds(job) for job in jobs] for _ in range(repeats)]
    return [min(each) for each in zip(*times, strict=True)]


def against_plain_mesa(
    measure: str, job: Callable[[], object], rounds: int, bidders: int, at_least: float | None
) -> Figure:
    """`job` plays `rounds` rounds."""
    plain_rounds = 100_000 // max(bidders, 10)

    def plain() -> None:
        model = PlainAuction(bidders)
        for _ in range(plain_rounds):
            model.step()
        model.datacollector.get_model_vars_dataframe()

    ours, theirs = side_by_side(job, plain)
    rate, plain_rate = rounds / ours, plain_rounds / theirs
    detail = f"{rate:,.0f} against {plain_rate:,.0f} rounds per second"
    return Figure(measure, rate / plain_rate, at_least, detail=detail)


def in_process(*arguments: object) -> tuple[float, float]:
    """Seconds and peak megabytes of `python ARGUMENTS` in a process of its own."""
    # A child starts from its parent's peak, so a small go-between does the measuring.
    go_between = (
        "import resource, subprocess, sys, time; start = time.perf_counter();"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
        "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    command = [sys.executable, "-c", go_between, sys.executable, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ)
    if done.returncode:
        raise RuntimeError(done.stderr)
    elapsed, peak = map(float, done.stdout.split())
    return elapsed, peak * (1 if sys.platform == "darwin" else 1024) / 1e6


def command(*arguments: object) -> tuple[float, float]:
    return in_process("-m", "auctionsim", *arguments)
