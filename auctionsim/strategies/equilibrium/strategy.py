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

    It knows everybody's distribution of values and chance of taking part, but not who has turned
    up. It expects all its rivals to play this equilibrium too.

    Where firms have histories it is myopic: it ignores later rounds, and bids as if the market were
    still as the scenario states it, with the initial firms in their first groups and no edge. A
    newcomer bids like an initial firm with the same group and distribution. If there is no such
    firm, or its value lies outside its distribution, it makes the best reply to that market.
    """

    def start(self) -> None:
        # A value that recurs needs mixed bids, or rivals would outbid it by a hair.
        self._mixes_bids = len(self.seat.world.truths[self.seat.column].laws[0][1].atoms) > 0

    def bid(self, values: Floats) -> Floats:
        seat = self.seat
        if (equilibria := self._equilibria()) is None:
            return values
        situations, rows = seat.plans.of_rows(seat.world, seat.mechanism, len(values))
        role = equilibria.roles[seat.column]
        distribution, unsolved = equilibria.kinds[role].distribution, ~np.isnan(values)
        if equilibria.kinds[role].participation:
            tie_draws = seat.rng.random(len(values)) if self._mixes_bids else None
            ranks = ranks_of(distribution, values, tie_draws)
            bids = equilibria.schedule(role, situations)(ranks + 2 * rows, values)
            if not seat.histories:
                return bids
            unsolved = (values < distribution.landmarks[0]) | (values > distribution.landmarks[-1])
        else:
            bids = values.copy()
        for at in np.unique(rows[unsolved]).tolist():
            own = unsolved & (rows == at)
            bids[own] = equilibria.bids(situations[at])[role].response(role)(values[own])
        return bids

    def report(self) -> dict[str, Any]:
        """The expected utility and the exploitability, under the current rule and bidders.

        `against` says which rivals they assume. Where auctions differ, they are means over the
        auctions held, in multiples of size × common.
        """
        seat = self.seat
        if (equilibria := self._equilibria()) is None:
            return {}
        role, kind = equilibria.roles[seat.column], equilibria.kind_of_column[seat.column]
        stages, weights = [], []
        for situation, exact, weight in seat.plans.auctions_held():
            stages.append(stage := equilibria.bids_judged(situation, exact)[role])
            weights.append(weight * stage.kinds[role].count * stage.kinds[role].participation)
        texts = (stage.schedules[role].determinacy.warning(seat.market.ceiling) for stage in stages)
        warned = [(weight, text) for weight, text in zip(weights, texts, strict=True) if text]
        notable = warned and sum(weight for weight, _ in warned) >= 0.05 * sum(weights)
        warnings = {"warning": max(warned)[1]} if notable else {}
        has_histories = any(each and each.seat.histories for each in (self, *seat.lineup()))
        if has_histories or seat.plans.rules(seat.mechanism)[1] is not seat.mechanism:
            return warnings  # the market is not the one that was solved; a run measures the gain
        actual = [self._against_actual_rivals(equilibria, stage) for stage in stages]
        found = [own or stage.incentives[kind] for own, stage in zip(actual, stages, strict=True)]
        utility, gain = (
            np.average(found, 0, weights) if len(found) > 1 and any(weights) else found[0]
        )
        metrics = {
            "exploitability": gain,
            "expected_utility": utility,
            "against": "actual rivals" if all(actual) else "equilibrium rivals",
        }
        return metrics | warnings

    def _equilibria(self) -> EquilibriumCache | None:
        """The equilibria of the rule that bids are planned for; None if that rule is truthful."""
        seat = self.seat
        if seat.plans.rules(seat.mechanism)[1].truthful:
            return None
        return seat.plans.equilibria(seat.world, seat.mechanism)

    def _against_actual_rivals(
        self, equilibria: EquilibriumCache, stage: EquilibriumBids
    ) -> "Incentive | None":
        """Its incentive against the rivals' real strategies; None if any of those is unknown."""
        from .exploitability import incentives_among, rule_of_thumb

        seat, lineup = self.seat, self.seat.lineup()
        if lineup[seat.column] is not self:
            return None
        kinds = [stage.kinds[at] for at in equilibria.kind_of_column]
        rules = {
            column: rule_of_thumb(strategy)
            for column, strategy in enumerate(lineup)
            if type(strategy) is not Equilibrium and kinds[column].participation
        }
        if not rules:
            return stage.incentives[equilibria.kind_of_column[seat.column]]
        if None in rules.values() or any(kind.count < len(kind.columns) for kind in kinds):
            return None
        if (key := tuple(rules.items())) not in stage.against:
            bidders = [(kind, rules.get(column)) for column, kind in enumerate(kinds)]
            schedules = dict(zip(stage.kinds, stage.schedules, strict=True))
            stage.against.clear()
            stage.against[key] = incentives_among(stage.mechanism, stage.terms, bidders, schedules)
        return stage.against[key][kinds[seat.column]]


def ranks_of(distribution: Distribution, values: Floats, tie_draws: Floats | None) -> Floats:
    """Each value's rank. Uniform `tie_draws` spread a value that recurs over its range of ranks."""
    ranks, present = np.full(len(values), np.nan), ~np.isnan(values)
    values = values[present]
    own = distribution.below(values)
    if tie_draws is not None:
        own += (distribution.below(np.nextafter(values, np.inf)) - own) * tie_draws[present]
    ranks[present] = own
    return ranks
