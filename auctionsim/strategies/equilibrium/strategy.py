"""The `equilibrium` strategy."""

from typing import TYPE_CHECKING, Any

import numpy as np

from auctionsim._util.arrays import Floats
from auctionsim.market.values.distributions import Distribution
from auctionsim.strategies.base import Strategy, register_strategy

from .cache import EquilibriumBids, EquilibriumCache

if TYPE_CHECKING:
    from .exploitability import Incentive


@register_strategy("equilibrium")
class Equilibrium(Strategy):
    """Bids as in an equilibrium of the rule in force; under a truthful rule, its value.

    It knows everybody's law and chance of taking part, but not who has turned up, and it expects
    all its rivals to play this equilibrium too.

    Where firms have histories it is myopic. It takes each round to be one of the market as stated,
    with the founders in their first groups and no edge, and gives no thought to later rounds. A
    newcomer bids as a founder of its group and law does. Without one, and at a value outside its
    law, a firm makes the best reply to that market.
    """

    def start(self) -> None:
        # A value that recurs needs mixed bids, or rivals would outbid it by a hair.
        self._random = len(self.seat.world.truths[self.seat.column].laws[0][1].atoms) > 0

    def bid(self, values: Floats) -> Floats:
        seat = self.seat
        if (outlook := self._outlook()) is None:
            return values
        situations, rows = seat.plans.of_rows(seat.world, seat.mechanism, len(values))
        role = outlook.roles[seat.column]
        law, strayed = outlook.kinds[role].law, ~np.isnan(values)
        if outlook.kinds[role].participation:
            tickets = seat.rng.random(len(values)) if self._random else None
            ranks = ranks_of(law, values, tickets)
            bids = outlook.schedule(role, situations)(ranks + 2 * rows, values)
            if not seat.histories:
                return bids
            strayed = (values < law.landmarks[0]) | (values > law.landmarks[-1])
        else:
            bids = values.copy()
        for at in np.unique(rows[strayed]).tolist():
            own = strayed & (rows == at)
            bids[own] = outlook.bids(situations[at])[role].response(role)(values[own])
        return bids

    def report(self) -> dict[str, Any]:
        """Under the rule and among the bidders of this moment. `against` says which rivals.

        Where auctions differ, the figures are means over those held, in units of their scale.
        """
        seat = self.seat
        if (outlook := self._outlook()) is None:
            return {}
        role, kind = outlook.roles[seat.column], outlook.places[seat.column]
        stages, weights = [], []
        for situation, exact, weight in seat.plans.auctions_held():
            stages.append(stage := outlook.bids_judged(situation, exact)[role])
            weights.append(weight * stage.kinds[role].count * stage.kinds[role].participation)
        doubts = (stage.schedules[role].firmness.warning(seat.market.ceiling) for stage in stages)
        doubted = [(weight, text) for weight, text in zip(weights, doubts, strict=True) if text]
        notable = doubted and sum(weight for weight, _ in doubted) >= 0.05 * sum(weights)
        warnings = {"warning": max(doubted)[1]} if notable else {}
        moved = any(each and each.seat.histories for each in (self, *seat.lineup()))
        if moved or seat.plans.rules(seat.mechanism)[1] is not seat.mechanism:
            return warnings  # the market is not the one that was solved; a run measures the gain
        actual = [self._against_actual_rivals(outlook, stage) for stage in stages]
        found = [own or stage.incentives[kind] for own, stage in zip(actual, stages, strict=True)]
        utility, gain = (
            np.average(found, 0, weights) if len(found) > 1 and any(weights) else found[0]
        )
        figures = {
            "exploitability": gain,
            "expected_utility": utility,
            "against": "actual rivals" if all(actual) else "equilibrium rivals",
        }
        return figures | warnings

    def _outlook(self) -> EquilibriumCache | None:
        """None where bidding one's value is best."""
        seat = self.seat
        if seat.plans.rules(seat.mechanism)[1].truthful:
            return None
        return seat.plans.outlook(seat.world, seat.mechanism)

    def _against_actual_rivals(
        self, outlook: EquilibriumCache, stage: EquilibriumBids
    ) -> "Incentive | None":
        """None if somebody's bids cannot be told from its value alone."""
        from .rivals import against, habit_of

        seat, lineup = self.seat, self.seat.lineup()
        if lineup[seat.column] is not self:
            return None
        kinds = [stage.kinds[at] for at in outlook.places]
        habits = {
            column: habit_of(strategy)
            for column, strategy in enumerate(lineup)
            if type(strategy) is not Equilibrium and kinds[column].participation
        }
        if not habits:
            return stage.incentives[outlook.places[seat.column]]
        if None in habits.values() or any(kind.count < len(kind.columns) for kind in kinds):
            return None
        if (key := tuple(habits.items())) not in stage.against:
            bidders = [(kind, habits.get(column)) for column, kind in enumerate(kinds)]
            schedules = dict(zip(stage.kinds, stage.schedules, strict=True))
            stage.against.clear()
            stage.against[key] = against(stage.mechanism, stage.terms, bidders, schedules)
        return stage.against[key][kinds[seat.column]]


def ranks_of(law: Distribution, values: Floats, tickets: Floats | None) -> Floats:
    """The part of the law below each value. Uniform `tickets` spread out a value that recurs."""
    ranks, there = np.full(len(values), np.nan), ~np.isnan(values)
    values = values[there]
    own = law.below(values)
    if tickets is not None:
        own += (law.below(np.nextafter(values, np.inf)) - own) * tickets[there]
    ranks[there] = own
    return ranks
