"""From a sample of bids to the market that would have made them."""

import math
import tomllib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from auctionsim._util.arrays import Floats
from auctionsim.errors import AuctionError, located
from auctionsim.market.market import equity_gamma
from auctionsim.scenario.loading import load_setup
from auctionsim.scenario.setup import Setup

from .entry_costs import Spread
from .estimation import PastRule, RecoveredValues
from .fitted_scenario import LEVELS, Band, Class, FittedBlock, bands_of, scenario_text
from .participation import Participation, chance_of_a_bid
from .sample import Sample

#: The file's sizes are written as about so many amounts, and at least `_LEAST_SIZES` for a class.
_SIZES, _LEAST_SIZES = 100, 12


@dataclass(frozen=True)
class Wishes:
    """What the scenario needs and the bids cannot say. Amounts are multiples of the scale."""

    gamma: float | None = None
    share: float | None = None
    ceiling: float | None = None
    floor: float | None = None
    common_factor: bool = True
    signal: float | None = None
    entry_spread: float | None = None


@dataclass(frozen=True, eq=False)
class Draft:
    """A fitted market, which is then brought into line with its own equilibrium."""

    sample: Sample
    rule: PastRule
    wishes: Wishes
    found: RecoveredValues
    #: By bid, without the common factor; and the value behind it, or NaN.
    bid: Floats
    value: Floats
    #: By class, how far rivalry alone moves the bids, which is then no part of the common factor.
    rivalry: Floats
    #: By group, the ranks among its bidders of the `LEVELS` of all its firms' values.
    levels: list[Floats]
    #: With entry, by class and group the median cost; and the sd of its logarithm.
    entry_costs: Floats | None = None
    spread: Spread | None = None
    #: The values have been adjusted to the file's winning bids.
    matched: bool = False

    @classmethod
    def of(cls, sample: Sample, rule: PastRule, wishes: Wishes, found: RecoveredValues) -> "Draft":
        rivalry, levels = np.ones(len(found.participation)), [LEVELS] * len(sample.names)
        return cls(sample, rule, wishes, found, found.bid, found.value, rivalry, levels)

    def common(self) -> Floats:
        """By auction."""
        found = self.found
        if found.common is None:
            return np.ones(len(found.classes))
        return np.exp(found.common.explained + found.common.drawn) / self.rivalry[found.classes]

    def populations(self) -> list[FittedBlock]:
        return [self._population(each) for each in range(len(self.sample.names))]

    def eligible(self, group: int) -> float:
        """The part of a group whose costs are within a stated ceiling."""
        values = self.value[(self.sample.group == group) & ~np.isnan(self.value)]
        return float(np.mean(values <= (self.wishes.ceiling or math.inf)))

    def limits(self) -> dict[str, float]:
        """Unless told otherwise, just wide enough for every cost and for 99% of the bids."""
        wishes, blocks = self.wishes, self.populations()
        usual = np.quantile(self.bid[self.found.status != "outlier"], 0.99)
        highest = max(float(f"{usual:.4g}"), *(block.bands[-1].high for block in blocks))
        lowest = min(block.bands[0].low for block in blocks)
        ceiling = wishes.ceiling or highest
        floor = wishes.floor if wishes.floor is not None else lowest if lowest < ceiling else 0.0
        return {"ceiling": ceiling, "floor": floor}

    def text(self, description: str = "") -> str:
        wishes, blocks, classes = self.wishes, self.populations(), self._classes()
        equity = {"gamma": wishes.gamma} if wishes.gamma is not None else {"share": wishes.share}
        tables: dict[str, Any] = {"equity": equity, "mechanism": _mechanism(self.rule)}
        if self.rule.procurement:
            tables = {"procurement": self.limits(), **tables}
        if len(blocks) == 1:
            blocks, classes = _split(blocks[0], classes, equity_gamma(wishes.gamma, wishes.share))
        return scenario_text(description, tables, blocks, classes)

    def setup(self) -> Setup:
        with located(f"the scenario fitted to {self.sample.source}"):
            return load_setup(tomllib.loads(self.text()))

    def _population(self, each: int) -> FittedBlock:
        """A firm whose cost is above the ceiling stays away, and one below the floor is at it."""
        wishes, name = self.wishes, self.sample.names[each]
        sample = self.value[(self.sample.group == each) & ~np.isnan(self.value)]
        floor, ceiling = wishes.floor or 0.0, wishes.ceiling or math.inf
        eligible = sample[sample <= ceiling]
        if not len(eligible) or floor > eligible.max():
            option = f"--floor is {floor}" if len(eligible) else f"--ceiling is {ceiling}"
            raise AuctionError(
                f"{option}, but the costs of group {name!r} run from {sample.min():.6g} to "
                f"{sample.max():.6g}; give it in the same unit, which --scale-column sets"
            )
        bands = [
            Band(min(max(low, floor), ceiling), min(max(high, floor), ceiling), percent)
            for low, high, percent in bands_of(np.maximum(eligible, floor), self.levels[each])
        ]
        own = [groups[each] for groups in self.found.participation]
        chance = own[0].chance if len(own) == 1 and self.entry_costs is None else 1.0
        bidders = max(*(part.bidders for part in own), 3 - len(self.sample.names))
        entry = None
        if self.entry_costs is not None and self.spread is not None:
            entry = self._usual_cost(each), self.spread.value, wishes.signal or 0.0
        return FittedBlock(name, Participation(bidders, chance * self.eligible(each)), bands, entry)

    def _usual_cost(self, group: int) -> float:
        assert self.entry_costs is not None
        there = [groups[group].bidders > 0 for groups in self.found.participation]
        return float(f"{np.median(self.entry_costs[there, group]):.4g}")

    def _classes(self) -> list[Class]:
        """Empty if the auctions are all alike."""
        found, size, classes = self.found, self.sample.size, []
        sized = size is not None and found.by_size
        for at, groups in enumerate(found.participation):
            own, keys = found.classes == at, dict[str, Any]()
            if size is not None and sized:
                count = max(_SIZES // len(found.participation), _LEAST_SIZES)
                keys["sizes"] = _slices(size[own], count)
            if found.common:
                explained = found.common.explained[own]
                sd = np.sqrt(found.common.sd**2 + explained.var())
                keys["common"] = np.exp(explained.mean()) / self.rivalry[at], sd
            if len(found.participation) > 1:
                keys["counts"] = [part.bidders for part in groups]
                if self.entry_costs is None:
                    keys["participation"] = [part.chance for part in groups]
                else:
                    costs = enumerate(self.entry_costs[at])
                    keys["entry_costs"] = [cost / self._usual_cost(g) for g, cost in costs]
            if keys:
                classes.append(Class(own.sum() / chance_of_a_bid(groups), **keys))
        return classes


def _slices(sizes: Floats, count: int) -> list[float]:
    """The means of equal slices, which keep the total."""
    count = min(count, len(sizes))
    totals = np.interp(
        np.linspace(0, len(sizes), count + 1),
        range(len(sizes) + 1),
        np.r_[0, np.sort(sizes).cumsum()],
    )
    return np.maximum(np.diff(totals) * count / len(sizes), sizes.min()).tolist()


def _mechanism(rule: PastRule) -> dict[str, Any]:
    first_price = rule.format == "first_price"
    if not rule.preference:
        return {"name": "first_price" if first_price else "second_price"}
    pricing = {} if first_price else {"pricing": "second"}
    return {"name": "bid_preference", "preference": rule.preference, **pricing}


def _split(
    population: FittedBlock, classes: list[Class], gamma: float
) -> tuple[list[FittedBlock], list[Class]]:
    """One population as two groups that differ only in size, which follows the equity level."""
    bidders, chance = population.participation
    minority = min(max(round(bidders * gamma / (1 + gamma)), 1), bidders - 1)
    blocks = [
        replace(population, group=group, participation=Participation(count, chance))
        for group, count in (("minority", minority), ("majority", bidders - minority))
    ]

    def split(own: Class) -> Class:
        few = round(own.counts[0] * minority / bidders) if own.counts else 0
        return own._replace(
            counts=own.counts and [few, own.counts[0] - few],
            participation=own.participation and own.participation * 2,
            entry_costs=own.entry_costs and own.entry_costs * 2,
        )

    return blocks, list(map(split, classes))
