"""Disks without locks, and disks without room."""

import errno
import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

import auctionsim as au
from auctionsim.io.storage.space import estimated_bytes
from auctionsim.simulation.result import expected_sizes
from tests.helpers import scenario


@pytest.mark.parametrize("code", ["ENOLCK", "EOPNOTSUPP"])
def test_a_disk_without_locks_is_written_without_one(code, monkeypatch):
    def no_locks(*_):
        raise OSError(getattr(errno, code), os.strerror(getattr(errno, code)))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", no_locks)
    for resume in (False, True):
        au.sweep(scenario(rounds=5), replications=2, out="out", resume=resume)
    au.simulate(scenario(rounds=5)).save("out", force=True)
    assert len(au.load_result("out").rounds) == 5
    assert not Path("out/.auctionsim-lock").exists()


@pytest.mark.parametrize("name", ["baseline", "crowded_market", "procurement_goal", "nested_goals"])
def test_the_estimate_of_space_is_near_the_size_of_the_files(name):
    result = au.simulate(au.load_scenario(name, {"rounds": 1000}))
    for format in ("csv", "parquet", "dta"):
        folder = result.save(format, format=format)
        for table, size in expected_sizes(result.scenario).items():
            written = (folder / f"{table}.{format}").stat().st_size
            assert 1 / 1.5 < estimated_bytes([size], format) / written < 1.5


def test_a_run_is_refused_only_if_its_format_will_not_fit(cli, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=71e9))
    said = cli("run", "baseline", "--rounds=1000000000", "--out=out", expect=2).err
    assert "71.0 GB free" in said
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=4e5))
    run = "run", "baseline", "--rounds=1000", "--no-plots"
    cli(*run, expect=2)
    cli(*run, "--no-bidders")
    cli(*run, "--format=parquet")
