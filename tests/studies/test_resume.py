"""A sweep's folder holds one sweep's runs, and other commands leave them alone."""

import os
import shutil
from pathlib import Path

import pytest
from scipy import stats

import auctionsim as au
from auctionsim.studies.sweep import sweep
from tests.helpers import scenario
from tests.scenario.test_plugin_folders import study

SWEEP = ["sweep", "baseline", "--rounds=5", "--replications=3", "--workers=1", "--no-plots"]
RUN = ["run", "baseline", "--rounds=5", "--no-plots", "--out=out"]


def small_sweep(**options):
    return au.sweep(au.load_scenario("baseline", {"rounds": 5}), replications=3, **options)


@pytest.fixture
def before_second_run(monkeypatch):
    """Have something happen once in the midst of a sweep."""

    def arrange(event):
        perform, events = sweep.perform, [event]

        def with_event(job):
            if job[0] == 1 and events:
                events.pop()()
            return perform(job)

        monkeypatch.setattr(sweep, "perform", with_event)

    return arrange


@pytest.fixture
def unfinished(before_second_run):
    def interrupt():
        raise KeyboardInterrupt

    before_second_run(interrupt)
    with pytest.raises(KeyboardInterrupt):
        small_sweep(out="out")


def test_no_command_gets_into_the_folder_of_a_running_sweep(cli, before_second_run):
    def intrude():
        for command in (RUN, [*SWEEP, "--out=out"], [*SWEEP, "--out=out", "--seed=9"]):
            for option in ([], ["--force"], ["--resume"] * (command != RUN)):
                assert "still running" in cli(*command, *option, expect=2).err

    before_second_run(intrude)
    assert small_sweep(out="out").runs["status"].tolist() == ["ok"] * 3


def test_only_force_puts_a_run_in_an_unfinished_sweeps_place(cli, unfinished):
    assert "--resume" in cli(*RUN, expect=2).err
    cli(*RUN, "--force")
    assert not Path("out/UNFINISHED.txt").exists()
    with pytest.raises(au.AuctionError, match="another sweep"):
        small_sweep(out="out", resume=True)
    assert len(au.load_result("out").rounds) == 5


@pytest.mark.parametrize("run_came_later", [True, False])
def test_resuming_replaces_only_results_that_the_sweep_was_forced_over(unfinished, run_came_later):
    shutil.copytree(au.simulate(scenario(rounds=5)).save("run"), "out", dirs_exist_ok=True)
    if run_came_later:
        os.utime("out/UNFINISHED.txt", (1e9, 1e9))
        with pytest.raises(au.AuctionError, match="results of 'run' put into it"):
            small_sweep(out="out", resume=True)
    else:
        os.utime("out/summary.json", (1e9, 1e9))
        small_sweep(out="out", resume=True)
    assert Path("out/rounds.csv").exists() == run_came_later


def test_a_sweep_resumes_from_its_own_scenario_file_and_leaves_it_be():
    first = small_sweep(out="out")
    file = Path("out/scenario.toml")
    file.write_text(text := f"# mine\n{file.read_text()}")
    assert au.sweep(file, out="out", resume=True).runs.equals(first.runs)
    assert file.read_text() == text


def histogram(*heights):
    return stats.rv_histogram((heights, [0, 0.5, 1]), density=True)


@pytest.mark.parametrize(
    "sweep_with",
    [
        lambda n: (scenario(rounds=5, both={"values": histogram(1, n)}), {"seed": [1]}),
        lambda n: (scenario(rounds=5, both={"prior": histogram(1, n)()}), {"seed": [1]}),
        lambda n: (scenario(rounds=5), {"bidders.0.values": [histogram(1, n)]}),
        lambda n: (
            scenario(
                rounds=5, both={"values": stats.rv_discrete(values=([0, n / 1e6], [0.5] * 2))}
            ),
            {"seed": [1]},
        ),
        lambda n: (scenario({"name": "holder", "thing": Opaque(n)}, rounds=5), {"seed": [1]}),
    ],
)
def test_what_a_file_cannot_hold_still_tells_sweeps_apart(sweep_with, monkeypatch):
    au.register_mechanism("holder")(Holder)
    au.sweep(*sweep_with(2), out="out")
    with pytest.raises(au.AuctionError, match="another sweep"):
        au.sweep(*sweep_with(3), out="out", resume=True)
    monkeypatch.setattr(sweep, "perform", None)
    assert au.sweep(*sweep_with(2), out="out", resume=True).runs["status"].tolist() == ["ok"]


class Opaque:
    def __init__(self, content):
        self.content = content

    def __repr__(self):
        return "Opaque"


class Holder(au.Mechanism):
    def __init__(self, market, thing=None):
        super().__init__(market)

    def clear(self, bids):
        return 0 * bids, 0 * bids


def test_what_cannot_be_compared_is_not_resumed():
    au.register_mechanism("holder")(Holder)
    plan = scenario({"name": "holder", "thing": Opaque(lambda: 1)}, rounds=5), {"seed": [1]}
    au.sweep(*plan, out="out")
    with pytest.raises(au.AuctionError, match="Opaque, which cannot be compared"):
        au.sweep(*plan, out="out", resume=True)


def test_another_folders_plugin_is_another_sweep_but_a_moved_one_is_not():
    au.sweep(study("a", 0.25), replications=1, out="out")
    with pytest.raises(au.AuctionError, match="did not run the code in .*rules.py"):
        au.sweep(study("b", 0.5), replications=1, out="out", resume=True)
    moved = au.sweep(study("c", 0.25), replications=1, out="out", resume=True)
    assert moved.runs["revenue"].tolist() == [0.25]
