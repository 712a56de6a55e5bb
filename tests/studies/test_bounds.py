import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import auctionsim as au
from auctionsim.reporting.content import present
from auctionsim.studies.bounds import worst_case_regret
from tests.helpers import REFERENCE, ROOT


def test_the_command_prints_every_reference_bound(cli):
    for row in pd.read_csv(REFERENCE / "bounds.csv").to_dict("records"):
        market = [f"--{key.replace('_', '-')}={value}" for key, value in list(row.items())[:3]]
        assert json.loads(cli("bounds", *market, "--json").out) == pytest.approx(row, abs=1e-7)


@pytest.mark.parametrize("row", pd.read_csv(REFERENCE / "minimax.csv").to_numpy().tolist(), ids=str)
def test_regret_attains_its_upper_bound_at_the_values_reported(row):
    gamma, minority, majority, reference = row[:4]
    mechanism = au.make_mechanism("regret", au.Market([minority], [majority], gamma))
    regret, (a, c) = worst_case_regret(mechanism)
    assert regret == pytest.approx(reference, abs=5e-4)
    assert regret == pytest.approx(mechanism.regret_guarantee, abs=1e-6)
    hindsight = (max(a, c) + gamma * a) / (1 + gamma)
    assert hindsight - mechanism.clear([a, c]).payment.sum() == pytest.approx(regret)


def test_a_worst_case_just_under_a_reserve_is_found(cli):
    rule = "--mechanism=second_price", "--set=mechanism.reserve=0.7777"
    found = json.loads(cli("bounds", *rule, "--minority-bidders=3", "--json").out)
    assert found["worst_regret"] == pytest.approx(0.7777, abs=1e-6)
    assert len(found["minority_values"]) == 3


def test_a_worst_case_that_needs_a_crowd_is_found():
    class SellsToLoneBidders(au.Mechanism):
        def clear(self, bids):
            wins = (bids > 0) & ((bids > 0).sum(axis=1, keepdims=True) <= 2)
            return au.Outcome(wins / 2, wins * bids / 2)

    market = au.Market([0.5, 1], [1], 1)
    assert worst_case_regret(SellsToLoneBidders(market)).regret == 1


def test_the_certificate_and_the_figure(cli):
    rule = "--mechanism=minimax", "--set=mechanism.step=0.25"
    said = cli("bounds", *rule, "--share=0.5", "--out=out", "--verbose").out
    summary = json.loads(Path("out/summary.json").read_text())
    certificate = summary["certificate"]
    assert certificate["grid_optimum"] < summary["worst_regret"] <= certificate["worst_case"]
    assert f"never exceeds {certificate['worst_case']:.4g}" in said
    assert Path("out/factor.png").stat().st_size > 10_000
    assert present(Path("out")).command.startswith("auctionsim bounds --mechanism=minimax")
    factors = pd.read_csv("out/factors.csv").groupby(["minority_max", "majority_max"])
    equal = factors.get_group((1, 1)).set_index("gamma")["factor"]
    assert len(factors) == 5
    np.testing.assert_allclose([equal.idxmax(), equal.max()], [0.91, 1.3009], rtol=3e-3)


def test_the_report_sets_the_worst_case_against_what_is_claimed(cli):
    Path("rules.py").write_text(
        "import auctionsim as au\n"
        "class Boastful(au.Mechanism):\n"
        "    truthful = equitable = True\n"
        "    regret_guarantee = 0.01\n"
        "    def clear(self, bids):\n"
        "        shares, payments = au.make_mechanism('first_price', self.market).clear(bids)\n"
        "        return shares, 0.9 * payments\n"
    )
    said = " ".join(cli("bounds", "--mechanism=rules:Boastful").out.split())
    assert "is 0.1, when" in said
    assert "breaks the guarantee of 0.01" in said
    assert "lacks a property that it claims" in said


def test_plain_bounds_does_not_wait_for_mesa():
    command = [sys.executable, "-X", "importtime", "-m", "auctionsim", "bounds"]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", cwd=ROOT, check=True)
    assert "0.4343" in done.stdout
    assert "numpy" in done.stderr
    assert " mesa" not in done.stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--gamma=0"], "--gamma is 0.0"),
        (["--gamma=1", "--share=0.5"], "keep only one"),
        (["--majority-max=nan"], "--majority-max is nan"),
        (["--mechanism=minmax"], "did you mean 'minimax'"),
        (["--set=mechanism.step=0.1"], "name one with --mechanism"),
        (["--mechanism=regret", "--majority-bidders=5000"], "at most 1,000"),
    ],
)
def test_bad_input(cli, options, message):
    assert message in cli("bounds", *options, expect=2).err


def test_under_a_least_allocation_each_guarantee_says_what_it_covers(cli):
    rule = "--mechanism=minimax", "--set=mechanism.step=0.1", "--set=mechanism.min_allocation=1"
    said = cli("bounds", *rule, "--verbose").out
    assert "This does not hold with a min_allocation, here 1." in said
    assert "within the guarantee of 1 that" in said
    assert "When both groups bid, its regret is at most 0.61" in said
    assert "for rules that sell at least 1 and auctions in which both groups bid" in said
