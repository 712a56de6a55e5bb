"""What holds for every command."""

from pathlib import Path

import pytest
import typer

from auctionsim.cli import make_app

SINGLE_OPTIONS = [
    (name, option.opts[0])
    for name, command in typer.main.get_command(make_app()).commands.items()
    for option in command.params
    if option.param_type_name == "option" and not (option.multiple or option.is_flag)
]


def test_no_option_given_twice_keeps_the_last(cli):
    assert ("fit", "--out") in SINGLE_OPTIONS
    for command, option in SINGLE_OPTIONS:
        said = cli(command, option, "1", f"{option}=2", expect=2).err
        assert f"{option} is given more than once, as '1' and '2'" in said


@pytest.mark.parametrize(
    "options",
    [
        "--set seed=1 --set seed=2",
        "--set bidders.0.count=1 --set bidders[0].count=2",
        "--set rounds=5 --rounds 6",
    ],
)
def test_nor_does_a_key_given_twice(cli, options):
    assert "keep only one" in cli("run", "baseline", *options.split(), expect=2).err


def test_saying_the_same_thing_twice_is_harmless(cli):
    options = ["--rounds=5", "--set=rounds=5", "--no-plots", "--out=a"]
    cli("run", "baseline", *options, *options)
    assert len(Path("a/rounds.csv").read_text().splitlines()) == 6
