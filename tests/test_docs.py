"""The manual is true: its examples run, its links work, and its references are complete."""

import re
import shlex
import shutil
import sys
import tomllib
from pathlib import Path

import pytest
import typer

import auctionsim as au
from auctionsim.cli import make_app
from auctionsim.histories import HISTORIES
from auctionsim.mechanisms import MECHANISMS
from auctionsim.plugins.registry import parameters_of
from auctionsim.scenario import tables as schema
from auctionsim.scenario.distributions import DISTRIBUTIONS
from auctionsim.scenario.section import Section
from auctionsim.strategies import STRATEGIES
from tests.helpers import ROOT, scenario

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
COMMANDS = typer.main.get_command(make_app()).commands


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


def commands(block):
    return filter(
        None, (shlex.split(s, comments=True) for s in block.replace("\\\n", "").split("\n"))
    )


def quoted(page):
    spans = re.findall(r"`([^`\n]+)`", (ROOT / "docs" / page).read_text(encoding="utf-8"))
    return {word for span in spans for word in re.findall(r"[\w-]+", span)}


def has(*languages, slow=()):
    chosen = [
        pytest.param(page, id=page.name, marks=[pytest.mark.slow] * (page.name in slow))
        for page in PAGES
        if any(kind in languages for kind, _ in blocks(page))
    ]
    return pytest.mark.parametrize("page", chosen)


SLOW = "tutorial.md", "is-it-manipulable.md", "sweep.md", "export.md", "lotteries-and-fronts.md"


@has("bash", "python", slow=SLOW)
def test_the_examples_run(page, cli, tmp_path):
    shutil.copytree(ROOT / "examples", "examples")
    sys.path.append(str(tmp_path))
    namespace = {"__name__": "example"}
    for language, block in blocks(page):
        if saved := re.match(r"# (\w+\.\w+)\n", block):
            Path(saved[1]).write_text(block, encoding="utf-8")
        elif language == "python":
            exec(compile(block, str(page), "exec"), namespace)
        elif language == "toml":
            assert tomllib.loads(block)
        elif language == "bash":
            for program, *arguments in commands(block):
                assert program == "auctionsim"
                cli(*arguments)


@has("sh", "bash")
def test_commands_too_slow_to_run_at_least_parse(page):
    for block in (block for language, block in blocks(page) if language in ("sh", "bash")):
        for program, *arguments in commands(block):
            if program == "auctionsim":
                assert COMMANDS[arguments[0]].make_context(arguments[0], arguments[1:])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            slugs = {re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings}
            assert anchor in slugs


def test_every_command_and_option_is_in_the_reference():
    options = {flag for c in COMMANDS.values() for p in c.params for flag in p.opts if "--" in flag}
    assert {*COMMANDS, *options} - quoted("reference/commands.md") == set()


def test_every_scenario_key_is_in_the_reference():
    tables = [t for t in vars(schema).values() if isinstance(t, type) and issubclass(t, Section)]
    keys = {key for table in (*tables, *DISTRIBUTIONS.values()) for key in table.model_fields}
    for registry in (MECHANISMS, STRATEGIES, HISTORIES):
        for name in registry.names():
            keys |= {name, *parameters_of(registry.find(name))}
    assert {*keys, *DISTRIBUTIONS} - quoted("reference/scenarios.md") == {"frozen"}


def test_every_column_and_public_name_is_in_the_reference():
    shading = {"both": {"strategy": "shade"}, "rounds": 5}
    sale = au.simulate(scenario(**shading))
    purchase = au.simulate(scenario(procurement={"ceiling": 1}, **shading))
    study = au.misreport(scenario(**shading))
    tables = sale.rounds, sale.bidders, sale.summary, sale.learning, sale.bid_functions
    tables += purchase.rounds, purchase.bidders, study.bidders, study.schemes, study.across_rounds
    entry = au.simulate(scenario(both={"entry": {"cost": 0.01}}, auctions={"size": 2}, rounds=5))
    tables += entry.rounds, entry.bidders, entry.summary
    names = {name.removesuffix("_se") for table in tables for name in table}
    assert names - quoted("reference/columns.md") == set()
    assert set(au.__all__) - quoted("reference/python.md") == set()
