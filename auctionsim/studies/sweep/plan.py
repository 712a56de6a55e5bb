"""The runs of a sweep, all checked before the first one starts."""

import math
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from itertools import islice, product
from numbers import Integral
from typing import Any, NamedTuple

import pandas as pd

from auctionsim._util.progress import task
from auctionsim._util.typed import read_number
from auctionsim.errors import AuctionError, located, shown
from auctionsim.scenario.overrides import parse_value, stated
from auctionsim.scenario.schema import Scenario
from auctionsim.scenario.setup import Setup
from auctionsim.scenario.toml import parse_toml, require_manageable
from auctionsim.simulation.model import AuctionModel
from auctionsim.studies.runner.identity import Identity
from auctionsim.studies.runner.plugin_code import plugins_in

from .keys import POINT, describe
from .keys import label as label
from .panels import checked_keep
from .points import Point, checked_points, flattened
from .sensitivity import Ranges, checked_ranges, checked_sample, design_size, sobol_points

MAX_CELLS = 10_000
MAX_RUNS = 100_000


class Cell(NamedTuple):
    """One setting: a combination of the varied keys' values, with the scenario that it makes."""

    labels: dict[str, Any]
    scenario: Scenario


class SweepPlan:
    """Run `n` is replication `n % len(seeds)` of cell `n // len(seeds)`.

    Every cell has the same seeds, so that all settings meet the same draws. The arguments are those
    of `sweep`, and each one replaces what the scenario's [sweep] table says of it.
    """

    def __init__(
        self,
        scenario: Scenario,
        vary: Mapping[str, Iterable[Any]],
        replications: int | None,
        points: Any = None,
        ranges: Any = None,
        sample: int | None = None,
        keep: Any = None,
    ) -> None:
        self._scenario = scenario
        if not isinstance(vary, Mapping):
            raise AuctionError(
                f"vary is {shown(vary)}; give keys with their values, as in "
                '{"equity.share": [0.1, 0.3]}, or pass a list of settings as points='
            )
        in_file = dict(scenario.sweep or {})
        filed = {key: in_file.pop(key, None) for key in ("points", "ranges", "sample", "keep")}
        if not isinstance(in_file.get("replications", []), list):  # a list varies the scenario's
            filed_replications = in_file.pop("replications")
            replications = filed_replications if replications is None else replications
        if points is None and ranges is None:
            points, ranges = filed["points"], filed["ranges"]
        if sample is None and ranges is not None:
            sample = filed["sample"]
        self.keep = checked_keep((filed["keep"] or ()) if keep is None else keep)
        self._choose_points(points, ranges, sample)

        given = {k: v for k, v in flattened(in_file) if k not in self._point_keys} | dict(vary)
        axes = {key: _checked_axis(key, values) for key, values in given.items()}
        self._require_usable_keys(axes, replications)
        listed_seeds = axes.pop("seed", None)
        runs_each = _runs_of_each_cell(listed_seeds, replications)
        self.size = self._checked_size(axes, runs_each)
        self._base = scenario.with_overrides({"sweep": None})
        self.seeds = _seeds(self._base, listed_seeds, runs_each)
        self._axes, self._lists_seeds = axes, listed_seeds is not None
        #: The columns that describe a setting, as the module `keys` lays them out.
        self.keys = [*axes, *([POINT, *self._point_keys] if self._point_keys else [])]

        self._settle_points({key: values[0] for key, values in axes.items()})
        self.cells = self._checked_cells()
        self.scenarios = [cell.scenario for cell in self.cells]
        if "firms" in self.keep and not any(
            block.has_history for each in self.scenarios for block in each.bidders
        ):
            raise AuctionError(
                "keep has 'firms', but no bidder has a history, so there is no such table; keep "
                "rounds or bidders"
            )
        #: The users' classes that the runs need.
        self.plugins = {cls for each in self.scenarios for _, cls in plugins_in(each.to_dict())}

    def _choose_points(self, points: Any, ranges: Any, sample: int | None) -> None:
        if points is not None and ranges is not None:
            raise AuctionError("both points and ranges are given; keep only one")
        if sample is not None and ranges is None:
            raise AuctionError(
                f"sample is {shown(sample)}, but no key has a range; add one, such as "
                "--range equity.share=0.1:0.5"
            )
        self.ranges: Ranges = {}
        #: The base size of the Sobol design, or 0 without one.
        self.sample = 0
        if ranges is not None:
            nested = isinstance(ranges, Mapping)
            self.ranges = checked_ranges(dict(flattened(ranges)) if nested else ranges)
            self.sample = checked_sample(sample)
        self._points = [] if points is None else checked_points(points, MAX_CELLS)
        self._point_keys = list(
            dict.fromkeys(k for each in (*self._points, self.ranges) for k in each)
        )

    def _require_usable_keys(self, axes: Mapping[str, Any], replications: int | None) -> None:
        if not (axes or self._point_keys or self.keep) and replications is None:
            raise AuctionError(
                "there is nothing to sweep; give --vary KEY=V1,V2, such as "
                "--vary equity.gamma=0.25,1, or add a [sweep] table to the scenario"
            )
        source = "ranges" if self.ranges else "points"
        for key in self._point_keys:
            if key in axes:
                raise AuctionError(f"{key} is in both vary and {source}; give it in only one")
            if key == "seed":
                raise AuctionError(
                    f"seed is in {source}, but all settings run on the same seeds; give "
                    "replications, or list the seeds in vary"
                )

    def _checked_size(self, axes: Mapping[str, list[Any]], runs_each: int) -> int:
        points = design_size(self.ranges, self.sample) or len(self._points) or 1
        cells = math.prod(map(len, axes.values())) * points
        if cells > MAX_CELLS or cells * runs_each > MAX_RUNS:
            remedy = "vary less"
            if self.sample:
                remedy = f"a design has sample × (keys + 2) points, so lower the sample or {remedy}"
            raise AuctionError(
                f"the sweep has {cells:,} cells and {cells * runs_each:,} runs; {remedy}, to at "
                f"most {MAX_CELLS:,} cells and {MAX_RUNS:,} runs"
            )
        return cells * runs_each

    def _settle_points(self, first_of_grid: dict[str, Any]) -> None:
        """Draw any Sobol design, and make the values of whole-number keys whole."""
        if self.ranges:
            whole = _whole_keys(self._base, first_of_grid, self.ranges)
            for key in whole:
                if not all(float(end).is_integer() for end in self.ranges[key]):
                    low, high = self.ranges[key]
                    raise AuctionError(
                        f"the range of {key} is {low:g} to {high:g}, but it takes whole numbers; "
                        "give whole ends"
                    )
            self._points = sobol_points(self.ranges, self.sample, whole, self._scenario.seed)
            return
        # A column of a DataFrame turns to floats if it has a gap, or came from an array.
        for key in self._point_keys:
            rounded = [p for p in self._points if type(p.get(key)) is float and p[key].is_integer()]
            if rounded and _takes_whole_numbers(self._base, first_of_grid | rounded[0], key):
                for point in rounded:
                    point[key] = int(point[key])

    def _checked_cells(self) -> list[Cell]:
        cells: list[Cell] = []
        with task("Checking settings", self.size // len(self.seeds)) as advance:
            for number, overrides in settings_of(self._axes, self._points):
                labels = {key: label(value) for key, value in overrides.items()}
                place = f"with {describe(labels)}" if labels else "the scenario"
                place = f"point {number}, {place}" if number else place
                scenario = _checked_setting(self._base, overrides, place)
                labels[POINT] = number
                labels = {
                    k: labels[k] if k in labels else _own_label(scenario, k) for k in self.keys
                }
                cells.append(Cell(labels, scenario))
                advance(len(cells))
        return cells

    @cached_property
    def labels(self) -> pd.DataFrame:
        """One row per cell and one column per key. Numbers among names become text."""
        table = pd.DataFrame([cell.labels for cell in self.cells], range(len(self.cells)))
        for key in self.keys:
            if table[key].dtype.kind not in "biuf":
                table[key] = [
                    "" if c.labels[key] is None else str(c.labels[key]) for c in self.cells
                ]
        return table

    def identity(self) -> Identity:
        identity = Identity(self.seeds, self.cells, self.plugins)
        return identity.including(self.keep, self.sample) if self.keep or self.sample else identity

    def locate(self, run: int) -> tuple[Cell, int]:
        """A run's cell and seed."""
        cell, replication = divmod(run, len(self.seeds))
        return self.cells[cell], self.seeds[replication]

    def summaries_of(self, cell: int, answers: Mapping[int, Any]) -> list[dict[str, Any]]:
        """The answers of a cell's runs, without those that failed."""
        runs = range(cell * len(self.seeds), (cell + 1) * len(self.seeds))
        return [answers[run] for run in runs if not isinstance(answers[run], str)]

    def as_scenario(self) -> Scenario:
        """A scenario whose [sweep] table is this plan."""
        table: dict[str, Any] = dict(self._axes)
        if self._lists_seeds:
            table["seed"] = self.seeds
        else:
            table.setdefault("replications", len(self.seeds))
        if self.keep:
            table["keep"] = list(self.keep)
        if self.ranges:
            table |= {"sample": self.sample, "ranges": {k: list(v) for k, v in self.ranges.items()}}
        elif self._points:
            table["points"] = self._points
        changes: dict[str, Any] = {"sweep": table}
        if not any(scenario.plugin_folder for scenario in self.scenarios):
            changes["plugin_folder"] = None
        return self._scenario.with_overrides(changes)


def settings_of(
    axes: Mapping[str, list[Any]], points: list[Point]
) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each setting in order: the number of its point (0 if there are none), and its overrides."""
    for values in product(*axes.values()):
        for number, point in enumerate(points, 1) if points else [(0, {})]:
            yield number, dict(zip(axes, values, strict=True)) | point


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


def parse_ranges(texts: Iterable[str]) -> dict[str, Any]:
    """The ranges in a list of `KEY=LOW:HIGH` texts."""
    ranges: dict[str, Any] = {}
    for text in texts:
        key, _, span = (part.strip() for part in text.partition("="))
        if key in ranges:
            raise AuctionError(f"--range names {key} twice; give it one range")
        with suppress(ValueError):
            low, high = map(read_number, span.split(":"))
            ranges[key] = low, high
        if not key or key not in ranges:
            raise AuctionError(
                f"--range is {shown(text)}; give KEY=LOW:HIGH, such as equity.share=0.1:0.5"
            )
    return ranges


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


def _seeds(base: Scenario, listed: list[Any] | None, count: int) -> list[int]:
    """Checking a seed means building a scenario, so whole numbers are checked by their extremes."""

    def checked(seed: Any) -> int:
        return base.with_overrides({"seed": seed}).seed

    given = range(base.seed, base.seed + count) if listed is None else listed
    seeds = [seed if type(seed) is int else checked(seed) for seed in given]
    for extreme in (min(seeds), max(seeds)):
        checked(extreme)
    return seeds


def _checked_setting(base: Scenario, overrides: dict[str, Any], place: str) -> Scenario:
    """The scenario of one setting with its defaults written out, if a model can be made of it."""
    with located(place):
        setup = Setup(base.with_overrides(overrides))
        AuctionModel(setup.markets()[0], record_bidders=False)
    return setup.resolved()


def _takes_whole_numbers(base: Scenario, overrides: dict[str, Any], key: str) -> bool:
    """Whether a key refuses fractions. It is tried at a fraction next to its value."""
    fraction = math.floor(overrides[key]) + 0.375  # unlike any other value in a message
    try:
        _checked_setting(base, overrides | {key: fraction}, "")
    except AuctionError as error:
        return bool(re.search(rf"{re.escape(str(fraction))}\b.*(whole number|integer)", str(error)))
    return False


def _whole_keys(base: Scenario, fixed: dict[str, Any], ranges: Ranges) -> list[str]:
    """The ranged keys that refuse fractions.

    They are tried together, as one key may need another. A refusal names only the first fault, so
    each key that is found is rounded, and the rest are tried again.
    """
    values = fixed | {key: (low + high) / 2 for key, (low, high) in ranges.items()}
    whole: list[str] = []
    while found := [k for k in ranges if k not in whole and _takes_whole_numbers(base, values, k)]:
        whole += found
        values |= {key: math.ceil(values[key]) for key in found}
    return whole


def _own_label(scenario: Scenario, key: str) -> Any:
    """The label for a key that a point leaves as the scenario has it. None if that has no value."""
    try:
        value = stated(scenario.to_dict(), key)
    except AuctionError:
        return None
    return None if value is None else label(value)
