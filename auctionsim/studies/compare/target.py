"""Searching for the value of one key at which a metric reaches a goal."""

import math
from collections.abc import Callable, Mapping
from itertools import pairwise
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from auctionsim.errors import AuctionError, located, shown, suggest
from auctionsim.market.goals import is_number
from auctionsim.market.values.circumstances import mean_size
from auctionsim.mechanisms import MECHANISMS
from auctionsim.plugins.registry import parameters_of
from auctionsim.scenario.overrides import parse_value, stated
from auctionsim.scenario.schema import Scenario
from auctionsim.scenario.setup import Setup

from .metrics import ON_OFFER, SHARES, is_fraction, metric_names
from .subject import Subject

_MOST_STEPS, _MOST_IDLE, _MOST_REFINEMENTS = 14, 3, 16
#: As fractions of the goal: a miss that is close enough, and a move too small to count as progress.
_TOLERANCE, _IDLE = 1e-3, 2e-3


class Goal(NamedTuple):
    """The value `wanted` of a `metric`, to be reached by changing the scenario's `key`."""

    metric: str
    wanted: float
    key: str
    #: For a share in a fitted file: the most that the bidders present could win.
    limit: float | None = None

    @property
    def out_of_reach(self) -> bool:
        return self.limit is not None and self.wanted > self.limit + 1e-12

    @classmethod
    def of(cls, target: Any, key: str | None, subject: Subject) -> "Goal | None":
        """From the options, checked. None if they set no goal."""
        if target is None and key is None:
            return None
        if target is None or not key:
            raise AuctionError(
                "--target and --by go together; give both, as in --target equity_share=0.45 "
                "--by mechanism.preference"
            )
        if isinstance(target, str) and "=" in target:
            name, _, text = target.partition("=")
            target = {name.strip(): parse_value(text)}
        if not (isinstance(target, Mapping) and len(target) == 1):
            raise AuctionError(
                f"--target is {shown(target)}; give one METRIC=VALUE, such as equity_share=0.45"
            )
        [(metric, wanted)], names = target.items(), metric_names(subject.scenario)
        if metric not in names:
            raise AuctionError(f"--target names {shown(metric)}; {suggest(metric, names)}")
        share = is_fraction(metric)
        if not (is_number(wanted) and 0 <= wanted <= (1 if share else math.inf)):
            remedy = "a fraction from 0 to 1, such as 0.45" if share else "a number, at least 0"
            raise AuctionError(f"--target {metric} is {shown(wanted)}; give {remedy}")
        key, limit, fit = key.strip(), None, subject.fit
        if fit and metric in SHARES:
            if not fit.sample.has_groups:
                raise AuctionError(
                    f"--target is {metric}, but no groups were read from {fit.sample.source}; fit "
                    "again with --group-column, or give another metric, such as awarded"
                )
            if not any(
                name.startswith(("bidders", "auctions")) for name in (key, *subject.overrides)
            ):
                of_awards = {on_offer: share for share, on_offer in ON_OFFER.items()}
                limit = fit.reach(0)[of_awards.get(metric) or metric]
        return cls(metric, float(wanted), key, limit)

    def concerns(self, scenario: Scenario) -> bool:
        """Whether the key can make a difference under the scenario's rule."""
        rule = MECHANISMS.find(scenario.mechanism.name, scenario.plugin_folder)
        table, _, rest = self.key.partition(".")
        if table == "mechanism":
            return rest.partition(".")[0] in parameters_of(rule)
        return not (table in ("equity", "groups") and rule._ignores_equity)

    def first_try(self, scenario: Scenario) -> float:
        """The key's present value, or a modest one if it has none."""
        with located("--by"):
            given = stated(scenario.to_dict(), self.key)
        if given is None and self.key in ("mechanism.cap", "mechanism.under"):
            return float(f"{0.1 * mean_size(Setup(scenario).world.classes):.2g}")
        if isinstance(given, dict) and given.get("distribution") == "constant":
            given = given["value"]
        if given is not None and (isinstance(given, bool) or not isinstance(given, Real)):
            raise AuctionError(f"--by is {self.key}, which is {shown(given)}; name a number")
        return 0.1 if given is None else float(given)


class Search:
    """Solves `measure(value) = wanted` by stepping out from `start` past the goal, then closing in.

    A direction is given up at the key's limit, or once the metric has stopped coming nearer.
    """

    def __init__(
        self, measure: Callable[[float], float], allows: Callable[[float], bool], start: float
    ) -> None:
        self._measure, self._allows, self._start = measure, allows, start
        self._whole = start.is_integer() and not any(allows(start + x) for x in (-0.25, 0.25))
        self.tried = {start: measure(start)}
        self._ended: set[int] = set()

    def solve(self, wanted: float, slack: float = 0.0) -> tuple[float, bool]:
        """A value, and whether it reaches the goal. If not, it is the nearest that was tried."""
        tolerance = max(_TOLERANCE * wanted, slack, 1e-9)
        for turn in range(2 * _MOST_STEPS + _MOST_REFINEMENTS):
            nearest = self._nearest(wanted)
            if abs(self.tried[nearest] - wanted) <= tolerance:
                return nearest, True
            if (ends := self._bracket(wanted)) is None:
                if not self._step_out(wanted):
                    return nearest, False
                continue
            guess = self.between(wanted) if turn % 4 < 3 else sum(ends) / 2
            if (guess := self._rounded(guess)) in self.tried:
                guess = self._rounded(sum(ends) / 2)
            if (
                guess in self.tried
                or ends[1] - ends[0] < 0.002 * abs(guess)
                or not self._try(guess)
            ):
                break
        if (ends := self._bracket(wanted)) is None:
            return self._nearest(wanted), False
        # The metric jumps past the goal. A goal is a least share, so the higher side meets it.
        return max(ends, key=self.tried.__getitem__), True

    def between(self, wanted: float) -> float:
        """Interpolate between the tries on either side of `wanted`. NaN if there are none."""
        if (ends := self._bracket(wanted)) is None:
            return math.nan
        (low, high), (first, second) = ends, map(self.tried.__getitem__, ends)
        return low + (high - low) * (wanted - first) / ((second - first) or 1)

    def _nearest(self, wanted: float) -> float:
        return min(self.tried, key=lambda x: np.nan_to_num(abs(self.tried[x] - wanted), nan=np.inf))

    def _bracket(self, wanted: float) -> tuple[float, float] | None:
        misses = {x: metric - wanted for x, metric in sorted(self.tried.items())}
        pairs = [(a, b) for a, b in pairwise(misses) if misses[a] * misses[b] <= 0]
        return min(pairs, key=lambda ends: abs(sum(ends) / 2 - self._start), default=None)

    def _step_out(self, wanted: float) -> bool:
        """Try one value beyond those so far. False once both directions are given up."""
        for direction in (1, -1):
            xs = sorted(
                (x for x in self.tried if direction * (x - self._start) >= 0), reverse=direction < 0
            )
            gains = -np.diff([abs(self.tried[x] - wanted) for x in xs]) / (wanted or 1)
            idle = len(gains) >= _MOST_IDLE and not (gains[-_MOST_IDLE:] > _IDLE).any()
            worse = len(gains) and gains[-1] < -10 * _IDLE
            if direction in self._ended or idle or worse or len(gains) >= _MOST_STEPS:
                continue
            if (step := self._next(xs[-1], direction)) in self.tried or not self._try(step):
                self._ended.add(direction)
            return True
        return False

    def _next(self, last: float, direction: int) -> float:
        """The next value to try: twice the last, or 0; or as near to that as the key allows."""
        wish = (
            0.0
            if direction < 0 < last
            else last + direction * max(abs(last), 1 if self._whole else 0.05)
        )
        if self._allows(wish := self._rounded(wish)):
            return wish
        if last < 1 < wish and self._allows(1.0):
            return 1.0
        for _ in range(7):
            middle = self._rounded((last + wish) / 2)
            last, wish = (middle, wish) if self._allows(middle) else (last, middle)
        return last

    def _rounded(self, value: float) -> float:
        return float(round(value) if self._whole else f"{value:.4g}")

    def _try(self, value: float) -> bool:
        try:
            self.tried[value] = self._measure(value)
        except AuctionError:  # such as a setting so extreme that it has no solution
            return False
        return True
