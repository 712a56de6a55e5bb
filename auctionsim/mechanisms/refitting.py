"""Remaking a mechanism for another market, and carrying over what it has learned or been told."""

import copy
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from auctionsim._util.arrays import Ints
from auctionsim.errors import AuctionError
from auctionsim.market.market import Market
from auctionsim.market.values.distributions import Distribution

# Attributes that the model sets on a mechanism. They are not part of what it has learned.
_KEPT_BY_THE_MODEL = ("_copies", "_stream", "_rng", "_tried_twice", "_scanned_for_falls")
_MISSING = object()
_DEEPEST = 20


def refit(mechanism: Any, market: Market, priors: Sequence[Distribution], columns: Ints) -> None:
    """Run the mechanism's constructor again on `market`, in place, and then its `resume`.

    `columns` is as for `resume`. A bidder who was there keeps the prior that the mechanism was
    made with, and `priors` has the newcomers'. After a failure the mechanism is unusable until
    the caller restores its attributes.
    """
    if mechanism._built_in:
        _remake(mechanism, market, priors, columns)
        return
    unmoved = np.arange(len(columns))
    if len(columns) == mechanism.market.n_bidders and (columns != unmoved).any():
        # Only another number of bidders shows which attributes have one entry per bidder.
        wider = market.like([*market.bounds[:-1], (*market.bounds[-1], market.max_values[-1])])
        _remake(mechanism, wider, [*priors, priors[-1]], np.append(columns, -1))
        columns = unmoved
    _remake(mechanism, market, priors, columns)
    # A rule that was written for one number of bidders should fail now, and not in a round.
    mechanism.clear(market.max_values / 2)


def _remake(mechanism: Any, market: Market, priors: Sequence[Distribution], columns: Ints) -> None:
    earlier = copy.copy(mechanism)
    arguments, keywords = earlier._made_with
    if not any(isinstance(each, Market) for each in (*arguments, *keywords.values())):
        raise AuctionError("its constructor took no market; give it one as its first argument")
    stated = keywords.get("priors", earlier.priors)
    priors = [stated[old] if stated and old >= 0 else priors[at] for at, old in enumerate(columns)]

    def updated(argument: Any) -> Any:
        if isinstance(argument, Market):
            return market
        return priors if stated and argument is stated else argument

    arguments = tuple(map(updated, arguments))
    keywords = {key: updated(value) for key, value in keywords.items()}
    vars(mechanism).clear()
    vars(mechanism)["_made_with"] = arguments, keywords
    type(mechanism).__init__(mechanism, *arguments, **keywords)
    mechanism.market = market
    vars(mechanism).update({k: v for k, v in vars(earlier).items() if k in _KEPT_BY_THE_MODEL})
    if mechanism.needs_priors and not mechanism.priors:
        mechanism.priors = priors
    mechanism.resume(earlier, columns)


def carry_attributes(unused: Any, earlier: Any, later: Any, columns: Ints) -> None:
    """Give `later` the attributes in which `earlier` differs from `unused`.

    `unused` is a mechanism as `earlier` was when it was made, and `later` is one just made for the
    new market.
    """
    bidders_before = earlier.market.n_bidders
    for name, now in _without_caches(earlier, vars(earlier)).items():
        at_first, fresh = (vars(each).get(name, _MISSING) for each in (unused, later))
        supplied = name in ("market", "_made_with") or (name == "priors" and at_first is _MISSING)
        if supplied or same(now, at_first):
            continue
        one_per_bidder = _length(now) == _length(at_first) == bidders_before
        if one_per_bidder and _length(fresh) == len(columns) != bidders_before:
            moved = [fresh[at] if old < 0 else now[old] for at, old in enumerate(columns)]
            now = moved if isinstance(now, list) else np.array(moved)
        elif not same(at_first, fresh):
            raise AuctionError(
                f"its attribute {name!r} depends on the market and has changed since it was "
                "made; give it a method resume(earlier, columns) that carries it over"
            )
        vars(later)[name] = now


def same(one: Any, other: Any, depth: int = 0) -> bool:
    """Whether two values are equal throughout, whatever they are made of. Caches do not count."""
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
    try:
        return same(_contents(one), _contents(other), depth + 1)
    except TypeError:
        return False


def _contents(value: Any) -> list[Any]:
    """What pickling would save of an object, without its caches."""
    parts = [list(part) if hasattr(part, "__next__") else part for part in value.__reduce_ex__(4)]
    if len(parts) > 2 and isinstance(parts[2], dict | None):
        parts[2] = _without_caches(value, parts[2] or {})
    return parts


def _without_caches(owner: Any, attributes: dict[str, Any]) -> dict[str, Any]:
    """Leave out what merely using an object adds to it, such as the value of a cached property."""
    return {
        name: value
        for name, value in attributes.items()
        if name not in _KEPT_BY_THE_MODEL
        and not isinstance(getattr(type(owner), str(name), None), cached_property)
    }


def _length(value: Any) -> int | None:
    is_sequence = isinstance(value, list) or (isinstance(value, np.ndarray) and value.ndim)
    return len(value) if is_sequence else None
