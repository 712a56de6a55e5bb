"""Reading a scenario file."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from auctionsim._util.paths import user_path
from auctionsim._util.text import read_text
from auctionsim._util.typed import number_remedy
from auctionsim.errors import AuctionError, located, shown, suggest
from auctionsim.io.storage.inputs import note_input

from . import doubts
from .catalogue import shipped_scenarios
from .schema import Scenario
from .setup import Setup
from .toml import parse_toml

ScenarioLike = Scenario | Mapping[str, Any] | str | Path


def load_scenario(source: ScenarioLike, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read a scenario and check it.

    A plug-in that it names as `"my_module:MyClass"` is imported, which runs that module's code.

    Parameters
    ----------
    source : str, Path, dict or Scenario
        The name of a shipped scenario, a scenario file, a folder of results, or a dictionary
        shaped like the file.
    overrides : mapping, optional
        New values by dotted key, as for `Scenario.with_overrides`. A plug-in may be a class.

    Returns
    -------
    Scenario

    Raises
    ------
    AuctionError
        If the file cannot be read, or a key is unknown, missing or out of range.

    Warns
    -----
    UserWarning
        Of a value that is valid but probably mistyped, such as `preference = 5` for 5%.

    Examples
    --------
    >>> import auctionsim as au
    >>> scenario = au.load_scenario("baseline", {"mechanism": "stochastic", "rounds": 500})
    >>> scenario.mechanism.name, scenario.rounds
    ('stochastic', 500)
    """
    return load_setup(source, overrides).scenario


def load_setup(source: ScenarioLike | Setup, overrides: Mapping[str, Any] | None = None) -> Setup:
    """`load_scenario`, with the objects that were built to check it."""
    if isinstance(source, Setup):
        return load_setup(source.scenario, overrides) if overrides else source
    if isinstance(source, Scenario | Mapping):
        scenario = source if isinstance(source, Scenario) else Scenario(**source)
        setup = Setup(scenario.with_overrides(overrides) if overrides else scenario)
        doubts.warn_of(doubts.percentages(setup.scenario.to_dict()))
        return setup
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
    # Text that was pasted from a page may have no-break spaces, and Markdown's fence around it.
    text = read_text(path).replace("\u00a0", " ")
    if fenced := re.fullmatch(r"(\s*)```\w*(\n.*\n)```\s*", text, re.DOTALL):
        text = fenced[1] + fenced[2]
    with located(path):
        try:
            tables = parse_toml(text, "the file")
        except tomllib.TOMLDecodeError as error:
            raise AuctionError(_syntax_advice(error, text)) from None
        _anchor_files(tables, path.parent)
        scenario = Scenario(**tables)
    doubts.warn_of(f"{path}: {doubt}" for doubt in doubts.thousands(tables))
    return scenario


def _anchor_files(item: Any, folder: Path) -> None:
    """Make the paths of sample files relative to the scenario's folder, in place."""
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
    value = line.partition("=")[2].partition("#")[0].strip()
    if value.lower() in ("true", "false") and not value.islower():
        remedy = f"write {value.lower()} in lower case"
    elif str(error).startswith("Cannot") or not (remedy := number_remedy(value) or ""):
        remedy = "write TOML: each key once, text in straight quotes, and numbers like 0.5 or 1000"
    return f"{error}, in {line[:80]!r}; {remedy}"
