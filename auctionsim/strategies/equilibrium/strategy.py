"""The `equilibrium` strategy."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...arrays import Floats
from ...errors import AuctionError
from ...mechanisms import Mechanism
from ...values.source import World
from ..base import Strategy, register_strategy
from .game import Kind, Terms, kinds_in

if TYPE_CHECKING:
    from .exploitability import Incentive
    from .solver import Schedule

#: A solution is refused if all bidders together could gain this part of the top value a round.
_MOST_GAIN = 2e-3


class _Solution(NamedTuple):
    """The lists have an entry a column."""

    terms: Terms
    kinds: list[Kind]
    schedules: list["Schedule"]
    incentives: list["Incentive"]
    #: The incentives by kind against the last lineup of other strategies that was asked about.
    against: dict[tuple[Any, ...], dict[Kind, "Incentive"]]
    #: The kind as which each bids. It differs for a firm beyond those that the scenario states.
    roles: list[Kind]
    #: By role, the best bid at values of which the solution says nothing, once that is needed.
    responses: dict[Kind, Callable[[Floats], Floats]]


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
        if (solution := _solution(seat.world, seat.mechanism)) is None:
            return values
        role = solution.roles[seat.column]
        if not role.participation:
            return _response(solution, seat.mechanism, role)(values)
        law = role.law
        ranks = 1 - law.at_least(values)
        if self._random:
            tied = 1 - law.at_least(np.nextafter(values, np.inf)) - ranks
            ranks += tied * seat.rng.random(len(values))
        bids = solution.schedules[seat.column](ranks, values)
        if seat.histories:
            strayed = (values < law.landmarks[0]) | (values > law.landmarks[-1])
            if strayed.any():
                bids[strayed] = _response(solution, seat.mechanism, role)(values[strayed])
        return bids

    def report(self) -> dict[str, Any]:
        """Under the rule and among the bidders of this moment. `against` says which rivals."""
        seat = self.seat
        if (solution := _solution(seat.world, seat.mechanism)) is None:
            return {}
        warning = solution.schedules[seat.column].firmness.warning(seat.mechanism.market.ceiling)
        warnings = {"warning": warning} if warning else {}
        if any(strategy and strategy.seat.histories for strategy in (self, *seat.lineup())):
            return warnings  # the market is not the one that was solved; a run measures the gain
        actual = self._against_actual_rivals(solution)
        incentive = actual or solution.incentives[seat.column]
        figures = {
            "exploitability": incentive.gain,
            "expected_utility": incentive.utility,
            "against": "actual rivals" if actual else "equilibrium rivals",
        }
        return figures | warnings

    def _against_actual_rivals(self, solution: _Solution) -> "Incentive | None":
        """None if somebody's bids cannot be told from its value alone."""
        from .rivals import against, habit_of

        seat, lineup = self.seat, self.seat.lineup()
        if lineup[seat.column] is not self:
            return None
        habits = {
            column: habit_of(strategy)
            for column, strategy in enumerate(lineup)
            if type(strategy) is not Equilibrium and solution.kinds[column].participation
        }
        if not habits:
            return solution.incentives[seat.column]
        if None in habits.values():
            return None
        if (key := tuple(habits.items())) not in solution.against:
            bidders = [(kind, habits.get(column)) for column, kind in enumerate(solution.kinds)]
            schedules = dict(zip(solution.kinds, solution.schedules, strict=True))
            solution.against.clear()
            solution.against[key] = against(seat.mechanism, solution.terms, bidders, schedules)
        return solution.against[key][solution.kinds[seat.column]]


# Every bidder asks the same question in turn, so the last answer is kept.
_latest: tuple[World, Terms, _Solution] | None = None


def _solution(world: World, mechanism: Mechanism) -> _Solution | None:
    global _latest
    if (terms := Terms.of(mechanism)) is None:
        return None
    latest = _latest
    if latest is None or latest[0] is not world or latest[1] != terms:
        latest = _latest = world, terms, _solve_and_check(world, terms, mechanism)
    return latest[2]


def _response(solution: _Solution, mechanism: Mechanism, role: Kind) -> Callable[[Floats], Floats]:
    from .exploitability import best_response

    if role not in solution.responses:
        schedules = dict(zip(solution.kinds, solution.schedules, strict=True))
        solution.responses[role] = best_response(
            mechanism, role, [*schedules], [*schedules.values()]
        )
    return solution.responses[role]


def _solve_and_check(world: World, terms: Terms, mechanism: Mechanism) -> _Solution:
    # Imported here, so that runs without this strategy do not wait for SciPy's solvers.
    from .exploitability import incentives
    from .solver import solve

    kinds, places = kinds_in(world)
    schedules = solve(terms, kinds)
    checked = incentives(mechanism, kinds, schedules)
    gain = sum(checked[at].gain * kinds[at].participation for at in places)
    top_value = max(kind.law.quantile(np.array([0.999]))[0] for kind in kinds)
    if not gain <= _MOST_GAIN * top_value:
        raise AuctionError(
            f"strategy 'equilibrium' found no equilibrium of {mechanism.name} for these bidders: "
            f"they could still gain {gain:.3g} a round; try smoother laws, a participation just "
            "below 1, or another strategy"
        )
    stated = {(k.group, k.signature): at for at, k in enumerate(kinds) if k.participation}
    roles = [
        at if kinds[at].participation else stated.get((kinds[at].group, kinds[at].signature), at)
        for at in places
    ]
    return _Solution(
        terms,
        [kinds[at] for at in places],
        [schedules[at] for at in roles],
        [checked[at] for at in places],
        {},
        [kinds[at] for at in roles],
        {},
    )
