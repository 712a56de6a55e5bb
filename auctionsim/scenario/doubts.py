"""Values that are valid, but probably not what was meant."""

import warnings
from collections.abc import Iterable, Iterator
from typing import Any

from auctionsim._util.typed import MaybeThousands
from auctionsim.errors import DoubtfulValue

#: Fractions that have no upper bound, by the built-in class that takes them, and what they are of.
_FRACTIONS = {"bid_preference": ("preference", "the bid"), "noisy": ("sd", "max_value")}
#: Keys whose values may well run into thousands.
_AMOUNTS = {"ceiling", "floor", "max_value", "reserve", "cap", "under", "cost", "size", "common"}
_AMOUNTS |= {"amount", "start", "overhead", "most", "capacity", "gain", "penalty", "buffer"}
_AMOUNTS |= {"low", "high", "mean", "sd", "median", "scale", "value", "samples", "bids"}


def percentages(table: Any, place: str = "") -> Iterator[str]:
    """A sentence for each fraction that looks like a percentage, in a table or those within it."""
    if isinstance(table, list):
        for index, item in enumerate(table):
            if isinstance(item, dict):
                yield from percentages(item, f"{place.rstrip('.')}[{index}].")
    elif isinstance(table, dict):
        key, whole = _FRACTIONS.get(str(table.get("name")), ("", ""))
        for name, number in _numbers(table.get(key), f"{place}{key}"):
            if number >= 1:
                yield (
                    f"{name} is {number:g}, which means {100 * number:,g}% of {whole}; "
                    f"for {number:g}% write {number / 100:g}"
                )
        for key, item in table.items():
            yield from percentages(item, f"{place}{key}.")


def thousands(item: Any, place: str = "") -> Iterator[str]:
    """A sentence for each amount that was typed like `250.000`, in freshly parsed TOML."""
    for name, number in _numbers(item, place):
        if isinstance(number, MaybeThousands) and name.split(".")[-1].split("[")[0] in _AMOUNTS:
            yield f"{name} is {number!r}, and was read as {number:g}; {number.remedy}"


def warn_of(doubts: Iterable[str]) -> None:
    for doubt in doubts:
        warnings.warn(doubt, DoubtfulValue, stacklevel=2)


def _numbers(item: Any, place: str) -> Iterator[tuple[str, float]]:
    """The numbers in nested tables and lists, with their dotted keys."""
    if isinstance(item, dict):
        for key, child in item.items():
            yield from _numbers(child, f"{place}.{key}".lstrip("."))
    elif isinstance(item, list):
        for index, child in enumerate(item):
            yield from _numbers(child, f"{place}[{index}]")
    elif isinstance(item, int | float):
        yield place, item
