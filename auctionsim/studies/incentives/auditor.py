"""Each property of a mechanism, tested on many profiles of bids."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from auctionsim._util.arrays import Bools, Floats, Ints, ratio, row_sums
from auctionsim._util.text import counted
from auctionsim.errors import users_code
from auctionsim.market.goals import Goals
from auctionsim.market.market import Market, in_money
from auctionsim.mechanisms import Mechanism, Outcome
from auctionsim.mechanisms.base import unjudged_clear
from auctionsim.strategies.base import utility

from .search import Stakes, best_bid
from .worst_regret import MOST_BIDDERS, RegretSearch, declared_guarantee

DEFAULT_PROFILES = 2000
#: Varying a bid takes hundreds of auctions per profile. With more bidders than this, fewer
#: profiles are varied.
_BIDDERS_IN_FULL = 100
SEARCHED = "searched worst case"


class Violation(NamedTuple):
    """The worst case found for one property. A size of 0 or less is no violation."""

    size: float
    example: str


def when_absent(mechanism: Mechanism) -> str:
    """What the rule does in an auction in which a goal has no bidder."""
    return getattr(mechanism, "absent_minority", "no_sale")


def most_liars(market: Market) -> int:
    """How many bidders of a group have their bid varied."""
    return 8 if market.n_bidders <= MOST_BIDDERS else 2


def varied_rows(market: Market, rows: int) -> Ints:
    """The profiles, evenly spaced, in which bids are varied."""
    most = max(rows, 2 * DEFAULT_PROFILES) * _BIDDERS_IN_FULL // market.n_bidders
    return np.linspace(0, rows - 1, min(rows, most)).round().astype(int)


def awkward_bids(market: Market, rng: np.random.Generator, rows: int) -> Floats:
    """Profiles rich in ties, zeros, bounds and absences. In some, all of a group's bids are low."""
    shape = (rows, market.n_bidders)
    by_group = rows, len(market.bounds)
    ceilings = np.where(rng.random(by_group) < 0.3, rng.random(by_group), 1.0)
    reach = ceilings[:, market.group_codes]
    eighths = np.round(rng.integers(0, 9, shape) * reach) / 8
    kinds = [
        rng.random(shape) * reach * market.max_values,
        np.minimum(eighths * market.max_value, market.max_values),
        eighths * market.max_values,
        np.full(shape, np.nan),
    ]
    return np.choose(rng.choice(4, shape, p=[0.4, 0.25, 0.23, 0.12]), kinds)


class Auditor:
    """Tests the properties that concern a single auction, with one row of `bids` per auction."""

    def __init__(self, mechanism: Mechanism, bids: Floats, rng: np.random.Generator) -> None:
        self._mechanism, self._market = mechanism, mechanism.market
        self._clear = partial(unjudged_clear, mechanism)
        self._money = partial(in_money, mechanism.market)
        self._bids, self._rng = bids, rng
        self._shares, self._payments = self._clear(bids)
        self._varied = varied_rows(self._market, len(bids))

    def violations(self) -> Iterator[tuple[str, Violation]]:
        """Each property's name with a worst case. A property may occur more than once."""
        yield "feasibility", self._feasibility()
        yield "individual rationality", self._rationality()
        yield "equity", self._equity()
        yield "price protection", self._price_protection()
        for group in self._market.by_group(np.arange(self._market.n_bidders)):
            picks = np.linspace(0, len(group) - 1, min(len(group), most_liars(self._market)))
            for column in group[picks.astype(int)].astype(int).tolist():
                yield "incentive compatibility", self._incentives(np.full(len(self._bids), column))
                yield "monotonicity", self._monotonicity(column)
            if len(group) > len(picks):  # those picked may never win, so try the best too
                best = np.nan_to_num(self._bids[:, group.astype(int)], nan=-1).argmax(axis=1)
                yield "incentive compatibility", self._incentives(best + int(group[0]))
        if (guarantee := declared_guarantee(self._mechanism)) is not None:
            regret, where = self._worst_regret()
            example = f"{where} the regret is {regret:.6g}, above the declared {guarantee:.6g}"
            yield "regret guarantee", Violation(regret - guarantee, example)
        elif not self._market.goals.is_pair or getattr(self._mechanism, "min_allocation", None):
            yield SEARCHED, self._worst_regret()

    def _feasibility(self) -> Violation:
        to_absentees = (np.abs(self._shares) * np.isnan(self._bids)).max(axis=1)
        excess = np.max(
            [row_sums(self._shares) - 1, -self._shares.min(axis=1), to_absentees], axis=0
        )
        row = excess.argmax()
        return Violation(
            excess[row], f"{self._at(row)} the shares are {_listed(self._shares[row])}"
        )

    def _rationality(self) -> Violation:
        loss = -utility(self._bids, self._shares, self._payments)
        row, column = np.unravel_index(loss.argmax(), loss.shape)
        size = loss[row, column]
        return Violation(size, f"{self._at(row)} truthful bidder {column + 1} loses {size:.6g}")

    def _equity(self) -> Violation:
        required = _goal_applies(self._mechanism, self._bids)
        won = _by_group(self._market, self._shares)
        row, size, got = _worst_shortfall(self._market.goals, won, required)
        return Violation(size, f"{self._at(row)} {got}")

    def _price_protection(self) -> Violation:
        """Compare each group that counts toward a goal with all bidders who count toward none."""
        goals = self._market.goals
        if not goals.favoured.any():  # a change of policy has ended the last goal
            return Violation(0.0, "")
        shares, payments = (
            np.array([*own[goals.favoured], own[~goals.favoured].sum(axis=0)])
            for own in (_by_group(self._market, each) for each in (self._shares, self._payments))
        )
        prices = ratio(payments, shares)
        # Dividing by a tiny share magnifies the rounding in a payment.
        least = np.maximum(np.minimum(shares[:-1], shares[-1]), 1e-100)
        excess = np.nan_to_num(prices[:-1] - prices[-1] - 1e-14 * self._market.max_value / least)
        group, row = np.unravel_index(excess.argmax(), excess.shape)
        theirs, others = self._money(prices[[group, -1], row])
        name, rest = "the minority", "the majority"
        if not goals.is_usual:
            name = repr(goals.names[np.flatnonzero(goals.favoured)[group]])
            rest = "those without a goal"
        both = f"the unit price is {theirs:.6g} for {name}, {others:.6g} for {rest}"
        return Violation(excess[group, row], f"{self._at(row)} {both}")

    def _worst_regret(self) -> Violation:
        rng = self._rng.spawn(1)[0]  # so that declaring a guarantee changes no other result
        regret, values = RegretSearch(self._market, self._clear).with_absences(self._bids, rng)
        return Violation(regret, f"at truthful bids {_listed(self._money(values))}")

    def _incentives(self, liars: Ints) -> Violation:
        """`liars` has the column of one bidder for each profile."""
        rows = self._varied[~np.isnan(self._bids[self._varied, liars[self._varied]])]
        if not len(rows):
            return Violation(0.0, "")
        bids, columns = self._bids[rows], liars[rows]
        own = np.arange(self._market.n_bidders) == columns[:, None]
        stakes = Stakes(self._clear, self._market, np.where(own, bids, np.nan))
        best = best_bid(stakes, bids, columns)
        gain = best.utility - stakes(bids)[0]
        at = gain.argmax()
        column = columns[at]
        lie = (
            "staying out" if np.isnan(best.bid[at]) else f"bidding {self._money(best.bid[at]):.10g}"
        )
        example = f"{self._at(rows[at])} bidder {column + 1} gains {gain[at]:.6g} by {lie} instead"
        return Violation(gain[at], example)

    def _monotonicity(self, column: int) -> Violation:
        """Sweep the bid upwards, and see whether the share ever falls below its best so far."""
        bids = self._bids[self._varied]
        top, rows = self._market.max_values[column], len(bids)
        scattered = (np.arange(40)[:, None] + self._rng.random((40, rows))) / 40 * top
        near = np.nan_to_num(bids[:, self._rng.permutation(self._market.n_bidders)[:8]].T)
        ends = np.outer([0, top], np.ones(rows))
        points = np.sort(np.clip(np.r_[scattered, near, near + 1e-9 * top, ends], 0, top), axis=0)
        trial, shares = bids.copy(order="F"), np.empty(points.shape)
        for step, bid in enumerate(points):
            trial[:, column] = bid
            shares[step] = self._clear(trial).allocation[:, column]
        fall = np.maximum.accumulate(shares) - shares
        high, row = np.unravel_index(fall.argmax(), fall.shape)
        low = shares[: high + 1, row].argmax()
        first, then = (
            f"{shares[step, row]:.6g} by bidding {self._money(points[step, row]):.10g}"
            for step in (low, high)
        )
        example = f"{self._at(self._varied[row])} bidder {column + 1} gets {first}, but {then}"
        return Violation(fall[high, row], example)

    def _at(self, row: int | np.integer) -> str:
        return f"at bids {_listed(self._money(self._bids[row]))}"


def equity_over_run(mechanism: Mechanism, bids: Floats, description: str) -> Violation:
    """Play rows of bids as rounds, and test the goals on the totals after each one.

    The mechanism must be new, and it learns from these rounds. Rounds in which it is told to sell
    without a goal's bidders are left out.
    """
    market = mechanism.market
    bids = bids[_goal_applies(mechanism, bids).all(axis=0)]
    if not len(bids):
        return Violation(0.0, "")
    if mechanism.learns:
        shares: Floats = np.empty(bids.shape)
        for at, row in enumerate(bids):
            allocation, payment = unjudged_clear(mechanism, row[None])
            shares[at] = allocation[0]
            with users_code(f"mechanism {mechanism.name!r}"):
                mechanism.learn(row.copy(), Outcome(allocation[0], payment[0]))
    else:
        shares = unjudged_clear(mechanism, np.asfortranarray(bids)).allocation
    totals = _by_group(market, shares).cumsum(axis=1)
    row, size, got = _worst_shortfall(market.goals, totals, np.ones(totals.shape, bool))
    return Violation(size, f"in total over {counted(row + 1, 'round')} {description}, {got}")


def hard_runs(market: Market, rng: np.random.Generator, rounds: int) -> dict[str, Floats]:
    """Runs of bids that strain a promise of equity over the run, each under its description."""
    favoured = market.goals.favoured[market.group_codes]
    whose = "the minority" if market.goals.is_usual else "every firm with a goal"
    high = market.max_values * (1 - 0.1 * rng.random((rounds, market.n_bidders)))
    low = market.max_values - high
    losing, winning = np.where(favoured, low, high), np.where(favoured, high, low)
    early = np.arange(rounds)[:, None] < rounds * market.goals.shares.max() / 2
    return {
        "of ties, zeros, bounds and absences": awkward_bids(market, rng, rounds),
        f"in which {whose} is outbid": losing,
        f"in which {whose} leads at first and is then outbid": np.where(early, winning, losing),
        f"in which {whose} leads at first and then stays out": np.where(
            early, winning, np.where(favoured, np.nan, high)
        ),
    }


def _goal_applies(mechanism: Mechanism, bids: Floats) -> Bools:
    """By group and row. A rule may be told to sell where a goal has no bidder, which breaks it."""
    goals, policy = mechanism.market.goals, when_absent(mechanism)
    absent = goals.members @ _by_group(mechanism.market, 1.0 * (bids >= 0)) == 0
    absent &= (goals.shares[:, None] > 0) & (policy != "no_sale")
    return ~(goals.members @ absent if policy == "withhold" else absent)


def _worst_shortfall(goals: Goals, won: Floats, applies: Bools) -> tuple[int, float, str]:
    """The row in which a goal is missed by most, by how much, and what each side got there."""
    inside, outside = goals.members @ won, ~goals.members @ won
    shortfall = np.where(applies, goals.shares[:, None] * (inside + outside) - inside, 0.0)
    shortfall[goals.shares == 0] = -np.inf
    at = group, row = np.unravel_index(shortfall.argmax(), shortfall.shape)
    got = f"the minority gets {inside[at]:.6g} and the majority {outside[at]:.6g}"
    if not goals.is_usual:
        got = (
            f"{goals.names[group]!r} gets {inside[at]:.6g} and the others {outside[at]:.6g}, "
            f"against a goal of {100 * goals.shares[group]:.6g}%"
        )
    return int(row), shortfall[at], got


def _by_group(market: Market, amounts: Floats) -> Floats:
    """Sums over each group's own bidders, by group and row."""
    parts = market.by_group(amounts)
    return np.array([row_sums(own) if own.size else np.zeros(len(own)) for own in parts])


def _listed(numbers: Floats) -> str:
    return f"[{', '.join('none' if np.isnan(x) else f'{x:.10g}' for x in numbers)}]"
