"""A fitted scenario as a file that a person can read and edit."""

import hashlib
import json
import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import tomli_w

from auctionsim._util.arrays import Floats, Ints

#: Bands lie between these percentiles. They are finer in the tails, where auctions are won.
_PERCENTILES = (0, 2, 5, 10, 17, 25, 33, 42, 50, 58, 67, 75, 83, 90, 95, 98, 100)
LEVELS = np.array(_PERCENTILES) / 100
#: The tables of a scenario that a fit decides.
FITTED_KEYS = ("procurement", "bidders", "auctions")
_ROUNDS = 100_000
#: A limit on rounds times bidders, so that a crowded scenario still runs in seconds.
_MOST_BIDS = 5_000_000


class Band(NamedTuple):
    """One bar of a histogram. A band of no width is a single value."""

    low: float
    high: float
    percent: int


class FittedEntry(NamedTuple):
    """Lognormal entry costs, and what a firm knows before it enters."""

    median: float
    sigma: float
    signal: float


class FittedBlock(NamedTuple):
    """A `[[bidders]]` table."""

    group: str
    firms: int
    participation: float
    bands: list[Band]
    entry: FittedEntry | None


class FittedClass(NamedTuple):
    """An `[[auctions.classes]]` table. The lists have one entry per block."""

    weight: float
    expected_firms: list[int]
    participation: list[float]
    entry_cost: list[float] | None
    #: These have one row per auction, and `firms` has one column per block.
    size: Floats
    common: Floats
    firms: Ints


def bands_of(values: Floats, levels: Floats = LEVELS) -> list[Band]:
    """A histogram whose quantiles at `LEVELS` are those of the `values` at `levels`."""
    bounds = np.quantile(values, np.clip(levels, 0, 1), method="inverted_cdf")
    # A single repeated value keeps its digits. Otherwise four digits of the range are plenty.
    digits = 3 - math.floor(math.log10(np.ptp(bounds) or bounds[-1] * 1e-6 or 1))
    percents: dict[tuple[float, float], int] = {}
    rounded = (round(bound, digits) + 0.0 for bound in bounds.tolist())
    for band, (start, end) in zip(pairwise(rounded), pairwise(_PERCENTILES), strict=True):
        percents[band] = percents.get(band, 0) + end - start
    return [Band(*band, percent) for band, percent in percents.items()]


def digest_of(tables: dict[str, Any]) -> str:
    """A hash of a scenario's fitted tables, to tell whether they have been edited."""
    text = json.dumps([tables.get(key) for key in FITTED_KEYS], sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def scenario_text(
    description: str,
    tables: dict[str, dict[str, Any]],
    blocks: list[FittedBlock],
    classes: list[FittedClass],
) -> str:
    """The whole file. `tables` are those that come before the bidders."""
    purchase = "procurement" in tables
    key = "costs" if purchase else "values"
    rounds = min(_ROUNDS, _MOST_BIDS // sum(block.firms for block in blocks))
    lines = [
        f"# Each group's {key} are a histogram: a band is drawn by its weight, in percent.",
        "# `auctionsim compare` on this folder forecasts other rules from the file's own totals.",
    ]
    if classes:
        lines += [
            "# The file's auctions are listed at the end: size, common factor, firms per block.",
            "# All amounts but the sizes are multiples of an auction's size × common factor.",
        ]
    head = {"description": description, "rounds": rounds, "seed": 1, **tables}
    lines += ["", tomli_w.dumps(head).rstrip()]
    for block in blocks:
        lines += [
            "",
            "[[bidders]]",
            f'group = "{block.group}"',
            f"count = {block.firms}",
            f"participation = {block.participation:.4g}",
            *([] if purchase else [f"max_value = {block.bands[-1].high!r}"]),
            'strategy = "equilibrium"',
            *([_entry_line(block.entry)] if block.entry else []),
            "",
            f"[bidders.{key}]",
            *_histogram_lines(block.bands),
        ]
    for each in classes:
        lines += _class_lines(each)
    return "\n".join(lines) + "\n"


def _entry_line(entry: FittedEntry) -> str:
    cost = f"median = {_brief(entry.median)}, sigma = {_brief(entry.sigma)}"
    return f'entry = {{ cost = {{ distribution = "lognormal", {cost} }}, signal = {entry.signal} }}'


def _class_lines(fitted: FittedClass) -> list[str]:
    rows = zip(fitted.size.tolist(), fitted.common.tolist(), fitted.firms.tolist(), strict=True)
    return [
        "",
        "[[auctions.classes]]",
        f"weight = {fitted.weight:.6g}",
        f"count = {fitted.expected_firms}",
        f"participation = {list(map(_brief, fitted.participation))}",
        *([f"entry_cost = {list(map(_brief, fitted.entry_cost))}"] if fitted.entry_cost else []),
        'listed = """',
        *(f"{size:.15g} {common:.5g} {' '.join(map(str, firms))}" for size, common, firms in rows),
        '"""',
    ]


def _brief(number: float) -> float:
    rounded = float(f"{number:.4g}")
    return int(rounded) if 1000 <= rounded < 1e15 else rounded


def _histogram_lines(bands: list[Band]) -> list[str]:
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
