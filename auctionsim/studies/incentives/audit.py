"""A search for counterexamples to what a mechanism should do. Finding none is no proof."""

from collections.abc import Iterator
from functools import partial
from numbers import Integral
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...arrays import Floats, Ints, ratio, row_sums
from ...errors import AuctionError, no_exit, shown
from ...market import Market, in_money
from ...mechanisms import Mechanism
from ...mechanisms.base import unjudged_clear
from ...scenario.loading import ScenarioLike, load_setup
from ...strategies.base import utility
from ...values.source import Purpose, ValueSource, stream
from .profiles import play_profiles
from .search import Stakes, best_bid
from .worst_regret import MOST_BIDDERS, RegretSearch, declared_guarantee

DEFAULT_PROFILES = 2000
#: A violation counts above this: in shares of the item, or in money as a fraction of max_value.
TOLERANCE = 1e-9
_MOST_CELLS = 10_000_000
#: Varying a bid takes hundreds of auctions a profile, so larger markets get fewer profiles for it.
_BIDDERS_IN_FULL = 100
_SEARCHED = "searched worst case"


class Violation(NamedTuple):
    size: float
    example: str


@no_exit()
def audit(
    subject: Mechanism | ScenarioLike, *, profiles: int | None = None, seed: int | None = None
) -> pd.DataFrame:
    """Test a mechanism, or a scenario's, on bids that include ties, zeros, bounds and absences.

    The table has a row a property: whether the mechanism `claimed` it, whether it `holds` as far
    as the search can tell, the `worst_violation` and its `counterexample`. With a scenario, its own
    rounds are tried too, and a mechanism that learns is tested before and after them. There
    is a row for the regret guarantee if the mechanism declares one. If it declares none, and has
    several goals or a `min_allocation`, `attrs["searched_worst_case"]` is the most regret found.
    """
    if isinstance(subject, Mechanism):
        mechanisms, setup = [subject], None
    else:
        setup = load_setup(subject, None if seed is None else {"seed": seed})
        setup.refuse_own_agents("audit", "it tests one fixed rule on bids of its own")
        mechanisms, seed = [setup.mechanism()], setup.scenario.seed
    market = mechanisms[0].market
    most = _MOST_CELLS // market.n_bidders
    count = min(DEFAULT_PROFILES, most) if profiles is None else profiles
    if not (isinstance(count, Integral) and 1 <= count <= most):
        raise AuctionError(f"the number of profiles is {shown(count)}; give 1 to {most:,}")

    most_played = DEFAULT_PROFILES * MOST_BIDDERS // market.n_bidders
    if setup and mechanisms[0].learns and market.n_bidders > MOST_BIDDERS and count > most_played:
        raise AuctionError(
            f"the number of profiles is {count:,}; a mechanism that learns has to play as many "
            f"rounds, so with {market.n_bidders:,} bidders give at most {most_played:,} (--rounds)"
        )
    guaranteed = declared_guarantee(mechanisms[0]) is not None

    rng = stream(1 if seed is None else seed, Purpose.STUDY)
    bids = awkward_bids(market, rng, count)
    if setup is not None:
        bids = np.concatenate([bids, ValueSource(setup.world, setup.scenario.seed).draw(count)])
        if mechanisms[0].learns:
            mechanisms.append(play_profiles(setup, count).mechanism)

    worst: dict[str, Violation] = {}
    for mechanism, when in zip(mechanisms, ("", f", after {count:,} rounds"), strict=False):
        for name, (size, example) in _Auditor(mechanism, np.asfortranarray(bids), rng).violations():
            violation = Violation(size, example + when)
            worst[name] = max(worst.get(name, violation), violation, key=lambda each: each.size)

    mechanism = mechanisms[0]
    claims = {
        "feasibility": (True, 1.0),
        "individual rationality": (mechanism.individually_rational, market.max_value),
        "incentive compatibility": (mechanism.truthful, market.max_value),
        "monotonicity": (mechanism.truthful, 1.0),
        "equity": (mechanism.equitable, 1.0),
        "price protection": (mechanism.price_protection, market.max_value),
    }
    if guaranteed:
        claims["regret guarantee"] = True, market.max_value
    rows = []
    for name, (claimed, scale) in claims.items():
        size, example = worst[name]
        holds = size <= TOLERANCE * scale
        rows.append((name, bool(claimed), holds, max(size, 0.0), "" if holds else example))
    columns = ["property", "claimed", "holds", "worst_violation", "counterexample"]
    table = pd.DataFrame(rows, columns=columns)
    table.attrs["notes"] = list(_limits(mechanism, len(bids)))
    if _SEARCHED in worst:
        size, example = worst[_SEARCHED]
        table.attrs |= {"searched_worst_case": size, "searched_worst_case_at": example}
    return table


def _limits(mechanism: Mechanism, profiles: int) -> Iterator[str]:
    """What the search left out."""
    market = mechanism.market
    if (absent := _when_absent(mechanism)) != "no_sale" and not market.goals.is_usual:
        whose = "it and every goal within it" if absent == "withhold" else "it"
        yield (
            f"A goal was tested only in auctions in which {whose} had a bidder. In the others this "
            "rule still sells, as its absent_minority asks, and that can break the goal."
        )
    elif absent != "no_sale":
        yield (
            "Equity was tested only in auctions with a minority bid. In the others this rule sells "
            "to the majority, as its absent_minority asks, and that breaks equity."
        )
    if max(map(len, market.bounds)) > _picks(market):
        yield (
            f"Lies were tried for up to {_picks(market)} bidders a group and for its best, in "
            f"{len(_varied_rows(market, profiles)):,} of the {profiles:,} profiles of bids."
        )


def _when_absent(mechanism: Mechanism) -> str:
    return getattr(mechanism, "absent_minority", "no_sale")


def _picks(market: Market) -> int:
    """How many bidders of a group have their bid varied."""
    return 8 if market.n_bidders <= MOST_BIDDERS else 2


def _varied_rows(market: Market, rows: int) -> Ints:
    most = max(rows, 2 * DEFAULT_PROFILES) * _BIDDERS_IN_FULL // market.n_bidders
    return np.linspace(0, rows - 1, min(rows, most)).round().astype(int)


def awkward_bids(market: Market, rng: np.random.Generator, rows: int) -> Floats:
    """Rich in ties, zeros, bounds and absences, and in low bids even where bidders are many."""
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


class _Auditor:
    def __init__(self, mechanism: Mechanism, bids: Floats, rng: np.random.Generator) -> None:
        self._mechanism, self._market = mechanism, mechanism.market
        self._clear = partial(unjudged_clear, mechanism)
        self._money = partial(in_money, mechanism.market)
        self._bids, self._rng = bids, rng
        self._shares, self._payments = self._clear(bids)
        self._varied = _varied_rows(self._market, len(bids))

    def violations(self) -> Iterator[tuple[str, Violation]]:
        yield "feasibility", self._feasibility()
        yield "individual rationality", self._rationality()
        yield "equity", self._equity()
        yield "price protection", self._price_protection()
        for group in self._market.by_group(np.arange(self._market.n_bidders)):
            picks = np.linspace(0, len(group) - 1, min(len(group), _picks(self._market)))
            for column in group[picks.astype(int)].astype(int).tolist():
                yield "incentive compatibility", self._incentives(np.full(len(self._bids), column))
                yield "monotonicity", self._monotonicity(column)
            if len(group) > len(picks):  # those picked may never win
                best = np.nan_to_num(self._bids[:, group.astype(int)], nan=-1).argmax(axis=1)
                yield "incentive compatibility", self._incentives(best + int(group[0]))
        if (guarantee := declared_guarantee(self._mechanism)) is not None:
            regret, where = self._worst_regret()
            example = f"{where} the regret is {regret:.6g}, above the declared {guarantee:.6g}"
            yield "regret guarantee", Violation(regret - guarantee, example)
        elif not self._market.goals.is_pair or getattr(self._mechanism, "min_allocation", None):
            yield _SEARCHED, self._worst_regret()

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
        goals, won = self._market.goals, self._by_group(self._shares)
        inside, outside = goals.members @ won, ~goals.members @ won
        shortfall = goals.shares[:, None] * (inside + outside) - inside
        excused = (goals.members @ self._by_group(1.0 * (self._bids >= 0))) == 0
        excused &= goals.shares[:, None] > 0
        if (absent := _when_absent(self._mechanism)) != "no_sale":
            shortfall[goals.members @ excused if absent == "withhold" else excused] = 0
        shortfall[goals.shares == 0] = -np.inf
        at = group, row = np.unravel_index(shortfall.argmax(), shortfall.shape)
        got = f"the minority gets {inside[at]:.6g} and the majority {outside[at]:.6g}"
        if not goals.is_usual:
            got = (
                f"{goals.names[group]!r} gets {inside[at]:.6g} and the others {outside[at]:.6g}, "
                f"against a goal of {100 * goals.shares[group]:.6g}%"
            )
        return Violation(shortfall[at], f"{self._at(row)} {got}")

    def _price_protection(self) -> Violation:
        """Each group that counts toward a goal, against all the bidders who count toward none."""
        goals = self._market.goals
        shares, payments = (
            np.array([*own[goals.favoured], own[~goals.favoured].sum(axis=0)])
            for own in map(self._by_group, (self._shares, self._payments))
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

    def _by_group(self, block: Floats) -> Floats:
        """Sums over each group's own bidders, by group and row."""
        parts = self._market.by_group(block)
        return np.array([row_sums(own) if own.size else np.zeros(len(own)) for own in parts])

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


def _listed(numbers: Floats) -> str:
    return f"[{', '.join('none' if np.isnan(x) else f'{x:.10g}' for x in numbers)}]"
