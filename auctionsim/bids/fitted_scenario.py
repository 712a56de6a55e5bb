"""A fitted scenario as a file that a person can read and edit."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import tomli_w

from ..arrays import Floats
from .participation import Participation

#: Bands lie between these percentiles: finer in the tails, where auctions are won.
_PERCENTILES = (0, 2, 5, 10, 17, 25, 33, 42, 50, 58, 67, 75, 83, 90, 95, 98, 100)
_ROUNDS = 100_000
#: Rounds times bidders, so that a crowded scenario still runs in seconds.
_MOST_SEATS = 5_000_000


class Band(NamedTuple):
    low: float
    high: float
    percent: int


def bands_of(sample: Floats) -> list[Band]:
    """A histogram with the sample's percentiles. A band of no width is a value that recurs."""
    edges = np.quantile(sample, np.array(_PERCENTILES) / 100, method="inverted_cdf")
    # A lone repeated value keeps its digits; otherwise four digits of the range are plenty.
    digits = 3 - math.floor(math.log10(np.ptp(edges) or edges[-1] * 1e-6 or 1))
    percents: dict[tuple[float, float], int] = {}
    rounded = (round(edge, digits) + 0.0 for edge in edges.tolist())
    for band, (start, end) in zip(pairwise(rounded), pairwise(_PERCENTILES), strict=True):
        percents[band] = percents.get(band, 0) + end - start
    return [Band(*band, percent) for band, percent in percents.items()]


@dataclass(frozen=True)
class Block:
    group: str
    participation: Participation
    bands: list[Band]


def scenario_text(description: str, tables: dict[str, dict[str, Any]], blocks: list[Block]) -> str:
    """`tables` are those that come before the bidders."""
    purchase = "procurement" in tables
    key = "costs" if purchase else "values"
    rounds = min(_ROUNDS, _MOST_SEATS // sum(block.participation.bidders for block in blocks))
    head = tomli_w.dumps({"description": description, "rounds": rounds, "seed": 1, **tables})
    lines = [
        f"# Each group's {key} are a histogram: a band is drawn by its weight, in percent.",
        "# Bidders answer the rule in force, so compare rules with --set mechanism.name=NAME.",
        "",
        head.rstrip(),
    ]
    for block in blocks:
        lines += [
            "",
            "[[bidders]]",
            f'group = "{block.group}"',
            f"count = {block.participation.bidders}",
            f"participation = {block.participation.chance:.4g}",
            *([] if purchase else [f"max_value = {block.bands[-1].high!r}"]),
            'strategy = "equilibrium"',
            "",
            f"[bidders.{key}]",
            *_law(block.bands),
        ]
    return "\n".join(lines) + "\n"


def _law(bands: list[Band]) -> list[str]:
    if len(bands) == 1:
        return _component(bands[0]).split(", ")
    return [
        'distribution = "mixture"',
        f"weights = {[band.percent for band in bands]}",
        "components = [",
        *(f"    {{ {_component(band)} }}," for band in bands),
        "]",
    ]


def _component(band: Band) -> str:
    if band.low == band.high:
        return f'distribution = "constant", value = {band.low!r}'
    return f'distribution = "uniform", low = {band.low!r}, high = {band.high!r}'
