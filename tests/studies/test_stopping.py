"""Long work ends when it is told to."""

import _thread
import os
import signal
import sys
import threading
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest

import auctionsim as au
from auctionsim.mechanisms.solvers import solver
from auctionsim.studies.runner import workers
from tests.helpers import ROOT, launch, wait_for


def test_ctrl_c_does_not_wait_for_the_solver(monkeypatch):
    linprog, released, ended = solver.linprog, threading.Event(), threading.Event()

    def deaf(*arguments, **options):
        """Like compiled code, it lets an interrupt through only when it has finished."""
        try:
            _thread.interrupt_main()
            released.wait(60)
        finally:
            linprog(*arguments, **options)
            ended.set()

    monkeypatch.setattr(solver, "linprog", deaf)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            au.make_mechanism("minimax", au.Market([1], [1], 0.123), step=0.25)
        assert not ended.is_set()
    finally:
        signal.signal(signal.SIGINT, before)
        released.set()
    assert ended.wait(60)


# A spawned worker imports the script too, so it can say that it has started and is deaf to Ctrl-C.
SCRIPT = """
import os, pathlib, signal
import auctionsim as au

if __name__ == "__main__":
    au.stress(["oracle"], step=0.005, workers=2)
else:
    os.kill(os.getpid(), signal.SIGINT)
    pathlib.Path(f"started-{os.getpid()}").touch()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
@pytest.mark.slow
def test_killing_stress_leaves_no_worker_behind():
    Path("script.py").write_text(SCRIPT)
    with ExitStack() as stack:
        process = launch(stack, "script", env=os.environ | {"PYTHONPATH": str(ROOT)})
        try:
            wait_for(lambda: len(list(Path().glob("started-*"))) == 2, process)
            process.kill()
            process.communicate(timeout=60)  # the pipe closes only once the workers have gone too
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
    assert process.returncode == -signal.SIGKILL


def test_no_wait_is_on_more_handles_than_windows_allows(monkeypatch):
    def wait(pipes, timeout=None):
        assert len(pipes) <= 63
        return [pipe for pipe in pipes if pipe in (3, 200)]

    monkeypatch.setattr(workers, "wait", wait)
    assert workers._ready(list(range(workers.MAX_WORKERS))) == [3, 200]
