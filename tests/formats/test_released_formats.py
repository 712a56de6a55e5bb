"""Files that a release saved must open in every later one. The samples here are never edited.

The folder 1 is from the first release and 1b from the second. Both releases wrote format 1, and
both called themselves 0.1.0. The bids in both are invented.
"""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import auctionsim as au
from auctionsim.results.kinds import KINDS
from tests.helpers import scenario

HERE = Path(__file__).parent


def each(pattern, kind=None):
    """The samples that match, or only those in folders of one `kind`."""
    paths = sorted(HERE.glob(pattern))
    paths = [path for path in paths if kind in (None, kind and kind_of(path.parent))]
    return pytest.mark.parametrize("path", paths, ids=lambda path: str(path.relative_to(HERE)))


def kind_of(folder):
    return json.loads((folder / "summary.json").read_bytes())["kind"]


def test_there_is_a_sample_of_every_kind():
    assert {kind_of(path.parent) for path in HERE.glob("*/*/summary.json")} == set(KINDS)


@each("*/*/summary.json")
def test_saved_results_still_give_their_report(path, cli):
    shutil.copytree(path.parent, "copy")
    cli("report", "copy")
    shown = "<table" if kind_of(path.parent) == "audit" else "data:image/png"
    assert shown in Path("copy/report.html").read_text(encoding="utf-8")


@each("1b/*/summary.json")
def test_saved_results_open_whole(path):
    again = au.load_result(path.parent).save("again")
    for table in path.parent.glob("*.csv"):
        old = pd.read_csv(table)
        assert_frame_equal(pd.read_csv(again / table.name)[old.columns], old)
    old, new = (json.loads((folder / path.name).read_bytes()) for folder in (path.parent, again))
    assert {key: new[key] for key in old} == old


@each("**/*.toml")
def test_saved_scenarios_still_run(path):
    assert au.simulate(au.load_scenario(path, {"rounds": 2})).summary["rounds"] == 2


@each("*/*/summary.json", "run")
def test_a_saved_run_opens_whole_and_its_seed_still_gives_it(path):
    saved = au.load_result(path.parent)
    again = au.simulate(saved.scenario)
    for name in ("rounds", "bidders", "series", *["firms"] * (again.firms is not None)):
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


RULES = ["regret", "set_aside"]
UNFINISHED = {
    "sweep": lambda **options: (
        au.sweep(scenario(rounds=6), {"mechanism.name": RULES}, **options).summary
    ),
    "compare": lambda **options: au.compare(scenario(rounds=50), RULES, **options).comparison,
}


@pytest.mark.parametrize("kind", UNFINISHED)
def test_unfinished_work_of_another_version_is_neither_lost_nor_mixed_in(kind):
    folder = shutil.copytree(HERE / "1b" / f"unfinished_{kind}", Path("copy"))
    stored = {path: path.read_bytes() for path in folder.glob(".sweep-*/*.json")}
    with pytest.raises(au.AuctionError, match="was begun by auctionsim 0.1.0"):
        UNFINISHED[kind](replications=3, out=folder, resume=True)
    resumed = UNFINISHED[kind](replications=2, out=folder, resume=True)
    assert_frame_equal(resumed, UNFINISHED[kind](replications=2))
    assert [path.read_bytes() for path in stored] == list(stored.values()) != []
