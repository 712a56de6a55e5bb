"""Memory of a long run, sweeps on two workers, and start-up."""

import importlib.util
import os
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from unittest import mock

from .measure import Figure, command, in_process

_SWEEP = (
    *("sweep", "baseline", "--rounds=4000000", "--replications=8", "--no-plots"),
    *("--vary=mechanism.name=regret,stochastic", "--vary=equity.gamma=0.1,0.25,0.5,1"),
)


# About one firm comes, and one goes, every ten rounds.
_TURNOVER = (
    *("run", "programme_sunset", "--set=replications=4", "--set=bidders.*.arrivals.rate=0.05"),
    *("--set=bidders.*.cash.overhead=0.1", "--format=parquet", "--no-plots", "--force"),
)


def figures(folder: Path) -> Iterator[Figure]:
    help_time, mesa_time = (
        min(in_process(*arguments)[0] for _ in range(5))
        for arguments in (("-m", "auctionsim", "--help"), ("-c", "import mesa"))
    )
    detail = f"{help_time:.2f} against {mesa_time:.2f} s"
    yield Figure("--help over import mesa", help_time / mesa_time, at_most=0.5, detail=detail)

    with mock.patch.dict(os.environ, NUMBA_CACHE_DIR=str(folder / "compiled")):
        first, second = (command("run", "baseline", "--out", folder / name)[0] for name in "ab")
    detail = f"{first:.0f} against {second:.0f} s"
    yield Figure("a first run's seconds of compiling", first - second, at_most=15, detail=detail)

    run = "run", "baseline", "--format=parquet", "--force", "--out", folder / "run"
    (_, short), (elapsed, long) = (command(*run, "--rounds", n) for n in (10**6, 10**7))
    measure = "run to Parquet, 10 million rounds: peak MB"
    yield Figure(measure, long, at_most=600, detail=f"{elapsed:.0f} s")
    yield Figure("  over the peak of 1 million", long / short, at_most=1.25)
    run = (*_TURNOVER, "--out", folder / "turnover")  # the first of these may compile
    _, short, long = (command(*run, "--rounds", n)[1] for n in (2_000, 20_000, 200_000))
    measure = "firms come and go: peak of 200,000 rounds over that of 20,000"
    yield Figure(measure, long / short, at_most=1.25, detail=f"{long:.0f} MB")

    times = [command(*_SWEEP, f"--workers={n}", "--out", folder / f"local{n}")[0] for n in (1, 2)]
    yield _speed_up("sweep, two workers over one", times)
    if importlib.util.find_spec("distributed"):
        times = []
        for count in (1, 2):
            with _cluster(count, folder) as address:
                out = folder / f"dask{count}"
                times.append(command(*_SWEEP, "--scheduler", address, "--out", out)[0])
        yield _speed_up("  the same on Dask", times)
    for name in ("runs.csv", "summary.csv"):
        different = {path.read_bytes() for path in folder.glob(f"*/{name}")}
        yield Figure(
            f"  different versions of {name} among those sweeps", len(different), at_most=1
        )


def _speed_up(measure: str, times: list[float]) -> Figure:
    detail = f"{times[1]:.0f} against {times[0]:.0f} s"
    return Figure(measure, times[0] / times[1], at_least=1.7, detail=detail)


@contextmanager
def _cluster(workers: int, folder: Path) -> Iterator[str]:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address = f"tcp://127.0.0.1:{port}"
    loopback = "--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"
    worker = "worker", address, "--nthreads=1", "--no-nanny", "--local-directory=."
    with ExitStack() as stack:
        for arguments in (("scheduler", f"--port={port}"), *[worker] * workers):
            process = subprocess.Popen(
                [sys.executable, "-m", "dask", *arguments, *loopback],
                cwd=folder,
                env=os.environ | {"OMP_NUM_THREADS": "1"},
                stderr=subprocess.DEVNULL,
            )
            stack.enter_context(process)
            stack.callback(process.kill)
        yield address
