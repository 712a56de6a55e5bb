import errno
import importlib.util
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from dataclasses import replace
from itertools import count
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats

import auctionsim as au
from tests.helpers import free_port, launch, needs, scenario, wait_for
from tests.scenario.test_plugin_folders import study

posix = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
VARY = {"mechanism.name": ["regret", "stochastic"], "equity.gamma": [0.25, 1]}
GRID = "--vary=mechanism.name=regret,stochastic", "--vary=equity.gamma=0.25,1", "--replications=3"

# A rule that misbehaves on cue. While the file `hold` exists, runs with `trick` 3 or more wait.
TRICKS = """
import os, pathlib, signal, time
import auctionsim as au

class Tricky(au.Mechanism):
    def __init__(self, market, trick="0", hold=""):
        super().__init__(market)
        self.trick, self.hold = str(trick), pathlib.Path(hold)

    def clear(self, bids):
        if self.hold.is_file():
            if self.trick == "raise":
                raise KeyError("no such lot")
            if self.trick == "die":
                os.kill(os.getpid(), signal.SIGKILL)
            while self.trick.isdigit() and int(self.trick) >= 3 and self.hold.is_file():
                self.hold.with_name(f"waiting-{os.getpid()}").touch()
                time.sleep(0.05)
        return au.make_mechanism("regret", self.market).clear(bids)
"""


@pytest.fixture
def tricky(tmp_path):
    Path("tricks.py").write_text(TRICKS)
    Path("hold").touch()
    rule = {"name": "tricks:Tricky", "hold": str(tmp_path / "hold")}
    Path("s.toml").write_text(scenario(rule, rounds=50).to_toml())
    return "sweep", "s.toml", "--no-plots"


def tables(folder):
    return [
        Path(folder, name).read_bytes()
        for name in ("runs.csv", "summary.csv", "series.csv", "differences.csv")
    ]


def test_the_tables_agree_with_single_runs_and_scipys_intervals():
    result = au.sweep(scenario(rounds=400, seed=5), VARY, replications=4)
    runs = result.runs.set_index([*VARY, "seed"]).sort_index()
    direct = au.simulate(scenario("stochastic", gamma=1, rounds=400, seed=7)).rounds
    assert runs.loc[("stochastic", 1, 7), "revenue"] == pytest.approx(direct["revenue"].mean())

    cell = result.summary.set_index(list(VARY)).loc["stochastic", 1]
    ours, baseline = runs.loc["stochastic", 1], runs.loc["regret", 1]
    assert (ours["hindsight_revenue"] == baseline["hindsight_revenue"]).all()
    alone = stats.ttest_1samp(ours["revenue"], 0).confidence_interval()
    paired = stats.ttest_rel(ours["revenue"], baseline["revenue"]).confidence_interval()
    assert cell[["revenue_low", "revenue_high"]].tolist() == pytest.approx(list(alone))
    assert cell[["revenue_difference_low", "revenue_difference_high"]].tolist() == pytest.approx(
        list(paired)
    )
    price = ours["minority_payment"].sum() / ours["minority_allocation"].sum()
    assert cell["minority_unit_price"] == pytest.approx(price, rel=1e-12)

    pairs = result.differences.set_index(["key", *VARY])
    for key, other in zip(VARY, (baseline, runs.loc["stochastic", 0.25]), strict=True):
        paired = stats.ttest_rel(ours["revenue"], other["revenue"]).confidence_interval()
        ends = pairs.loc[key, "stochastic", 1][
            ["revenue_difference_low", "revenue_difference_high"]
        ]
        assert ends.tolist() == pytest.approx(list(paired))

    played = [au.simulate(scenario("stochastic", gamma=1, rounds=400, seed=s)) for s in range(5, 9)]
    rounds = pd.concat(each.rounds for each in played)
    sums = rounds.groupby((rounds["round"] - 1) // 4).sum()
    series = result.series.set_index(list(VARY)).sort_index().loc["stochastic", 1]
    assert series["revenue"].tolist() == pytest.approx((sums["revenue"] / 16).tolist())
    prices = sums["minority_payment"] / sums["minority_allocation"]
    assert series["minority_unit_price"].tolist() == pytest.approx(prices.tolist(), nan_ok=True)
    assert series["equity_share_running"].iloc[-1] == pytest.approx(cell["equity_share"])


@pytest.mark.parametrize("format", ["csv", "parquet", "dta"])
def test_a_saved_sweep_opens_as_it_was(cli, format):
    au.register_mechanism("=1")(type(au.make_mechanism("regret", scenario().market)))
    vary = {"mechanism": ["regret", "=1"], "bidders.*.max_value": [1, 2.5]}
    held = au.sweep(scenario(rounds=5), vary, replications=2)
    assert "8 runs. Tables: runs (8 rows), summary (4 rows), series (20 rows)" in repr(held)
    opened = au.load_result(au.load_result(held.save("a", format=format)).save("b", format=format))
    for name in ("runs", "summary", "series", "differences"):
        assert_frame_equal(getattr(opened, name), getattr(held, name), check_exact=True)
    assert "=1 differs from regret" in cli("report", "b", "--no-plots", "--verbose").out
    with pytest.raises(au.AuctionError, match="force=True"):
        held.save("a")
    with pytest.raises(au.AuctionError, match="some rows"):
        replace(held, summary=held.summary[:1]).save("c")


def test_a_single_run_keeps_its_own_interval_and_seeds_are_replications():
    market = scenario(rounds=400, replications=2)
    swept, run = au.sweep(market, {"equity.gamma": [0.25]}), au.simulate(market)
    once, own = swept.summary, run.summary["means"]["revenue"]
    assert_frame_equal(swept.series[run.series.columns], run.series)
    assert once[["revenue", "revenue_low", "revenue_high"]].iloc[0].tolist() == [*own.values()]
    listed = au.sweep(scenario(rounds=40), {"seed": [1, 2, 3]})
    assert_frame_equal(listed.summary, au.sweep(scenario(rounds=40), replications=3).summary)


def test_where_auctions_differ_a_sweeps_prices_are_a_runs():
    market = scenario("second_price", rounds=30, auctions={"size": {"low": 1, "high": 9}})
    swept, run = au.sweep(market, replications=1), au.simulate(market)
    assert_frame_equal(swept.series[run.series.columns], run.series)
    for name in ("unit_price", "majority_unit_price", "money_share"):
        pooled = swept.summary[name].item(), swept.series[f"{name}_running"].iloc[-1]
        assert pooled == pytest.approx([run.summary["means"][name]["mean"]] * 2)


def test_the_file_the_flags_python_and_any_number_of_workers_agree(cli):
    text = scenario(rounds=200).to_toml()
    Path("plain.toml").write_text(text)
    table = '[sweep]\nreplications = 3\nmechanism.name = ["regret", "stochastic"]\n'
    Path("table.toml").write_text(f'{text}\n{table}"equity.gamma" = [0.25, 1]\n')
    said = cli("sweep", "plain.toml", *GRID, "--workers=2", "--out=flags", "-v").out
    au.sweep("table.toml", out="file")
    au.sweep("flags/scenario.toml", out="again")
    assert tables("flags") == tables("file") == tables("again")
    assert {path.name for path in Path("flags").glob("*.png")} == {
        "by_equity_gamma.png",
        "frontier.png",
        "over_time.png",
    }
    assert "stochastic differs from regret" in said
    assert "with regret, equity.gamma = 1 differs from equity.gamma = 0.25 in revenue" in said


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--vary=equity.gamma=1,0"], "with equity.gamma = 0: equity.gamma is 0.0"),
        (["--vary=mechanism.name=regret,nope"], "no known mechanism"),
        (['--vary=mechanism=regret,{name="first_price",reserve=-1}'], "reserve is -1"),
        (["--vary=equity.gama=1,2"], "did you mean 'gamma'"),
        (["--vary=rounds=5,5"], "each value once"),
        (["--vary=seed=1,-2,3"], "seed is -2"),
        (["--vary=rounds"], "KEY=V1,V2"),
        (["--replications=1000000"], "1 to 100,000"),
        (["--replications=2", "--workers=0"], "workers is 0"),
        (["--replications=2", "--resume"], "--out"),
        ([], "nothing to sweep"),
    ],
)
def test_every_cell_is_checked_before_anything_runs(cli, options, message):
    assert message in cli("sweep", "baseline", *options, expect=2).err
    assert not Path("outputs").exists()


@pytest.mark.parametrize(
    "vary",
    [{"seed": range(150_000)}, {"seed": count()}, {"seed": range(60_000), "rounds": [1, 2]}],
)
def test_too_many_runs_are_refused_before_any_is_looked_at(monkeypatch, vary):
    small = scenario(rounds=5)
    monkeypatch.setattr(au.Scenario, "with_overrides", None)
    with pytest.raises(au.AuctionError, match="vary less"):
        au.sweep(small, vary)


@posix
@pytest.mark.slow
def test_a_failed_run_and_a_dead_worker_cost_only_themselves(cli, tricky):
    command = *tricky, "--vary=mechanism.trick=raise,die,fine", "--workers=1", "--out=out"
    said = cli(*command, expect=1).out
    assert all(text in said for text in ("2 of 3 runs failed", "no such lot", "SIGKILL"))
    assert pd.read_csv("out/runs.csv")["status"].tolist() == ["failed", "failed", "ok"]
    assert Path("out/UNFINISHED.txt").exists()
    Path("hold").unlink()
    assert "1 of 3 runs are already done" in cli(*command, "--resume").err
    assert not Path("out/UNFINISHED.txt").exists()


@posix
@pytest.mark.parametrize("how", [pytest.param("SIGINT", marks=pytest.mark.slow), "SIGKILL"])
def test_resuming_after_a_signal_ends_as_an_unbroken_sweep(tricky, how):
    with ExitStack() as stack:
        vary = "--vary=mechanism.trick=1,2,3,4"
        process = launch(stack, "auctionsim", *tricky, vary, "--workers=1", "--out=out")
        wait_for(lambda: list(Path().glob("waiting-*")), process)
        (os.killpg if how == "SIGINT" else os.kill)(process.pid, getattr(signal, how))
        # The pipe closes only once the worker has gone too.
        assert "Traceback" not in process.communicate(timeout=60)[0]
    assert not Path("out/summary.json").exists()
    stored = {path: path.stat().st_mtime_ns for path in Path("out").glob(".sweep-*/*.json")}
    assert len(stored) == 2

    Path("hold").unlink()
    au.sweep("s.toml", {"mechanism.trick": [1, 2, 3, 4]}, out="out", resume=True)
    au.sweep("s.toml", {"mechanism.trick": [1, 2, 3, 4]}, out="unbroken")
    assert tables("out") == tables("unbroken")
    assert stored == {path: path.stat().st_mtime_ns for path in stored}


def test_resuming_after_a_full_disk_and_a_damaged_run(monkeypatch):
    small, room = scenario(rounds=50), iter(range(2))

    def filling(_):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", filling)
        with pytest.raises(au.AuctionError, match="No space left.*--resume"):
            au.sweep(small, VARY, out="out")
    first, _ = Path("out").glob(".sweep-*/*.json")
    first.write_text('{"kind": "ru')
    with pytest.raises(au.AuctionError, match="already holds a sweep"):
        au.sweep(small, VARY, out="out")
    with pytest.raises(au.AuctionError, match="from another sweep"):
        au.sweep(scenario(rounds=51), VARY, out="out", resume=True)
    au.sweep(small, VARY, out="out", resume=True)
    au.sweep(small, VARY, out="unbroken")
    assert tables("out") == tables("unbroken")


def test_a_plugin_that_workers_cannot_import_is_refused_clearly():
    @au.register_mechanism("local")
    class Local(au.Mechanism):
        def clear(self, bids):
            return 0 * bids, 0 * bids

    assert len(au.sweep(scenario("local", rounds=5), replications=2).runs) == 2
    with pytest.raises(au.AuctionError, match="Local is defined where workers cannot import it"):
        au.sweep(scenario("local", rounds=5), replications=2, workers=2)


@posix
@needs(importlib.util.find_spec("distributed"), "the dask extra")
@pytest.mark.slow
def test_a_dask_cluster_with_no_shared_files_losing_a_worker_and_then_its_scheduler(
    tricky,
):
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    Path("elsewhere").mkdir()
    apart = {"cwd": "elsewhere", "stdout": subprocess.DEVNULL}
    loopback = "--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"
    with ExitStack() as stack:
        scheduler = launch(stack, "dask", "scheduler", f"--port={port}", *loopback, **apart)
        alone = address, "--nthreads=1", "--no-nanny", "--local-directory=.", *loopback
        workers = [launch(stack, "dask", "worker", *alone, **apart) for _ in range(2)]
        vary = "--vary=mechanism.trick=1,2,3,4,5,6"
        process = launch(stack, "auctionsim", *tricky, vary, "--scheduler", address, "--out=out")
        wait_for(lambda: len(list(Path().glob("waiting-*"))) == 2, process)
        time.sleep(1.5)  # the roll is called once a second
        workers[0].kill()
        Path("hold").unlink()
        said = process.communicate(timeout=120)[0]
        for folder, fee, way in (("a", 0.25, "late"), ("b", 0.5, "package")):
            runs = au.sweep(study(folder, fee, way), replications=1, scheduler=address).runs
            assert runs["revenue"].tolist() == [fee]

        for path in Path().glob("waiting-*"):
            path.unlink()
        Path("hold").touch()
        orphan = launch(stack, "auctionsim", *tricky, vary, "--scheduler", address, "--out=lost")
        wait_for(lambda: list(Path().glob("waiting-*")), orphan)
        scheduler.kill()
        lines = orphan.communicate(timeout=120)[0].splitlines()
        Path("hold").unlink()
    assert [line for line in lines if not line.startswith("Runs:")] == [
        f"Error: the scheduler at {address} was lost; start it again, and finish the sweep with "
        "--resume"
    ]
    assert process.returncode == 0, said
    assert "was lost" in said
    au.sweep("s.toml", {"mechanism.trick": range(1, 7)}, out="local")
    assert tables("out") == tables("local")
