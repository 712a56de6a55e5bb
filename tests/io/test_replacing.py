"""Only a file that we wrote and nobody has changed is ever replaced, and never an input."""

import os
import shutil
from pathlib import Path

import pytest

import auctionsim as au
from tests.helpers import ROOT, scenario

SAMPLES = ROOT / "tests" / "formats" / "1"
BIDS = "auction,bidder,group,bid\n" + "".join(
    f"{n // 2},{n},{'minority' if n % 2 else 'majority'},{n * 37 % 101 + 1}\n" for n in range(200)
)
RUN = "run baseline --rounds=5"
SWEEP = "sweep baseline --rounds=5 --replications=2 --workers=1"


def tree(folder="."):
    return {path: path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}


@pytest.fixture
def refused(cli):
    """Run a command that must exit 2 and touch nothing, and return what it says."""

    def run(command):
        before = tree()
        said = cli(*command.split(), "--no-plots", expect=2).err
        assert tree() == before
        return said

    return run


@pytest.mark.parametrize("force", ["", "--force"])
@pytest.mark.parametrize(
    ("command", "name"),
    [
        (RUN, "scenario.toml"),
        (RUN, "bidders.csv"),
        (RUN, "summary.json"),
        (SWEEP, "summary.csv"),
        (SWEEP, "runs.csv"),
        (SWEEP, "UNFINISHED.txt"),
        ("misreport baseline --rounds=5", "schemes.csv"),
        ("stress --step=0.5", "stress.csv"),
        ("bounds", "factors.csv"),
        ("clear bids.csv --gamma=1", "awards.csv"),
        ("fit bids.csv --auction-format=truthful", "scenario.toml"),
    ],
)
def test_a_users_file_is_never_replaced(refused, command, name, force):
    Path("bids.csv").write_text(BIDS)
    Path("own").mkdir()
    Path("own", name).write_text("mine")
    said = refused(f"{command} --out=own {force}")
    assert f"{name} was not written by auctionsim" in said
    assert "--force" not in said


def test_a_clash_that_shows_only_at_the_end_keeps_both_sides(cli):
    Path("own/revenue.png").mkdir(parents=True)
    Path("own/revenue.png/draft").write_text("mine")
    assert "were left in" in cli(*RUN.split(), "--out=own", "--force", expect=2).err
    assert Path("own/revenue.png/draft").read_text() == "mine"
    assert len(au.load_result(next(Path("own").glob(".unfinished-*"))).rounds) == 5


def test_an_edited_result_is_never_replaced(cli, refused):
    cli(*RUN.split(), "--out=a", "--no-plots")
    for name, command in {
        "report.html": "report a",
        "bidders.csv": f"{RUN} --out=a --force",
    }.items():
        path = Path("a", name)
        dates = path.stat()
        path.write_bytes(path.read_bytes().replace(b"1", b"2"))
        os.utime(path, ns=(dates.st_atime_ns, dates.st_mtime_ns))
        assert f"{name} has been changed" in refused(command)
    with pytest.raises(au.AuctionError, match="has been changed"):
        au.simulate(scenario(rounds=5)).save("a", force=True)


@pytest.mark.parametrize(
    "command",
    [
        "run a/scenario.toml --seed=2",
        "run a/../a",
        "misreport a",
        "sweep a --replications=2",
        "clear a/bidders.csv --gamma=1 --auction-column=round",
        "run baseline --set bidders.1.values={distribution='empirical',file='a/bidders.csv'}",
    ],
)
def test_an_input_is_never_replaced_even_if_we_wrote_it(refused, command):
    au.simulate(scenario(rounds=5)).save("a")
    assert "is an input" in refused(f"{command} --out=a --force")


def test_init_keeps_the_file_that_it_replaces(cli):
    Path("scenario.toml").write_text("# mine")
    assert "scenario.toml.old" in cli("init", "--force").out
    cli("init", "--force")
    assert [path.read_text() for path in Path().glob("*.old*")] == ["# mine"]


def released(kind, listed):
    """A folder as version 0.1.0 left it an hour ago, or a copy without its hidden files."""
    folder = Path(shutil.copytree(SAMPLES / kind, "old"))
    if listed:
        (folder / ".auctionsim-files").write_text("\n".join(os.listdir(folder)))
    then = folder.stat().st_ctime - 3600
    for path in folder.iterdir():
        os.utime(path, (then, then))
    return folder


@pytest.mark.parametrize("listed", [True, False])
@pytest.mark.parametrize("kind", ["run", "sweep", "misreport", "fit"])
def test_force_still_replaces_released_results_and_sets_their_tables_aside(cli, kind, listed):
    folder = released(kind, listed)
    (folder / "revenue.svg").write_text("mine")
    cli("report", folder, "--no-plots")
    for name in (folder, "fresh", folder):
        cli(*RUN.split(), "--out", name, "--force", "--no-plots")
    assert set(os.listdir(folder)) == {*os.listdir("fresh"), "revenue.svg", "replaced"}
    assert sorted(tree("old/replaced").values()) == sorted(tree(SAMPLES / kind).values())


@pytest.mark.parametrize("listed", [True, False])
@pytest.mark.parametrize(("name", "date_kept"), [("rounds.csv", False), ("scenario.toml", True)])
def test_an_edit_to_released_results_is_noticed(refused, name, date_kept, listed):
    path = released("run", listed) / name
    then = path.stat().st_mtime
    path.write_text(path.read_text() + "# mine\n")
    if date_kept:
        os.utime(path, (then, then))
    assert f"{name} has been changed" in refused(f"{RUN} --out=old --force")
