import subprocess
import sys
from pathlib import Path

import pytest

import auctionsim as au


def test_run_writes_tables_and_figures_into_a_new_folder_each_time(cli):
    said = cli("run", "baseline", "--rounds", 300).out
    cli("run", "baseline", "--rounds", 300, "--no-plots")
    first, second = sorted(Path("outputs").iterdir())
    figures = {"revenue.png", "regret.png", "equity_share.png", "unit_prices.png", "utility.png"}
    assert {path.name for path in first.glob("*.png")} == figures
    assert not list(second.glob("*.png"))
    assert f"{au.load_result(first).summary['means']['revenue']['mean']:.4g}" in said


@pytest.mark.parametrize("setting", ["rounds=1", "bidders.minority.participation=0"])
def test_runs_with_little_to_show_still_draw(cli, setting):
    cli("run", "baseline", "--set", setting, "--out", "a")
    assert Path("a/unit_prices.png").exists()


def test_init_writes_a_scenario_that_runs_and_never_overwrites(cli):
    cli("init")
    assert au.load_scenario("scenario.toml").bidders == au.load_scenario("baseline").bidders
    assert "already exists" in cli("init", "--from", "wrong_prior", expect=2).err


def test_list_shows_everything_by_name(cli):
    said = cli("list").out
    assert all(name in said for name in ("market_shift", "bid_preference", "shade", "lognormal"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["basline"], "did you mean 'baseline'"),
        (["baseline", "--rounds", "-1"], "rounds is -1"),
        (["baseline", "--set", "gamma"], "give KEY=VALUE"),
        (["baseline", "--set", "equity.gama=1"], "did you mean 'gamma'"),
        (["baseline", "--set", "rounds.x=1"], "not a table"),
        (["baseline", "--format", "xls"], "parquet"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(cli, arguments, message):
    assert message in cli("run", *arguments, expect=2).err
    assert not list(Path().glob("outputs/*"))


def test_help_imports_no_heavy_library():
    code = "import sys, auctionsim.cli as c; c.make_app(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"mesa", "numpy", "pandas", "scipy", "matplotlib"} & set(loaded)


def test_every_public_name_loads():
    assert all(callable(getattr(au, name)) for name in au.__all__)
