"""The runs of a sweep, all checked before the first one starts."""

import math
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice, product
from numbers import Integral
from typing import Any, NamedTuple

from auctionsim.errors import AuctionError, located, shown
from auctionsim.scenario.overrides import parse_value
from auctionsim.scenario.schema import Scenario
from auctionsim.scenario.setup import Setup
from auctionsim.scenario.toml import parse_toml, require_manageable
from auctionsim.simulation.model import AuctionModel
from auctionsim.studies.runner.identity import Identity
from auctionsim.studies.runner.plugin_code import plugins_in

MAX_CELLS = 10_000
MAX_RUNS = 100_000


class Cell(NamedTuple):
    """One combination of the varied keys."""

    labels: dict[str, Any]
    scenario: Scenario


class SweepPlan:
    """Run `n` is replication `n % len(seeds)` of cell `n // len(seeds)`.

    Every cell has the same seeds, so that mechanisms meet the same values.
    """

    def __init__(
        self, scenario: Scenario, vary: Mapping[str, Iterable[Any]], replications: int | None
    ) -> None:
        in_file = dict(_flattened(scenario.sweep or {}))
        if not isinstance(in_file.get("replications", []), list):
            stated = in_file.pop("replications")
            replications = stated if replications is None else replications
        axes = {key: _checked_axis(key, values) for key, values in {**in_file, **vary}.items()}
        if not axes and replications is None:
            raise AuctionError(
                "there is nothing to sweep; give --vary KEY=V1,V2, such as "
                "--vary equity.gamma=0.25,1, or add a [sweep] table to the scenario"
            )
        listed_seeds = axes.pop("seed", None)
        each = _runs_of_each_cell(listed_seeds, replications)
        self.keys = list(axes)
        cells = math.prod(map(len, axes.values()))
        self.size = cells * each
        if cells > MAX_CELLS or self.size > MAX_RUNS:
            raise AuctionError(
                f"the sweep has {cells:,} cells and {self.size:,} runs; vary less, to at most "
                f"{MAX_CELLS:,} cells and {MAX_RUNS:,} runs"
            )
        self.seeds = _seeds(scenario, listed_seeds, each)
        self._table: dict[str, Any] = dict(axes)
        if listed_seeds is None:
            self._table.setdefault("replications", len(self.seeds))
        else:
            self._table["seed"] = self.seeds
        self._scenario = scenario
        base = scenario.with_overrides({"sweep": None})
        self.cells = [
            _checked_cell(base, dict(zip(axes, values, strict=True)))
            for values in product(*axes.values())
        ]
        self.scenarios = [cell.scenario for cell in self.cells]
        #: The users' classes that the runs need.
        self.plugins = {c for cell in self.cells for _, c in plugins_in(cell.scenario.to_dict())}

    def identity(self) -> Identity:
        return Identity(self.seeds, self.cells, self.plugins)

    def locate(self, run: int) -> tuple[Cell, int]:
        """A run's cell and seed."""
        cell, replication = divmod(run, len(self.seeds))
        return self.cells[cell], self.seeds[replication]

    def as_scenario(self) -> Scenario:
        """A scenario whose [sweep] table is this plan."""
        changes: dict[str, Any] = {"sweep": self._table}
        if not any(cell.scenario.plugin_folder for cell in self.cells):
            changes["plugin_folder"] = None
        return self._scenario.with_overrides(changes)


def parse_axes(texts: Iterable[str]) -> dict[str, list[Any]]:
    """The axes in a list of `KEY=V1,V2` texts."""
    axes: dict[str, list[Any]] = {}
    for text in texts:
        key, equals, listed = (part.strip() for part in text.partition("="))
        if not (key and equals and listed):
            raise AuctionError(f"--vary is {text!r}; give KEY=V1,V2, such as equity.gamma=0.25,1")
        if key in axes:
            raise AuctionError(f"--vary names {key} twice; list all its values in one --vary")
        try:
            axes[key] = parse_toml(f"values = [{listed}]", f"--vary {key}")["values"]
        except tomllib.TOMLDecodeError:  # bare words, perhaps among tables
            items = re.findall(r"\{(?:[^{}]|\{[^{}]*\})*\}|[^,\s][^,]*", listed)
            axes[key] = [parse_value(item) for item in items]
    return axes


def label(value: Any) -> Any:
    """A varied value as a cell of a table."""
    if isinstance(value, type):
        return value.__name__
    if isinstance(value, Mapping):
        name = label(value.get("name") or value.get("distribution") or "")
        rest = [f"{k}={label(v)}" for k, v in value.items() if k not in ("name", "distribution")]
        return f"{name}({', '.join(rest)})" if rest else str(name)
    return value if isinstance(value, str | int | float) else str(value)


def plain(label: Any) -> str:
    """A label as text."""
    return f"{label:.10g}" if isinstance(label, float) else str(label)


def _flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML reads an unquoted `equity.gamma = [...]` as a nested table."""
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _checked_axis(key: str, values: Any) -> list[Any]:
    listed = [] if isinstance(values, str | Mapping) or not isinstance(values, Iterable) else values
    items = [
        item.item() if hasattr(item, "item") else item for item in islice(listed, MAX_RUNS + 1)
    ]
    require_manageable(items, f"sweep.{key}")
    if len(items) > MAX_RUNS:
        raise AuctionError(
            f"sweep.{key} has over {MAX_RUNS:,} values; vary less, to at most {MAX_CELLS:,} cells "
            f"and {MAX_RUNS:,} runs"
        )
    if not items:
        raise AuctionError(f"sweep.{key} is {shown(values)}; give a list of values to try")
    labels = [label(item) for item in items]
    if len(set(labels)) < len(labels):
        raise AuctionError(f"sweep.{key} is {shown(labels)}; give each value once")
    return items


def _runs_of_each_cell(listed: list[Any] | None, replications: int | None) -> int:
    if listed is not None:
        if replications not in (None, 1):
            raise AuctionError(
                f"replications is {shown(replications)} and seed is varied, but the seeds are the "
                "replications; keep only one"
            )
        return len(listed)
    count = 1 if replications is None else replications
    if not (isinstance(count, Integral) and 1 <= count <= MAX_RUNS):
        raise AuctionError(
            f"replications is {shown(count)}; give a whole number, 1 to {MAX_RUNS:,}"
        )
    return int(count)


def _seeds(scenario: Scenario, listed: list[Any] | None, count: int) -> list[int]:
    """Checking a seed means building a scenario, so whole numbers are checked by their extremes."""
    base = scenario.with_overrides({"sweep": None})

    def checked(seed: Any) -> int:
        return base.with_overrides({"seed": seed}).seed

    given = range(scenario.seed, scenario.seed + count) if listed is None else listed
    seeds = [seed if type(seed) is int else checked(seed) for seed in given]
    for extreme in (min(seeds), max(seeds)):
        checked(extreme)
    return seeds


def _checked_cell(base: Scenario, overrides: dict[str, Any]) -> Cell:
    labels = {key: label(value) for key, value in overrides.items()}
    with located(f"with {describe(labels)}" if labels else "the scenario"):
        setup = Setup(base.with_overrides(overrides))
        AuctionModel(setup.markets()[0], record_bidders=False)
    return Cell(labels, setup.resolved())


def describe(labels: Mapping[str, Any]) -> str:
    return ", ".join(f"{key} = {value}" for key, value in labels.items())
