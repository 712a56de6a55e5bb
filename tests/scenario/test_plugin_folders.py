"""Folders whose modules have the same names never run each other's code."""

import importlib
import pickle
import subprocess
import sys
from pathlib import Path

import pytest

import auctionsim as au
from tests.helpers import ROOT, scenario

RULES = """
import auctionsim as au
{top}

@au.register_mechanism("fee")
class Fee(au.Mechanism):
    def clear(self, bids):
        {inner}
        return 0 * bids, 0 * bids + {fee} / 2

class Honest(au.Strategy):
    def bid(self, values):
        return values
"""
WAYS = {
    "sibling": ("from helper import FEE", "", "FEE"),
    "late": ("", "import helper", "helper.FEE"),
    "package": ("import kit.fees", "", "kit.fees.FEE"),
    "computed": ("import importlib; helper = importlib.import_module('helper')", "", "helper.FEE"),
}


def study(folder, fee, way="sibling", rule="rules:Fee", **keys):
    """A scenario whose revenue in every round is the `fee` in a module beside its plug-in."""
    top, inner, expression = WAYS[way]
    Path(folder, "kit").mkdir(parents=True)
    files = {
        "rules.py": RULES.format(top=top, inner=inner, fee=expression),
        "helper.py": f"FEE = {fee}",
        "kit/__init__.py": "",
        "kit/fees.py": "from helper import FEE",
        "s.toml": scenario(rule, rounds=3, **keys).to_toml(),
    }
    for name, text in files.items():
        Path(folder, name).write_text(text)
    return f"{folder}/s.toml"


def revenue(source):
    return au.simulate(source).rounds["revenue"].iloc[-1]


@pytest.mark.parametrize("way", WAYS)
def test_each_scenario_runs_its_own_folders_code(way):
    first, second = study("a", 0.25, way), study("b.2 é", 0.5, way)
    assert [revenue(each) for each in (first, second, first)] == [0.25, 0.5, 0.25]
    assert au.sweep(second, replications=1).runs["revenue"].tolist() == [0.5]


def test_a_name_that_both_folders_register():
    keys = {"rule": "fee", "both": {"strategy": "rules:Honest"}}
    first, second = study("a", 0.25, **keys), study("b", 0.5, **keys)
    assert [revenue(each) for each in (first, second, first)] == [0.25, 0.5, 0.25]


@pytest.mark.parametrize(
    ("absent", "message"), [("rules", "no module 'rules'"), ("helper", "No module named 'helper'")]
)
def test_a_missing_module_is_not_borrowed_from_an_earlier_folder(absent, message):
    first, second = study("a", 0.25, "computed"), study("b", 0.5)
    Path(f"b/{absent}.py").unlink()
    assert revenue(first) == 0.25
    with pytest.raises(au.AuctionError, match=message):
        revenue(second)


def test_the_scenarios_folder_comes_after_installed_packages_and_before_the_rest(monkeypatch):
    here, beside = study(".", 0.25), study("b", 0.5)
    Path("b/auctionsim.py").write_text("1 / 0")
    Path("b/helper.py").write_text("import colorsys, numpy; FEE = 0.5")
    for stray in ("colorsys", "numpy"):
        Path(f"b/{stray}.py").write_text("1 / 0")
    monkeypatch.syspath_prepend(Path.cwd())
    importlib.import_module("rules")
    assert [revenue(beside), revenue(here)] == [0.5, 0.25]


@pytest.mark.parametrize("imported_first", [True, False])
def test_a_program_shares_the_module_with_its_scenario(monkeypatch, imported_first):
    source = study("a", 0.25)
    if imported_first:
        monkeypatch.syspath_prepend(Path("a").resolve())
    else:
        au.load_scenario(source)
    importlib.import_module("rules").FEE = 0.75
    assert revenue(source) == 0.75


@pytest.mark.slow
def test_pickles_and_spawned_workers_keep_the_folders_apart():
    sources = study("a", 0.25, "late"), study("b", 0.5, "late")
    rules = [au.AuctionModel(source).seller.mechanism for source in sources]
    Path("rules.pickle").write_bytes(pickle.dumps(rules))
    code = (
        f"import pickle, sys; sys.path.insert(0, {str(ROOT)!r})\n"
        "for rule in pickle.load(open('rules.pickle', 'rb')): print(rule.clear([1, 1])[1].sum())"
    )
    assert subprocess.check_output([sys.executable, "-c", code]).split() == [b"0.25", b"0.5"]
    folders = {"plugin_folder": [str(Path(name).resolve()) for name in "ab"]}
    runs = au.sweep(sources[0], folders, workers=2).runs
    assert runs["revenue"].tolist() == [0.25, 0.5]
