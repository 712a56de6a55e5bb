"""From the recovered values to a scenario that plays the file's own auctions."""

import math
import tomllib
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from auctionsim._util.arrays import Floats, Ints
from auctionsim.errors import AuctionError, located
from auctionsim.market.goals import GROUPS
from auctionsim.market.market import equity_gamma
from auctionsim.scenario.loading import load_setup
from auctionsim.scenario.setup import Setup

from .classes import chance_of_a_bid
from .estimation import RecoveredValues
from .fitted_scenario import (
    LEVELS,
    Band,
    FittedBlock,
    FittedClass,
    FittedEntry,
    bands_of,
    scenario_text,
)
from .sample import PastRule, Sample

#: The chance that firms give to a known rival's bidding. At exactly 1, an equilibrium between
#: unequal groups takes twenty times as long to solve.
_ALMOST_SURE = 0.9999


@dataclass(frozen=True)
class Assumptions:
    """What the scenario needs and the bids cannot say. Amounts are multiples of the scale."""

    gamma: float | None = None
    share: float | None = None
    ceiling: float | None = None
    floor: float | None = None
    common_factor: bool = True
    signal: float | None = None
    #: The sd of the logarithm of entry costs: one for all firms, or one per group.
    entry_spread: float | list[float] | None = None


class Spread(NamedTuple):
    """An estimate of the sd of the logarithm of entry costs, with its 95% credible interval."""

    value: float
    low: float
    high: float


class EntryCosts(NamedTuple):
    """Lognormal entry costs."""

    #: By class and group.
    medians: Floats
    #: By group.
    spreads: list[Spread]


@dataclass(frozen=True, eq=False)
class FittedMarket:
    """All that was estimated from one sample, and the scenario that follows from it."""

    sample: Sample
    rule: PastRule
    assumptions: Assumptions
    found: RecoveredValues
    entry_costs: EntryCosts | None = None
    #: Where entry selects firms, the bidders' values are not those of all firms. By group, these
    #: are then the ranks among its bidders of the `LEVELS` of all its firms.
    levels: list[Floats] | None = None

    @property
    def group_of_block(self) -> list[int]:
        """A scenario always has two blocks. One population fills both."""
        return [0, 1] if self.sample.has_groups else [0, 0]

    def values(self, group: int) -> Floats:
        values = self.found.value[self.sample.group == group]
        return values[~np.isnan(values)]

    def eligible(self, group: int) -> float:
        """The part of a group whose costs are within a stated ceiling."""
        return float(np.mean(self.values(group) <= (self.assumptions.ceiling or math.inf)))

    @cached_property
    def bands(self) -> list[list[Band]]:
        """Each group's distribution of values or costs."""
        return [self._bands(group) for group in range(len(self.sample.names))]

    def limits(self) -> dict[str, float]:
        """The ceiling and floor: by default just wide enough for every cost and 99% of the bids."""
        given, found = self.assumptions, self.found
        usual = np.quantile(found.bid[found.status != "outlier"], 0.99)
        highest = max(float(f"{usual:.4g}"), *(bands[-1].high for bands in self.bands))
        lowest = min(bands[0].low for bands in self.bands)
        ceiling = given.ceiling or highest
        floor = given.floor if given.floor is not None else lowest if lowest < ceiling else 0.0
        return {"ceiling": ceiling, "floor": floor}

    def text(self, description: str = "") -> str:
        given = self.assumptions
        equity = {"gamma": given.gamma} if given.gamma is not None else {"share": given.share}
        tables: dict[str, Any] = {"equity": equity, "mechanism": self.rule.mechanism()}
        if self.rule.procurement:
            tables = {"procurement": self.limits(), **tables}
        return scenario_text(description, tables, self._blocks(), self._classes())

    def setup(self) -> Setup:
        with located(f"the scenario fitted to {self.sample.source}"):
            return load_setup(tomllib.loads(self.text()))

    def _bands(self, group: int) -> list[Band]:
        """A firm whose cost is above the ceiling stays away, and one below the floor is at it."""
        values = self.values(group)
        floor, ceiling = self.assumptions.floor or 0.0, self.assumptions.ceiling or math.inf
        eligible = values[values <= ceiling]
        if not len(eligible) or floor > eligible.max():
            option = f"--floor is {floor}" if len(eligible) else f"--ceiling is {ceiling}"
            whose = f" of group {self.sample.names[group]!r}" if self.sample.has_groups else ""
            raise AuctionError(
                f"{option}, but the costs{whose} run from {values.min():.6g} to "
                f"{values.max():.6g}; give it in the same unit, which --scale-column sets"
            )
        levels = LEVELS if self.levels is None else self.levels[group]
        return [
            Band(min(max(low, floor), ceiling), min(max(high, floor), ceiling), percent)
            for low, high, percent in bands_of(np.maximum(eligible, floor), levels)
        ]

    def _by_block(self, firms: Ints) -> Ints:
        """Numbers of firms by group, as numbers by block. One population splits by equity level."""
        if self.sample.has_groups:
            return firms
        gamma = equity_gamma(self.assumptions.gamma, self.assumptions.share)
        first = np.maximum(np.rint(firms * gamma / (1 + gamma)), 1).astype(np.intp)
        first = np.minimum(first, np.maximum(firms - 1, 0))
        return np.concatenate([first, firms - first], axis=-1)

    def _blocks(self) -> list[FittedBlock]:
        most = np.maximum(self._by_block(self.sample.firms).max(axis=0), 1).tolist()
        return [
            FittedBlock(name, firms, self.eligible(group), self.bands[group], self._entry(group))
            for name, firms, group in zip(GROUPS, most, self.group_of_block, strict=True)
        ]

    def _entry(self, group: int) -> FittedEntry | None:
        """The group's usual entry cost. Each class has a factor on it."""
        if self.entry_costs is None:
            return None
        takes_part = [groups[group].bidders > 0 for groups in self.found.turnout]
        median = float(f"{np.median(self.entry_costs.medians[takes_part, group]):.4g}")
        spread = self.entry_costs.spreads[group].value
        return FittedEntry(median, spread, self.assumptions.signal or 0.0)

    def _classes(self) -> list[FittedClass]:
        """Empty if the auctions are all alike."""
        sample, found = self.sample, self.found
        size, common, firms = sample.size, found.common, self._by_block(sample.firms)
        alike = not (sample.has_sizes or found.factor or np.ptp(firms, axis=0).any())
        if alike and firms.all() and sample.potential is None:
            return []
        classes = []
        for index, turnout in enumerate(found.turnout):
            rows = found.classes == index
            # The file hides the auctions that nobody entered, and the scenario must play those too.
            hidden = chance_of_a_bid(turnout) if sample.potential is not None else 1.0
            expected, chances = self._expected_rivals(index, firms[rows])
            costs = self._entry_factors(index)
            listed = size[rows], common[rows], firms[rows]
            classes.append(FittedClass(rows.sum() / hidden, expected, chances, costs, *listed))
        return classes

    def _expected_rivals(self, index: int, firms: Ints) -> tuple[list[int], list[float]]:
        """By block, the firms that all expect in a class, and the chance that each turns up."""
        if self.sample.potential is not None:  # their entry is solved, on top of this
            means = firms.mean(axis=0)
            counts = np.ceil(means)
            return counts.astype(int).tolist(), (means / np.maximum(counts, 1)).tolist()
        turnout = self.found.turnout[index]
        counts = self._by_block(np.array([int(group.bidders) for group in turnout]))
        chances = [min(turnout[group].chance, _ALMOST_SURE) for group in self.group_of_block]
        return np.maximum(counts, firms.any(axis=0)).tolist(), chances

    def _entry_factors(self, index: int) -> list[float] | None:
        if self.entry_costs is None:
            return None
        medians = self.entry_costs.medians[index]
        entries = [(medians[group], self._entry(group)) for group in self.group_of_block]
        return [median / usual.median for median, usual in entries if usual]
