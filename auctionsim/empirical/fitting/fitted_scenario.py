"""A fitted scenario as a file that a person can read and edit."""

import hashlib
import json
import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import tomli_w

from auctionsim._util.arrays import Floats

from .participation import Participation

#: Bands lie between these percentiles: finer in the tails, where auctions are won.
_PERCENTILES = (0, 2, 5, 10, 17, 25, 33, 42, 50, 58, 67, 75, 83, 90, 95, 98, 100)
LEVELS = np.array(_PERCENTILES) / 100
_ROUNDS = 100_000
#: The tables of a scenario that a fit decides.
FITTED_KEYS = ("procurement", "bidders", "auctions")
#: Rounds times bidders, so that a crowded scenario still runs in seconds.
_MOST_SEATS = 5_000_000


class Band(NamedTuple):
    low: float
    high: float
    percent: int


def bands_of(sample: Floats, levels: Floats = LEVELS) -> list[Band]:
    """A histogram whose `LEVELS` are the sample's `levels`. A band of no width is one value."""
    edges = np.quantile(sample, np.clip(levels, 0, 1), method="inverted_cdf")
    # A lone repeated value keeps its digits; otherwise four digits of the range are plenty.
    digits = 3 - math.floor(math.log10(np.ptp(edges) or edges[-1] * 1e-6 or 1))
    percents: dict[tuple[float, float], int] = {}
    rounded = (round(edge, digits) + 0.0 for edge in edges.tolist())
    for band, (start, end) in zip(pairwise(rounded), pairwise(_PERCENTILES), strict=True):
        percents[band] = percents.get(band, 0) + end - start
    return [Band(*band, percent) for band, percent in percents.items()]


@dataclass(frozen=True)
class FittedBlock:
    group: str
    participation: Participation
    bands: list[Band]
    #: The median entry cost, the sd of its logarithm, and the signal.
    entry: tuple[float, float, float] | None = None


class Class(NamedTuple):
    weight: float
    sizes: list[float] | None = None
    #: The median, and the sd of the logarithm.
    common: tuple[float, float] | None = None
    # By block.
    counts: list[int] | None = None
    participation: list[float] | None = None
    entry_costs: list[float] | None = None


def digest_of(tables: dict[str, Any]) -> str:
    """Of a scenario file's fitted tables, to tell whether they have been edited."""
    text = json.dumps([tables.get(key) for key in FITTED_KEYS], sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def scenario_text(
    description: str,
    tables: dict[str, dict[str, Any]],
    blocks: list[FittedBlock],
    classes: list[Class],
) -> str:
    """`tables` are those that come before the bidders."""
    purchase = "procurement" in tables
    key = "costs" if purchase else "values"
    rounds = min(_ROUNDS, _MOST_SEATS // sum(block.participation.bidders for block in blocks))
    head = tomli_w.dumps({"description": description, "rounds": rounds, "seed": 1, **tables})
    lines = [
        f"# Each group's {key} are a histogram: a band is drawn by its weight, in percent.",
        "# Bidders answer the rule in force, so compare rules with --set mechanism.name=NAME.",
        *["# All amounts but the sizes are multiples of an auction's size × common."]
        * bool(classes),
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
            *([_entry(*block.entry)] if block.entry else []),
            "",
            f"[bidders.{key}]",
            *_law(block.bands),
        ]
    for each in classes:
        lines += _class(each, alone=len(classes) == 1)
    return "\n".join(lines) + "\n"


def _entry(median: float, sigma: float, signal: float) -> str:
    return f"entry = {{ cost = {_lognormal(median, sigma)}, signal = {signal!r} }}"


def _class(own: Class, alone: bool) -> list[str]:
    keys = {
        "weight": None if alone else _brief(own.weight),
        "count": own.counts,
        "participation": own.participation and list(map(_brief, own.participation)),
        "entry_cost": own.entry_costs and list(map(_brief, own.entry_costs)),
        "common": own.common and _lognormal(*own.common),
        "size": own.sizes
        and f'{{ distribution = "empirical", samples = {list(map(_brief, own.sizes))} }}',
    }
    head = "[auctions]" if alone else "[[auctions.classes]]"
    return ["", head, *(f"{key} = {value}" for key, value in keys.items() if value is not None)]


def _lognormal(median: float, sigma: float) -> str:
    if sigma < 1e-6:
        return repr(_brief(median))
    return f'{{ distribution = "lognormal", median = {_brief(median)}, sigma = {_brief(sigma)} }}'


def _brief(number: float) -> float:
    rounded = float(f"{number:.4g}")
    return int(rounded) if 1000 <= rounded < 1e15 else rounded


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
