from pathlib import Path

import pandas as pd
import pytest

import auctionsim as au
from tests.helpers import REFERENCE, scenario

QUICK = "--step=0.1", "--out=out"


def test_it_runs_from_minimax_to_stochastic_and_agrees_with_the_reference(cli):
    said = cli("frontier", "contaminated", "--points=2", *QUICK).out
    table = pd.read_csv("out/frontier.csv")
    line = table[table["mechanism"] != "regret"]
    assert line["mechanism"].tolist() == ["minimax", "robust", "robust", "robust", "stochastic"]
    assert line["revenue"].is_monotonic_increasing
    assert not (table["worst_regret"] > table["regret_guarantee"] + 1e-9).any()
    assert not (table["regret_guarantee"] > table["max_regret"]).any()

    named = table[table["max_regret"].isna()].set_index("mechanism")
    expected = pd.read_csv(REFERENCE / "robust.csv").iloc[0]
    for name in ("regret", "stochastic"):
        slack = 5e-5 + 4 * named["revenue_se"][name]
        assert named["revenue"][name] == pytest.approx(expected[f"{name}_revenue"], abs=slack)
    assert named["worst_regret"]["regret"] == pytest.approx(expected["max_regret"], abs=5e-5)
    assert named["worst_regret"]["stochastic"] >= expected["stochastic_worst_regret"]

    labels = {text.get_text() for text in au.plot("out", "frontier").axes[0].texts}
    assert {"minimax", "stochastic", "regret, the paper's rule", "robust,\ndefault cap"} < labels
    copy = au.load_result("out").save("copy")
    for name in ("frontier.csv", "scenario.toml", "summary.json"):
        assert (copy / name).read_bytes() == Path("out", name).read_bytes()
    Path("out/frontier.png").unlink()
    assert cli("report", "out").out == said
    assert Path("out/frontier.png").exists()


def test_a_purchase_has_savings_and_the_scenarios_step_and_least_allocation(cli):
    rule = {"name": "minimax", "step": 0.1, "min_allocation": 0.5}
    purchase = scenario(rule, procurement={"ceiling": 100})
    Path("purchase.toml").write_text(purchase.to_toml())
    said = cli("frontier", "purchase.toml", "--points=0", "--out=out", "--no-plots", "-v").out
    assert "grid of step 0.1" in said
    assert "revenue" not in said
    table = pd.read_csv("out/frontier.csv", index_col="mechanism")
    # With virtual values a and c uniform on [-1, 1], it buys all if max(a, c) + a/4 >= 0.
    assert table["awarded"]["stochastic"] == pytest.approx(23 / 32 + 9 / 32 * 0.5, abs=1e-3)
    assert set(table["savings"].index) == {"minimax", "regret", "stochastic"}
    assert "robust cannot meet its default cap" in said


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--set=mechanism.name=robust", "would change nothing"),
        ("--set=bidders.*.strategy=shade", "would change nothing"),
        ("--set=bidders.*.count=501", "at most 1,000"),
        ("--step=0.001", "--step is 0.001"),
        ("--min-allocation=50", "--min-allocation is 50.0; give a fraction"),
    ],
)
def test_bad_options_are_refused_and_nothing_is_written(cli, option, message):
    assert message in cli("frontier", "baseline", option, "--out=out", expect=2).err
    assert not Path("out").exists()
