"""The searches for lies that pay within a round, under the policy of one period."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from auctionsim._util.arrays import Floats
from auctionsim.errors import AuctionError
from auctionsim.market.market import in_money
from auctionsim.mechanisms.base import trusted_clear
from auctionsim.scenario.periods import Period
from auctionsim.scenario.setup import Setup

from . import joint
from .individual import Liar, mean_and_error, study_liar
from .profiles import Profiles

JOINT_PROFILES = 2000
LEAST_PROFILES = 4


class SearchPlan(NamedTuple):
    """A scheme to search: a coalition, a front or a shill."""

    kind: str
    #: Their positions among the scenario's bidders.
    members: list[int]
    #: The group of the new name, if there is one.
    into: int | None = None


def first_of_each_block(setup: Setup) -> list[int]:
    """The position of each block's first bidder among the scenario's bidders."""
    return [setup.blocks.index(block) for block in dict.fromkeys(setup.blocks)]


def plan_schemes(setup: Setup, period: Period, asked: list[list[int]]) -> list[SearchPlan]:
    market, goals = setup.market, period.goals
    groups = [own.tolist() for own in market.by_group(np.arange(market.n_bidders)) if len(own)]
    sets = dict.fromkeys(map(tuple, [*groups, [own[0] for own in groups], *asked]))
    plans = [SearchPlan("coalition", list(members)) for members in sets if len(members) > 1]
    if (
        period.mechanism_class.learns
    ):  # what it has learned does not fit a market with one more bidder
        return plans
    firsts = first_of_each_block(setup)
    group_of = {c: goals.index(setup.traits[setup.blocks[c]].claim.group) for c in firsts}
    plans += [SearchPlan("shill", [c], group_of[c]) for c in firsts]
    # With two groups only the minority is worth posing as, unless a table of preferences is given.
    by_table = isinstance(period.choice.parameters.get("preference"), Mapping)
    others = [0] if goals.is_pair and not by_table else range(len(goals.names))
    shill = "minority shill" if goals.is_usual else "outside shill"
    for kind, targets in (("front", others), (shill, np.flatnonzero(goals.favoured).tolist())):
        plans += [SearchPlan(kind, [c], g) for c in firsts for g in targets if g != group_of[c]]
    return plans


class Searches:
    """The searches of one period. A bidder is studied in its first group, while it takes part."""

    def __init__(self, setup: Setup, played: Profiles, left_out: dict[str, str]) -> None:
        """`left_out` is given the reason for each kind of scheme that cannot be studied."""
        self._setup, self._played, self._left_out = setup, played, left_out
        self._market, self._clear = played.market, trusted_clear(played.mechanism)

    def liar(self, bidder: int) -> Liar | None:
        [column], rows = self._columns_and_rows([bidder])
        if len(rows) < LEAST_PROFILES:
            return None
        setup, played = self._setup, self._played
        world, block = setup.world, setup.scenario.bidders[setup.blocks[bidder]]
        informative = world.copula or world.epsilon or setup.has_histories
        dependent = bool(informative or block.strategy.name == "ring")
        values, bids = played.values[rows], played.bids[rows]
        return study_liar(self._clear, self._market, values, bids, column, dependent)

    def scheme(self, plan: SearchPlan) -> dict[str, Any] | None:
        columns, rows = self._columns_and_rows(plan.members)
        # Evenly spaced, so that a market that changes is seen throughout.
        rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), JOINT_PROFILES)).astype(int)]
        if not len(rows):
            return None
        kind, members, into = plan
        values, bids = self._played.values[rows], self._played.bids[rows]
        goals, groups = self._market.goals, {self._market.groups[column] for column in columns}
        if into is None:
            found = joint.coalition(self._clear, self._market, values, bids, columns)
        else:
            try:
                found = joint.extra_identity(
                    self._played, self._clear, values, bids, columns[0], into, kind != "front"
                )
            except AuctionError as error:  # a user's rule may be written for one market size
                self._left_out[kind] = f"No {kind} was studied, as with one more bidder {error}."
                return None
        worst, truths = found.gain.argmax(), "costs" if self._market.ceiling else "values"
        usual = self._setup.market.goals.is_usual
        return {
            "scheme": kind,
            "bidders": " ".join(str(member + 1) for member in members),
            "group": groups.pop() if len(groups) == 1 else "both" if usual else None,
            **({} if usual else {"into": None if into is None else goals.names[into]}),
            **mean_and_error("truthful_utility", found.truthful),
            **mean_and_error("gain", found.gain),
            "max_gain": found.gain[worst],
            f"max_gain_{truths}": self._listed(found.values[worst]),
            "max_gain_bids": self._listed(found.bids[worst]),
            **mean_and_error("alone_utility", found.alone),
            **mean_and_error("total_gain", found.total_gain),
        }

    def _columns_and_rows(self, bidders: list[int]) -> tuple[list[int], np.ndarray]:
        """Their columns, and the rows in which all still have those and one of them has a value."""
        columns, own = zip(*(self._played.founders[bidder] for bidder in bidders), strict=True)
        has_value = ~np.isnan(self._played.values[:, columns].T)
        return list(columns), np.flatnonzero(has_value.any(axis=0) & np.all(own, axis=0))

    def _listed(self, amounts: Floats) -> str:
        return " ".join(f"{x:.10g}" for x in in_money(self._market, amounts))
