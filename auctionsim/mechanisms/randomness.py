"""Random numbers in a user's mechanism: they must differ by replication and stay out of `clear`."""

import copy
import random
import sys
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from auctionsim._util.arrays import Floats
from auctionsim.errors import DoubtfulValue
from auctionsim.plugins.registry import is_built_in

from .checks import trial_bids

RandomSource = np.random.Generator | np.random.RandomState | random.Random

# The generator behind `np.random.random()`, which every frozen SciPy distribution refers to.
_NUMPY_GLOBAL = np.random.random.__self__  # type: ignore[attr-defined]


def generators_in(values: Iterable[Any]) -> list[RandomSource]:
    """The user's random generators among `values`, and inside their containers and objects."""
    found, seen, waiting = [], {id(_NUMPY_GLOBAL)}, deque(values)
    while waiting:
        value = waiting.popleft()
        if isinstance(value, float | int | str) or id(value) in seen:
            continue
        seen.add(id(value))
        if isinstance(value, RandomSource):
            if not isinstance(value, random.SystemRandom):  # which has no state
                found.append(value)
        elif isinstance(value, dict):
            waiting.extend(value.values())
        elif isinstance(value, list | tuple | deque):
            waiting.extend(value)
        elif not (isinstance(value, type | ModuleType | FunctionType) or is_built_in(type(value))):
            if hasattr(type(value), "_stream"):  # a mechanism within a mechanism has no seed
                waiting.append(value.rng)
            waiting.extend(getattr(value, "__dict__", {}).values())
    return found


def branch_off(generators: Iterable[RandomSource], replication: int) -> None:
    """Reseed each generator from its own next draw and the replication's number, counted from 0.

    Copies of one generator would give every replication the same draws, and so make intervals too
    narrow. The first replication keeps the user's own sequence.
    """
    for generator in generators if replication else ():
        seeds = np.random.SeedSequence([int(generator.random() * 2**53), replication])
        if isinstance(generator, np.random.Generator):
            generator.bit_generator.state = type(generator.bit_generator)(seeds).state
        else:
            generator.seed(int(seeds.generate_state(1)[0]))


def warn_unless_repeatable(mechanism: Any, clear: Callable[[Any, Floats], Any]) -> None:
    """Clear the same trial bids twice, on a copy, and warn if the outcomes differ."""
    bids = trial_bids(mechanism.market)
    try:
        with _draws_undone(type(mechanism)), warnings.catch_warnings(action="ignore"):
            trial = copy.deepcopy(mechanism)
            first, second = (np.array(clear(trial, bids.copy(order="K")), float) for _ in range(2))
            scale = np.array([1.0, mechanism.market.max_value])[:, None, None]
            repeats = np.allclose(first / scale, second / scale, 0, 1e-9, equal_nan=True)
    except Exception:  # a fault in `clear` is reported when real bids meet it
        return
    if not repeats:
        warnings.warn(
            f"mechanism {mechanism.name!r} gave two different outcomes for the same bids, so its "
            "runs may not be reproducible, and audit and misreport will take its noise for gains; "
            "make clear return expected shares and change nothing, and draw random numbers only "
            "in learn, from self.rng",
            DoubtfulValue,
            stacklevel=2,
        )


@contextmanager
def _draws_undone(cls: type) -> Iterator[None]:
    """Rewind the generators that a copy shares with its original: global, class and module ones."""
    users = [base for base in cls.__mro__[:-1] if not is_built_in(base)]
    spaces = [*users, *(sys.modules.get(base.__module__) for base in users)]
    values = [value for space in spaces for value in getattr(space, "__dict__", {}).values()]
    shared = generators_in(value for value in values if isinstance(value, RandomSource))
    rewinds = [_rewinder(each) for each in (_NUMPY_GLOBAL, random, *shared)]
    try:
        yield
    finally:
        for rewind in rewinds:
            rewind()


def _rewinder(generator: Any) -> Callable[[], None]:
    """A function that puts the generator back in its present state."""
    if isinstance(generator, np.random.Generator):
        state = generator.bit_generator.state
        return lambda: setattr(generator.bit_generator, "state", state)
    if isinstance(generator, np.random.RandomState):
        legacy_state = generator.get_state(legacy=False)
        return lambda: generator.set_state(legacy_state)
    python_state = generator.getstate()
    return lambda: generator.setstate(python_state)
