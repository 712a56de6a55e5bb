import json
import signal
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
from pandas.testing import assert_frame_equal

import auctionsim as au
from auctionsim.simulation import run
from tests.helpers import launch, scenario, wait_for


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in Path(folder).iterdir()}


@pytest.mark.parametrize("format", ["csv", "parquet", "dta"])
def test_what_run_streams_is_what_simulate_holds(cli, monkeypatch, format):
    monkeypatch.setattr(run, "_ROWS_PER_WRITE", 10)
    cli("run", "crowded_market", "--rounds", 5000, "--format", format, "--out", "a", "--no-plots")
    held = au.simulate(au.load_scenario("crowded_market", {"rounds": 5000}))
    for loaded in (au.load_result("a"), au.load_result(held.save("b", format=format))):
        for table in ("rounds", "bidders", "series"):
            assert_frame_equal(getattr(loaded, table), getattr(held, table), check_exact=True)
        assert (loaded.summary, loaded.scenario) == (held.summary, held.scenario)


def test_results_are_replaced_only_by_force_and_a_users_files_never(cli):
    cli("run", "baseline", "--rounds", 5, "--out", "a", "--no-plots")
    Path("a/notes.txt").write_text("mine")
    before = contents("a")
    assert "--force" in cli("run", "baseline", "--out", "a", expect=2).err
    assert contents("a") == before
    cli("run", "baseline", "--rounds", 9, "--out", "a", "--force", "--no-plots", "--no-bidders")
    assert len(au.load_result("a").rounds) == 9
    assert set(contents("a")) == set(before) - {"bidders.csv"}


@pytest.mark.parametrize("failing_move", range(1, 13))
def test_a_failure_while_swapping_restores_the_earlier_results(monkeypatch, failing_move):
    au.simulate(scenario(rounds=5)).save("a")
    before, moves, rename = contents("a"), iter(range(1, 100)), Path.rename

    def flaky(self, target):
        if next(moves) == failing_move:
            raise PermissionError(13, "Permission denied")
        return rename(self, target)

    monkeypatch.setattr(Path, "rename", flaky)
    with pytest.raises(au.AuctionError, match="cannot write a: Permission denied"):
        au.simulate(scenario(rounds=9)).save("a", force=True)
    assert contents("a") == before


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
@pytest.mark.parametrize("how", ["SIGINT", pytest.param("SIGKILL", marks=pytest.mark.slow)])
def test_an_interrupted_run_leaves_earlier_results_whole(how):
    au.simulate(scenario(rounds=5)).save("a")
    before = contents("a")
    long_run = "run baseline --rounds 1000000000 --set record_every=1000 --out a --force"
    with ExitStack() as stack:
        process = launch(stack, "auctionsim", *long_run.split())
        wait_for(lambda: list(Path("a").glob(".unfinished-*")), process)
        time.sleep(0.3)
        process.send_signal(getattr(signal, how))
        assert "Traceback" not in process.communicate(timeout=60)[0]
    assert process.returncode in (130, -signal.SIGKILL)
    after = contents("a")
    assert {name: after[name] for name in before} == before
    assert len(after) == len(before) + (how == "SIGKILL")
    assert not list(Path("a").glob("*/summary.json"))


def test_damaged_or_newer_results_are_refused():
    folder = au.simulate(scenario(rounds=5)).save("a")
    lines = (folder / "rounds.csv").read_text().splitlines()
    (folder / "rounds.csv").write_text("\n".join(lines[:-1]))
    with pytest.raises(au.AuctionError, match="has 4 rows, but the run wrote 5"):
        au.load_result(folder)
    (folder / "summary.json").write_text(json.dumps({"format": 2, "kind": "run"}))
    with pytest.raises(au.AuctionError, match="format is 2.*upgrade"):
        au.load_result(folder)
