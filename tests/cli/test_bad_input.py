"""Input that once ended in a traceback, or in silence."""

import os
import signal
import sys
import tomllib
from importlib.metadata import requires
from pathlib import Path

import pytest
from packaging.requirements import Requirement

import auctionsim as au
from tests.helpers import ROOT, scenario

VAST = {
    "lists": ("[" * 3000 + "]" * 3000, "levels deep"),
    "fewer lists": ("[" * 300 + "]" * 300, "levels deep"),
    "tables": ("{a=" * 3000 + "1" + "}" * 3000, "levels deep"),
    "dots": ("{" + "a." * 1500 + "a=1}", "levels deep"),
    "digits": ("9" * 5000, "308 digits"),
    "hexadecimal": ("0x" + "f" * 5000, "308 digits"),
}


@pytest.mark.parametrize(("value", "message"), VAST.values(), ids=VAST)
def test_vast_values(cli, value, message):
    Path("s.toml").write_text(f"seed = {value}")
    for command in (
        ["run", "s.toml"],
        ["run", "baseline", f"--set=seed={value}"],
        ["sweep", "baseline", f"--vary=seed=1,{value}"],
        ["misreport", "baseline", f"--strategy={value}"],
        ["clear", "bids.csv", f"--set=mechanism.x={value}"],
    ):
        said = cli(*command, expect=2).err
        assert message in said
        assert len(said) < 250


def test_vast_values_from_python_and_in_a_summary(cli):
    endless = []
    endless.append(endless)
    for attempt in (
        lambda: scenario(seed=10**5000),
        lambda: scenario({"name": "regret", "x": endless}),
        lambda: au.load_scenario("baseline", {"mechanism" + ".a" * 3000: 1}),
        lambda: au.sweep("baseline", {"seed": [10**5000]}),
        lambda: au.sweep("baseline", replications=10**5000),
    ):
        with pytest.raises(au.AuctionError, match="digits|levels deep|too large"):
            attempt()
    for value, _ in (VAST["lists"], VAST["digits"]):
        Path("summary.json").write_text(value)
        assert "damaged" in cli("report", ".", expect=2).err


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX paths")
@pytest.mark.parametrize("path", ["~no-such-user/x", "x" * 300, "closed/x"], ids=str.__len__)
def test_paths_that_cannot_be_used(cli, monkeypatch, path):
    result, stat = au.simulate(scenario(rounds=2)), os.stat

    def closed(name, **options):  # permissions do not bind root, who may be running this
        if str(name).startswith("closed"):
            raise PermissionError(13, "Permission denied")
        return stat(name, **options)

    monkeypatch.setattr(os, "stat", closed)
    for command in ("run baseline --out", "bounds --out", "run", "report", "init", "clear"):
        assert f"the path '{path[:20]}" in cli(*command.split(), path, expect=2).err
    for attempt in (
        result.save,
        au.load_result,
        au.load_scenario,
        lambda out: au.plot(out, "revenue"),
        lambda out: au.sweep(result.scenario, replications=1, out=out),
    ):
        with pytest.raises(au.AuctionError, match="the path"):
            attempt(path)
    assert not os.listdir()


QUITTER = """
import sys
import auctionsim as au

def leave(place):
    if place == {place!r}:
        sys.exit(0)

leave("import")

class Rule(au.Mechanism):
    def __init__(self, market):
        super().__init__(market)
        leave("constructor")

    def clear(self, bids):
        leave("clear")
        return 0 * bids, 0 * bids

    @property
    def regret_guarantee(self):
        leave("property")

class Honest(au.Strategy):
    def start(self):
        leave("start")

    def bid(self, values):
        leave("bid")
        return values
"""


@pytest.mark.parametrize("place", ["import", "constructor", "clear", "property", "start", "bid"])
def test_a_plugins_exit_is_its_fault_and_no_success(cli, place):
    Path("quitter.py").write_text(QUITTER.format(place=place))
    quitting = scenario("quitter:Rule", both={"strategy": "quitter:Honest"}, rounds=2)
    Path("s.toml").write_text(quitting.to_toml())
    blame = "quitter.py, line 7 with a call of sys.exit(0)"
    assert blame in cli("run", "s.toml", expect=2).err
    try:
        said = au.sweep("s.toml", replications=1).runs["error"].item()
    except au.AuctionError as error:
        said = str(error)
    assert blame in said


def test_a_programs_own_exit_on_a_signal_passes_through_a_plugin():
    class Signalled(au.Mechanism):
        def clear(self, bids):
            signal.raise_signal(signal.SIGTERM)

    before = signal.signal(signal.SIGTERM, lambda *_: sys.exit(3))
    try:
        with pytest.raises(SystemExit, match="3"):
            Signalled(au.Market([1], [1], 1)).clear([0, 0])
    finally:
        signal.signal(signal.SIGTERM, before)


def test_the_oldest_rich_that_we_allow_suits_typer():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    ours, typers = (
        next(Requirement(line).specifier for line in lines if line.startswith("rich"))
        for lines in (project["dependencies"], requires("typer"))
    )
    assert next(iter(ours)).version in typers
