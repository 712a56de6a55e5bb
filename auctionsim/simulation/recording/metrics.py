"""The metrics of a round. Each is defined once, here.

The `rounds` table, the summary, the series, sweeps and the dashboard all follow these definitions.
To add a metric, add a line to `metrics_of`, and describe it in docs/reference/columns.md.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial, reduce
from itertools import compress
from typing import Any, Literal, NamedTuple

import numpy as np

from auctionsim._util.arrays import Bools, Floats, ratio
from auctionsim.market.goals import Goals, is_equitable
from auctionsim.market.market import in_money
from auctionsim.simulation.batch import SIDE_COSTS, RoundBatch, Settlement, settle

#: A ratio of sums: the names of the metrics above the line, and of those below it.
Ratio = tuple[tuple[str, ...], tuple[str, ...]]
Unit = Literal["money", "price", "share", "number", "count", "label", "flag"]


class Metric(NamedTuple):
    """One quantity of a round.

    Over many rounds it is a mean, or if it has a `ratio`, a ratio of sums. Labels and flags are
    not averaged.
    """

    name: str
    unit: Unit
    #: Gives one entry per row. By default it is the `ratio`, or else what a stage recorded.
    formula: Callable[["Rounds"], np.ndarray] | None = None
    ratio: Ratio | None = None
    #: Where it is shown: in the `rounds` table and the summary, in the summary alone, or nowhere.
    shown_in: Literal["rounds", "summary", "neither"] = "rounds"


class Features(NamedTuple):
    """What decides which metrics a scenario has."""

    goals: Goals
    procurement: bool = False
    histories: bool = False
    sizes_differ: bool = False
    entry: bool = False
    indivisible: bool = False
    fronts: bool = False


def metrics_of(features: Features) -> Iterator[Metric]:
    """The metrics of a scenario, in the order of its tables.

    A group's metrics include the groups within it. A front counts toward the group that it claims,
    except for `utility` and the `genuine` metrics. Regret and `equity_met` judge the mechanism, and
    so go by the chances where the item is indivisible.
    """
    goals = features.goals

    def by_group(name: str, unit: Unit, formula: Any = None, **more: Any) -> Iterator[Metric]:
        for at, group in enumerate(goals.names):
            yield Metric(f"{group}_{name}", unit, formula and partial(formula, group=at), **more)

    def ratios(name: str, unit: Unit, above: str, below: str, **more: Any) -> Iterator[Metric]:
        for group in goals.names:
            parts = (f"{group}_{above}",), (f"{group}_{below}",)
            yield Metric(f"{group}_{name}", unit, ratio=parts, **more)

    revenue = "savings" if features.procurement else "revenue"
    expected = f"expected_{revenue}" if features.indivisible else revenue
    allocated, paid = outermost(goals, "allocation"), outermost(goals, "payment")
    if features.procurement:
        yield Metric("spending", "money", lambda r: total(r.groups.payment))
        yield Metric("awarded", "share", lambda r: total(r.groups.allocation))
    yield Metric(revenue, "money", lambda r: total(r.groups.revenue))
    yield Metric(f"hindsight_{revenue}", "money", lambda r: r.hindsight(r.best_values))
    yield Metric("regret", "money", lambda r: r[f"hindsight_{revenue}"] - r[expected])
    yield Metric("welfare", "money", _welfare)
    yield from by_group("allocation", "share", lambda r, group: r.of(group, r.groups.allocation))
    yield from by_group("payment", "money", lambda r, group: r.of(group, r.groups.payment))
    yield Metric("equity_share", "share", ratio=(outermost(goals, "allocation", True), allocated))
    yield Metric("equity_met", "flag", _equity_met)
    price_basis = "payment_per_size" if features.sizes_differ else "payment"
    yield from ratios("unit_price", "price", price_basis, "allocation")
    yield Metric("minority_bid", "flag", _every_goal_had_a_bid, shown_in="neither")

    if features.histories:
        yield from by_group("bidders", "count")
        yield from by_group("edge_sum", "number", shown_in="neither")
        for name in ("same_firm", "any_firms"):
            yield Metric(name, "number", shown_in="neither")
    if features.sizes_differ:
        yield Metric("auction_class", "label", lambda r: r.batch.per_round["auction_class"] + 1)
        yield Metric("size", "number")
        yield Metric("common", "number")
        yield Metric("money_share", "share", ratio=(outermost(goals, "payment", True), paid))
        yield from by_group("payment_per_size", "price", _payment_per_size, shown_in="neither")
        yield Metric("size_allocated", "number", _size_allocated, shown_in="neither")
    if features.entry:
        yield from by_group("potential", "count", _potential_bidders)
        yield from by_group(
            "entrants", "count", lambda r, group: r.count(group, r.batch.values >= 0)
        )
        yield Metric("entry_costs", "money", lambda r: total(side_cost(r.batch, "entry_cost").T))
        hindsight = f"potential_hindsight_{revenue}"
        yield Metric(hindsight, "money", lambda r: r.hindsight(r.best_potential_values))
        yield Metric("potential_regret", "money", lambda r: r[hindsight] - r[expected])
    yield from by_group("utility", "money", _utility)
    if features.indivisible:
        yield Metric(expected, "money", lambda r: total(r.promised.revenue))
        yield from by_group("chance", "share", lambda r, group: r.of(group, r.promised.allocation))
        chances = outermost(goals, "chance", True), outermost(goals, "chance")
        yield Metric("promised_share", "share", ratio=chances)
    if features.fronts:
        yield Metric("fines", "money", lambda r: total(side_cost(r.batch, "fine").T))
        yield from by_group("genuine_allocation", "share", _genuine_allocation)
        genuine = outermost(goals, "genuine_allocation", True), allocated
        yield Metric("genuine_share", "share", ratio=genuine)

    if features.entry:
        yield from ratios("entry", "share", "entrants", "potential", shown_in="summary")
    if features.sizes_differ:
        for group in goals.names:
            parts = (f"{group}_payment",), paid
            yield Metric(f"{group}_money_share", "share", ratio=parts, shown_in="summary")
        money = "spending" if features.procurement else "revenue"
        yield Metric("price_by_size", "price", None, ((money,), ("size_allocated",)), "summary")
    if features.histories:
        for name in ("entries", "exits", "graduations"):
            yield Metric(name, "number", shown_in="summary")
        yield from ratios("edge", "number", "edge_sum", "bidders", shown_in="summary")
        yield Metric("concentration", "share", None, (("same_firm",), ("any_firms",)), "summary")


def is_optional(name: str) -> bool:
    """Whether a user's reporter or attribute may take this metric's name, and so replace it.

    Programs written for version 0.1.0, which lacked these metrics, may use their names.
    """
    return name.endswith("_utility") or name.startswith(("potential_regret", "potential_hindsight"))


def _equity_met(rounds: "Rounds") -> Bools:
    goals, won = rounds.goals, rounds.promised.allocation
    met = [
        is_equitable(rounds.of(group, won), rounds.outside(group, won), goals.odds[group])
        for group in np.flatnonzero(goals.odds).tolist()
    ]
    return _all(met, won.shape[1])


def _every_goal_had_a_bid(rounds: "Rounds") -> Bools:
    batch, goals = rounds.batch, rounds.goals
    best = rounds.best_values if batch.bids is batch.values else rounds.best(batch.bids)
    had_a_bid = [_largest(best, members) >= 0 for members in goals.members[goals.odds > 0]]
    return _all(had_a_bid, len(batch.bids))


def _utility(rounds: "Rounds", group: int) -> Floats:
    outcome = rounds.true_groups
    return rounds.of(group, outcome.welfare) - rounds.of(group, outcome.revenue)


def _welfare(rounds: "Rounds") -> Floats:
    """Entry costs are a loss to society. Fines only change hands, and so are added back."""
    welfare = total(rounds.groups.welfare)
    return welfare + rounds["fines"] if "fine" in rounds.batch.per_bidder else welfare


def _genuine_allocation(rounds: "Rounds", group: int) -> Floats:
    return rounds.of(group, rounds.true_groups.allocation)


def _payment_per_size(rounds: "Rounds", group: int) -> Floats:
    return rounds.of(group, rounds.groups.payment) / rounds["size"]


def _size_allocated(rounds: "Rounds") -> Floats:
    return rounds["size"] * total(rounds.groups.allocation)


def _potential_bidders(rounds: "Rounds", group: int) -> np.ndarray:
    return rounds.count(group, rounds.batch.per_bidder["potential"])


class Rounds:
    """A batch as the metrics' formulas see it. `rounds[name]` computes a metric on first use."""

    def __init__(self, batch: RoundBatch, metrics: dict[str, Metric]) -> None:
        self.batch, self.goals, self._metrics = batch, batch.market.goals, metrics
        self._computed: dict[str, np.ndarray] = {}

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._computed:
            metric = self._metrics[name]
            if metric.formula:
                entries = metric.formula(self)
            elif metric.ratio:
                entries = ratio(*(total([self[each] for each in side]) for side in metric.ratio))
            else:
                entries = self.batch.per_round[name]
            self._computed[name] = entries
        return self._computed[name]

    @cached_property
    def groups(self) -> Settlement:
        """The outcome for each group's own bidders, without those of the groups within it."""
        return settle(self.batch, self.batch.market.group_codes, len(self.goals.names))

    @cached_property
    def true_groups(self) -> Settlement:
        """Like `groups`, but with each front in the group to which it really belongs."""
        if self.batch.true_groups is None:
            return self.groups
        return settle(self.batch, np.array(self.batch.true_groups), len(self.goals.names))

    @cached_property
    def promised(self) -> Settlement:
        """Like `groups`, but before any lottery."""
        if (batch := self.batch.before_lottery()) is self.batch:
            return self.groups
        return settle(batch, batch.market.group_codes, len(self.goals.names))

    @cached_property
    def best_values(self) -> list[Floats]:
        return self.best(self.batch.values)

    @cached_property
    def best_potential_values(self) -> list[Floats]:
        per_bidder = self.batch.per_bidder
        return self.best(np.where(per_bidder["potential"], per_bidder["potential_value"], np.nan))

    def best(self, amounts: Floats) -> list[Floats]:
        """By group, the largest amount of its own bidders in each row, or NaN if none has one."""
        by_group = self.batch.market.by_group(amounts)
        return [np.fmax.reduce(own, axis=1, initial=np.nan) for own in by_group]

    def hindsight(self, best_values: Sequence[Floats]) -> Floats:
        """The most that an equitable seller could earn: each lot at its best eligible value."""
        goals, scale = self.goals, self.batch.scale
        lots = zip(goals.lots, goals.eligible, strict=True)
        earned = total([size * _largest(best_values, eligible) for size, eligible in lots])
        earned = np.fmax(earned, 0.0)  # if a goal has no bidder, an equitable seller earns nothing
        return earned if scale is None else earned * scale

    def of(self, group: int, by_group: Floats) -> Floats:
        """The sum over a group and the groups within it."""
        return total(compress(by_group, self.goals.members[group]))

    def outside(self, group: int, by_group: Floats) -> Floats:
        """The sum over all other groups."""
        others = list(compress(by_group, ~self.goals.members[group]))
        return total(others) if others else np.zeros(by_group.shape[1])

    def count(self, group: int, marks: Bools) -> np.ndarray:
        """In each row, the number of marked columns that count toward a group."""
        return marks[:, self.goals.members[group][self.batch.market.group_codes]].sum(axis=1)


def total(parts: Any) -> Any:
    """The sum of arrays, added in order, so that it does not depend on the size of the batch."""
    return reduce(np.add, parts)


def outermost(goals: Goals, metric: str, with_goal: bool = False) -> tuple[str, ...]:
    """The names of a metric for those groups that together count every bidder exactly once.

    With `with_goal`, they count only the bidders of groups that have a goal.
    """
    chosen = goals.shares > 0 if with_goal else np.ones(len(goals.names), bool)
    within_another = goals.members[chosen].sum(axis=0) > 1
    return tuple(f"{goals.names[at]}_{metric}" for at in np.flatnonzero(chosen & ~within_another))


def _all(marks: Sequence[Bools], rows: int) -> Bools:
    return reduce(np.logical_and, marks) if marks else np.ones(rows, bool)


def _largest(by_group: Sequence[Floats], among: Bools) -> Floats:
    return reduce(np.fmax, compress(by_group, among))


def side_cost(batch: RoundBatch, name: str) -> Floats:
    """One of the `SIDE_COSTS` in money, by row and column."""
    costs = batch.per_bidder[name]
    return costs if batch.scale is None else costs * batch.scale[:, None]


def bidder_metrics(batch: RoundBatch, names: Sequence[str]) -> list[Floats]:
    """Columns of the `bidders` table, each by row and column of the batch.

    Amounts are in money. In a procurement a bidder has a `cost` for a `value`, and bids a price.
    """
    width, outcome, metrics = batch.market.n_bidders, None, []
    for name in names:
        if name in ("allocation", "payment", "utility"):
            outcome = outcome or settle(batch, np.arange(width), width)
            metrics.append(getattr(outcome, name).T)
        elif name in ("value", "cost", "bid"):
            amounts = in_money(batch.market, batch.bids if name == "bid" else batch.values)
            metrics.append(amounts if batch.scale is None else amounts * batch.scale[:, None])
        else:
            metrics.append(side_cost(batch, name) if name in SIDE_COSTS else batch.per_bidder[name])
    return metrics
