import gc
import os
import sys
from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, settings

from auctionsim.cli import main
from auctionsim.mechanisms import MECHANISMS
from auctionsim.simulation.lookahead import planner, solver, trials
from auctionsim.strategies import STRATEGIES

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("EXAMPLES", 40)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()  # or every collection goes through all that the libraries have made


@pytest.fixture(autouse=True)
def isolated(tmp_path, tmp_path_factory, monkeypatch):
    """Each test has its own folder, import path and registries, and no access to a user's cache."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("AUCTIONSIM_CACHE", str(tmp_path_factory.getbasetemp() / "cache"))
    monkeypatch.setattr(sys, "path", list(sys.path))
    for registry in (MECHANISMS, STRATEGIES):
        registry._scan()
        monkeypatch.setattr(registry, "_classes", dict(registry._classes))
    before = set(sys.modules)
    yield
    for name in sys.modules.keys() - before:
        module = sys.modules[name]
        if str(vars(module).get("__file__") if module else "").startswith(str(tmp_path)):
            del sys.modules[name]


@dataclass
class Finished:
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, monkeypatch):
    """Run a command in this process, and require the exit code `expect`."""

    def run(*arguments, expect=0):
        monkeypatch.setattr(sys, "argv", ["auctionsim", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        finished = Finished(stopped.value.code, *capsys.readouterr())
        assert finished.code == expect, finished.out + finished.err
        return finished

    return run


@pytest.fixture
def brief_training(monkeypatch):
    """For tests that hold whatever a `lookahead` bidder's plan is."""
    monkeypatch.setattr(trials, "MAX_REPLICATIONS", 16)
    monkeypatch.setattr(solver, "_ITERATIONS_ALONE", 2)
    monkeypatch.setattr(solver, "_ITERATIONS_TOGETHER", 2)
    monkeypatch.setattr(
        planner, "_solved", type(planner._solved)()
    )  # no other test gets these plans
