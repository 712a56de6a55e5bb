"""Gains that need more than one identity: coalitions, front companies and shills."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from auctionsim._util.arrays import Floats, Ints
from auctionsim.market.market import Market
from auctionsim.mechanisms.base import trusted_clear

from .profiles import Profiles
from .search import ROUNDING, Clear, Stakes, alone, best_bid

_PAIR_GRID = 13
#: As a fraction of `max_value`, two searches can end this far apart at the same threshold.
_RESOLUTION = 1e-9


class Scheme(NamedTuple):
    """What a scheme earns, with one entry per profile. Utilities are summed over the members."""

    truthful: Floats
    #: The most that each member can earn by a lie of its own, while the other members are truthful.
    alone: Floats
    #: What the scheme adds to `alone`, or 0 where it is of no use.
    gain: Floats
    #: What the scheme adds to `truthful`.
    total_gain: Floats
    values: Floats
    bids: Floats


def coalition(
    clear: Clear, market: Market, values: Floats, bids: Floats, members: Sequence[int]
) -> Scheme:
    """The members pool their utilities, and know the others' bids."""
    stakes, truthful = _truthful_members(clear, market, values, bids, members)
    honest = stakes(truthful)[0]
    best, utility = _best_joint_bids(stakes, truthful, np.array(members))
    apart = np.sum([_best_alone(clear, market, truthful, c, best[:, [c]]) for c in members], axis=0)
    gain = _added(market, utility, apart)
    return Scheme(honest, apart, gain, utility - honest, values[:, members], best[:, members])


def extra_identity(
    played: Profiles,
    clear: Clear,
    values: Floats,
    bids: Floats,
    column: int,
    group: int,
    keeps_own: bool,
) -> Scheme:
    """A bidder also bids as a new member of `group`; a front gives up its own bid to do so.

    The seller treats the newcomer like the bidder itself or, in another group, like that
    group's bidder with the highest bound. The goals stay as they were.
    """
    market = played.market
    stakes, truthful = _truthful_members(clear, market, values, bids, [column])
    honest = stakes(truthful)[0]

    like = column if market.group_codes[column] == group else _highest_bound(market, group)
    added, bound = int(market.edges[group + 1]), market.max_values[like]
    wider = market.like(
        [(*own, bound) if at == group else own for at, own in enumerate(market.bounds)],
        spare=[at + (at >= added) for at in market.spare],
    )
    priors = [*played.priors[:added], played.priors[like], *played.priors[added:]]
    mechanism = played.period.mechanism(wider, priors)

    worth = np.insert(stakes.values, added, values[:, column], axis=1)
    start = np.insert(truthful, added, np.minimum(values[:, column], bound), axis=1)
    own = column + (column >= added)
    if not keeps_own:
        worth[:, own] = start[:, own] = np.nan
    members = np.array([own, added] if keeps_own else [added])
    best, utility = _best_joint_bids(Stakes(trusted_clear(mechanism), wider, worth), start, members)
    # It can always do without the new identity.
    pays = utility > honest + ROUNDING * market.max_value
    plain = np.column_stack([values[:, column], np.full(len(values), np.nan)])
    chosen = np.where(pays[:, None], best[:, [own, added]], plain)
    apart = _best_alone(clear, market, truthful, column, chosen)
    total = np.where(pays, utility - honest, 0.0)
    return Scheme(honest, apart, _added(market, utility, apart), total, values[:, [column]], chosen)


def _highest_bound(market: Market, group: int) -> int:
    """Among the group's own bidders or, if it has none, those of the groups within it."""
    among = market.group_codes == group
    if not among.any():
        among = market.goals.members[group, market.group_codes]
    return int((market.max_values * among).argmax())


def _best_alone(clear: Clear, market: Market, bids: Floats, column: int, hints: Floats) -> Floats:
    """The most utility that the truthful bidder in `column` can get by changing its own bid.

    `hints` has a column for each bid that the scheme placed. Trying those too keeps a lie that
    only the scheme's search came upon from being credited to the scheme.
    """
    utility = np.zeros(len(bids))
    rows = np.flatnonzero(~np.isnan(bids[:, column]))
    if len(rows):
        trial = np.asfortranarray(bids[rows])
        stakes = alone(clear, market, trial, column)
        found = [best_bid(stakes, trial, np.full(len(rows), column)).utility]
        for hint in hints[rows].T:
            trial[:, column] = np.minimum(hint, market.max_values[column])
            found.append(stakes(trial)[0])
        utility[rows] = np.max(found, axis=0)
    return utility


def _added(market: Market, together: Floats, apart: Floats) -> Floats:
    return np.where(together > apart + _RESOLUTION * market.max_value, together - apart, 0.0)


def _truthful_members(
    clear: Clear, market: Market, values: Floats, bids: Floats, members: Sequence[int]
) -> tuple[Stakes, Floats]:
    is_member = np.isin(np.arange(market.n_bidders), members)
    stakes = Stakes(clear, market, np.where(is_member, values, np.nan))
    return stakes, np.asfortranarray(np.where(is_member, values, bids))


def _best_joint_bids(stakes: Stakes, start: Floats, members: Ints) -> tuple[Floats, Floats]:
    """The members' best bids and their utility.

    The bids of the two leading members are searched: together on a grid, then in turn, and then
    each alone. The other members bid 0, keep their bids or stay out.
    """
    market, rows = stakes.market, np.arange(len(start))
    best, utility = start.copy(order="F"), stakes(start)[0]
    present = ~np.isnan(stakes.values)

    def consider(trial: Floats) -> None:
        trial[:, members] = np.where(present[:, members], trial[:, members], np.nan)
        earned = stakes(trial)[0]
        better = earned > utility + ROUNDING * market.max_value
        best[better], utility[better] = trial[better], earned[better]

    leads = _leading_members(stakes, members)
    if len(leads) == 2:
        trial = start.copy(order="F")
        trial[:, members] = 0.0
        levels = np.linspace(0, 1, _PAIR_GRID)[:, None]
        first, second = (
            [*levels * market.max_values[lead], start[rows, lead], np.nan] for lead in leads
        )
        for pair in product(first, second):
            trial[rows, leads[0]], trial[rows, leads[1]] = pair
            consider(trial)
    for lead in leads * len(leads):
        trial = best.copy(order="F")
        trial[rows, lead] = best_bid(stakes, best, lead).bid
        consider(trial)
    # Two bids close together block each other's shading, so each leader also tries on its own.
    for lead in leads if len(leads) == 2 else []:
        trial = start.copy(order="F")
        trial[:, members] = np.nan
        trial[rows, lead] = start[rows, lead]
        trial[rows, lead] = best_bid(stakes, trial, lead).bid
        consider(trial)
    return best, utility


def _leading_members(stakes: Stakes, members: Ints) -> list[Ints]:
    """In each row, the two members of highest value: from different groups, if there are any."""
    worth = np.nan_to_num(stakes.values[:, members], nan=-1.0)
    groups = stakes.market.group_codes[members]
    if len(set(groups)) == 1:
        return list(members[np.argsort(-worth, axis=1, kind="stable")[:, :2]].T)
    first = worth.argmax(axis=1)
    second = np.where(groups == groups[first, None], -2.0, worth).argmax(axis=1)
    return list(np.sort(members[np.array([first, second])], axis=0))
