"""Carrying what a mechanism has learned, or been told, over to another market."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from auctionsim._util.arrays import Ints
from auctionsim.errors import AuctionError

#: Attributes that the model sets on a mechanism. They are not part of what it has learned.
KEPT_BY_THE_MODEL = ("_copies", "_stream", "_rng", "_tried_twice")

_MISSING = object()
_DEEPEST = 20


def carry_attributes(unused: Any, earlier: Any, later: Any, columns: Ints) -> None:
    """Make to `later` the changes that turned `unused`, a mechanism as new, into `earlier`."""
    width = earlier.market.n_bidders
    for name, now in vars(earlier).items():
        first, fresh = (vars(each).get(name, _MISSING) for each in (unused, later))
        derived = isinstance(getattr(type(earlier), name, None), cached_property)
        supplied = name in ("market", "_made_with", *KEPT_BY_THE_MODEL)
        supplied |= name == "priors" and first is _MISSING
        if derived or supplied or same(now, first):
            continue
        if _length(now) == _length(first) == width and _length(fresh) == len(columns) != width:
            now = _reseated(now, fresh, columns)
        elif not same(first, fresh):
            raise AuctionError(
                f"its attribute {name!r} depends on the market and has changed since it was "
                "made; give it a method resume(earlier, columns) that carries it over"
            )
        vars(later)[name] = now


def same(one: Any, other: Any, depth: int = 0) -> bool:
    """Whether two attributes hold the same, whatever they are made of."""
    if one is other:
        return True
    if type(one) is not type(other) or depth > _DEEPEST:
        return False
    if isinstance(one, np.ndarray):
        return np.array_equal(one, other, equal_nan=one.dtype.kind == "f")
    if isinstance(one, Mapping):
        return same([*one.items()], [*other.items()], depth + 1)
    if isinstance(one, list | tuple):
        return len(one) == len(other) and all(map(same, one, other, [depth + 1] * len(one)))
    if isinstance(one, str | bytes | int | float | set | frozenset | np.generic):
        return bool(one == other or (one != one and other != other))
    if hasattr(one, "__code__"):
        return one.__code__ is other.__code__
    try:  # whatever it is, this is what pickling would save
        contents = [
            [list(part) if hasattr(part, "__next__") else part for part in each.__reduce_ex__(4)]
            for each in (one, other)
        ]
    except TypeError:
        return False
    return same(contents[0], contents[1], depth + 1)


def _length(value: Any) -> int | None:
    listed = isinstance(value, list) or (isinstance(value, np.ndarray) and value.ndim)
    return len(value) if listed else None


def _reseated(entries: Any, fresh: Any, columns: Ints) -> Any:
    moved = [fresh[at] if old < 0 else entries[old] for at, old in enumerate(columns)]
    return moved if isinstance(entries, list) else np.array(moved)
