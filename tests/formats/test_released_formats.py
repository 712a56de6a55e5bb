"""Files that a release saved must open in every later one. The samples here are never edited."""

import shutil
from pathlib import Path

import pytest
from pandas.testing import assert_frame_equal

import auctionsim as au
from tests.helpers import scenario

HERE = Path(__file__).parent


def each(pattern):
    paths = sorted(HERE.glob(pattern))
    return pytest.mark.parametrize("path", paths, ids=lambda path: str(path.relative_to(HERE)))


@each("*/*/summary.json")
def test_saved_results_still_give_their_report(path, cli):
    shutil.copytree(path.parent, "copy")
    cli("report", "copy")
    assert "data:image/png" in Path("copy/report.html").read_text(encoding="utf-8")


@each("**/*.toml")
def test_saved_scenarios_still_run(path):
    assert au.simulate(au.load_scenario(path, {"rounds": 2})).summary["rounds"] == 2


@each("*/*/series.csv")
def test_a_saved_run_opens_whole_and_its_seed_still_gives_it(path):
    saved = au.load_result(path.parent)
    again = au.simulate(saved.scenario)
    for name in ("rounds", "bidders", "series"):
        old = getattr(saved, name)
        assert_frame_equal(old, getattr(again, name)[old.columns], rtol=1e-6, atol=1e-9)


def test_an_unfinished_sweep_still_resumes():
    folder = shutil.copytree(HERE / "unfinished_sweep_1", Path("copy"))
    stored = {path: path.read_bytes() for path in folder.glob(".sweep-*/*.json")}
    majority = {"values": {"distribution": "beta", "a": 2, "b": 2}, "strategy": "shade"}
    rules = {"mechanism.name": ["regret", "stochastic", "first_price", "set_aside"]}
    plan = scenario(majority=majority, rounds=20), rules
    resumed = au.sweep(*plan, out=folder, resume=True).runs
    assert resumed["revenue"].tolist() == pytest.approx(au.sweep(*plan).runs["revenue"].tolist())
    assert [path.read_bytes() for path in stored] == list(stored.values()) != []
