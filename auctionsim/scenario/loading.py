"""Reading a scenario file."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from auctionsim._util.paths import user_path
from auctionsim._util.text import read_text
from auctionsim.errors import AuctionError, located, shown, suggest
from auctionsim.io.storage.inputs import note_input

from .catalogue import shipped_scenarios
from .schema import Scenario
from .setup import Setup
from .toml import parse_toml

ScenarioLike = Scenario | Mapping[str, Any] | str | Path


def load_scenario(source: ScenarioLike, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """A checked scenario from a shipped name, a path, or a dictionary shaped like the file.

    `overrides` replaces dotted keys, as in `{"mechanism.name": "stochastic"}`. A plug-in may be
    given as a class. One named as `"my_module:MyClass"` is imported, which runs that module's code.
    """
    return load_setup(source, overrides).scenario


def load_setup(source: ScenarioLike | Setup, overrides: Mapping[str, Any] | None = None) -> Setup:
    """`load_scenario`, with the objects that were built to check it."""
    if isinstance(source, Setup):
        return load_setup(source.scenario, overrides) if overrides else source
    if isinstance(source, Scenario | Mapping):
        scenario = source if isinstance(source, Scenario) else Scenario(**source)
        return Setup(scenario.with_overrides(overrides) if overrides else scenario)
    if not isinstance(source, str | os.PathLike):
        raise AuctionError(
            f"scenario is {shown(source)}; give a shipped name, a path or a dictionary. A class "
            'goes inside one, as in load_scenario("baseline", {"mechanism": MyClass})'
        )
    path = find_scenario(source)
    note_input(path)
    scenario = read_scenario(path)
    changed = f" with {', '.join(key[:80] for key in overrides)} changed" if overrides else ""
    with located(f"{source}{changed}"):
        folder = str((path.parent / (scenario.plugin_folder or ".")).resolve())
        return load_setup(scenario.with_overrides({"plugin_folder": folder}), overrides)


def find_scenario(source: str | Path) -> Path:
    """A file of that name if there is one, else a shipped scenario, else a results folder's."""
    path, shipped = user_path(source), shipped_scenarios()
    if path.is_file():
        return path
    if str(source) in shipped:
        return shipped[str(source)]
    if (path / "scenario.toml").is_file():
        return path / "scenario.toml"
    raise AuctionError(
        f"scenario {str(source)!r} is neither a file nor a shipped scenario; check the path, or "
        f"{suggest(path.stem, shipped)}"
    )


def read_scenario(path: Path) -> Scenario:
    """The scenario in a file, checked against the schema alone: no plug-in is imported."""
    text = read_text(path).replace("\u00a0", " ")  # text pasted from a page has no-break spaces
    with located(path):
        try:
            tables = parse_toml(text, "the file")
        except tomllib.TOMLDecodeError as error:
            raise AuctionError(_syntax_advice(error, text)) from None
        _anchor_files(tables, path.parent)
        return Scenario(**tables)


def _anchor_files(item: Any, folder: Path) -> None:
    """A file of samples is named relative to the scenario that names it."""
    if isinstance(item, dict):
        if item.get("distribution") == "empirical" and isinstance(item.get("file"), str):
            item["file"] = str(folder / os.path.expanduser(item["file"]))
        item = list(item.values())
    if isinstance(item, list):
        for child in item:
            _anchor_files(child, folder)


def _syntax_advice(error: tomllib.TOMLDecodeError, text: str) -> str:
    number = re.search(r"at line (\d+)", str(error))
    lines = text.rstrip().split("\n")
    line = lines[min(int(number[1]), len(lines)) - 1 if number else -1].strip()
    return (
        f"{error}, in {line[:80]!r}; write TOML: each key once, text in straight quotes, and "
        "numbers with a decimal point"
    )
