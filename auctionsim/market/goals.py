"""Groups of bidders, their goals, and the lots into which those goals cut the item."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from auctionsim._util.arrays import Bools, Floats, Ints
from auctionsim._util.compiled import inline
from auctionsim.errors import AuctionError, located, shown, suggest

GROUPS = ("minority", "majority")
#: The positions of the two groups in the paper's market.
MINORITY, MAJORITY = range(2)
MAX_GROUPS = 12
GAMMA_RANGE = (1e-12, 1e12)
# Relative slack for rounding when shares are compared with the item or with a goal.
SHARE_TOLERANCE = 1e-9


class Group(NamedTuple):
    """A group of bidders and its goal, as in a scenario's `[[groups]]` table."""

    name: str
    #: Its members get at least this fraction of all that is allocated. None is no goal.
    share: float | None = None
    #: The group toward which its members count too.
    within: str | None = None


class Goals:
    """A market's groups, which are disjoint or nested, and their goals.

    A goal's lot is its share less those of the goals directly within it, and is for its members.
    What no goal claims is the open lot, which is for everybody.

    Arrays have one entry per group, in the order given, or one per lot.
    """

    def __init__(
        self, groups: Sequence[Group], gamma: float | None = None, may_be_none: bool = False
    ) -> None:
        """`gamma` gives the first group's odds exactly, where its share would round them.

        A market must start with a goal, but `may_be_none` once a change of policy has ended them.
        """
        self.groups = tuple(groups)
        self.names = tuple(group.name for group in self.groups)
        _check(self.groups)
        if not (may_be_none or any(group.share for group in self.groups)):
            raise AuctionError("groups has no goal; give one of them a share, such as 0.15")
        #: `members[g, h]` says that the bidders of group `h` count toward group `g`.
        self.members: Bools = np.array([self._containing(group) for group in self.groups]).T.copy()
        self.shares: Floats = np.array([group.share or 0.0 for group in self.groups])
        #: A goal asks for this times what everybody else gets. With two groups it is gamma.
        self.odds: Floats = self.shares / (1 - self.shares)
        #: Whether a group's bidders count toward any goal.
        self.favoured: Bools = (self.shares > 0) @ self.members
        #: One goal, and a second group for everybody else: the market of the paper.
        self.is_pair = self.favoured.tolist() == [True, False] and not self.members[1, 0]
        #: That market, with the names that `[equity]` gives its groups.
        self.is_usual = self.is_pair and self.names == GROUPS

        lots = self._lots()
        if gamma is not None:
            self.odds[0], lots[None] = gamma, 1 / (1 + gamma)
        #: The lots' sizes, innermost first and the open lot last. A size can be 0.
        self.lots: Floats = np.array(list(lots.values()))
        #: The group that each lot is for, or -1 for the open lot.
        self.owners = np.array([-1 if owner is None else owner for owner in lots])
        #: By lot and group, whether the group's bidders may have the lot.
        self.eligible: Bools = self.members[self.owners] | (self.owners < 0)[:, None]
        #: For each lot but the open one, the next whose bidders include all of its own.
        self.enclosing: Ints = np.array(
            [
                at + 1 + self.eligible[at + 1 :, owner].argmax()
                for at, owner in enumerate(self.owners[:-1])
            ],
            np.intp,
        )
        for array in vars(self).values():
            if isinstance(array, np.ndarray):
                array.flags.writeable = False
        self._key = self.groups, float(self.odds[0])

    @classmethod
    def pair(cls, gamma: float, names: Sequence[str] = GROUPS) -> "Goals":
        """A minority with the equity level `gamma`, and a majority."""
        return cls([Group(names[0], gamma / (1 + gamma)), Group(names[1])], gamma)

    def with_shares(self, shares: Mapping[str, float | None]) -> "Goals":
        """These groups, with new shares for those that are named."""
        return Goals(
            [each._replace(share=shares.get(each.name, each.share)) for each in self.groups],
            may_be_none=True,
        )

    def index(self, name: Any, key: str = "group") -> int:
        """A group's position. An unknown name is refused as the value of `key`."""
        if name not in self.names:
            raise AuctionError(f"{key} is {shown(name)}; {suggest(name, self.names)}")
        return self.names.index(name)

    def hindsight_revenue(self, best: Floats) -> Floats:
        """The most that an equitable seller could earn if it knew the best value in each group.

        `best` is indexed by group and row, and is negative or NaN where a group has no bidder.
        """
        prices = self.best_by_lot(np.where(best >= 0, best, -1.0))
        return np.where((prices < 0).any(axis=0), 0.0, self.worth(prices))

    def best_by_lot(self, best: Floats) -> Floats:
        """The largest entry of those groups that may have each lot."""
        return np.array([best[eligible].max(axis=0) for eligible in self.eligible])

    def worth(self, prices: Floats) -> Any:
        """What the item fetches at a unit price for each lot."""
        return sum(lot * price for lot, price in zip(self.lots, prices, strict=True))

    def are_met(self, allocations: Floats) -> Bools:
        """By group and row, whether its goal is met, given what each group's own bidders won."""
        inside, outside = (np.tensordot(m, allocations, 1) for m in (self.members, ~self.members))
        return is_equitable(inside.T, outside.T, self.odds).T

    def _containing(self, group: Group) -> list[bool]:
        """For each group, whether it is this one or contains it."""
        chain = [group.name]
        while (outer := self.groups[self.names.index(chain[-1])].within) is not None:
            if outer in chain:
                at, circle = self.names.index(chain[-1]), " within ".join([*chain, outer])
                raise AuctionError(
                    f"groups[{at}].within is {shown(outer)}, which makes a circle: {circle}; "
                    "remove within from the outermost group"
                )
            chain.append(outer)
        return [name in chain for name in self.names]

    def _lots(self) -> dict[int | None, float]:
        """Each lot's size by its group's position, innermost first. The open lot's key is None."""
        lots: dict[int | None, float] = {}
        for at in np.argsort(-self.members.sum(axis=0), kind="stable").tolist():
            if share := self.groups[at].share:
                inner = math.fsum(lot for owner, lot in lots.items() if self.members[at, owner])
                if inner > share * (1 + SHARE_TOLERANCE):
                    raise AuctionError(
                        f"groups[{at}].share is {share:g}, but the goals within "
                        f"{shown(self.names[at])} add up to {inner:g}; give at least that, or "
                        "lower them"
                    )
                # A lot of size 0 still takes in those within it that find no bidder.
                lots[at] = share - inner if inner < share * (1 - SHARE_TOLERANCE) else 0.0
        if (claimed := math.fsum(lots.values())) > 1 + SHARE_TOLERANCE:
            raise AuctionError(
                f"groups has goals that add up to {claimed:g} of the item; lower them to at most "
                "1, or say which lie within others"
            )
        one_goal = claimed == max(lots.values(), default=0.0)
        lots[None] = 1 - claimed if claimed < 1 - SHARE_TOLERANCE or one_goal else 0.0
        return lots

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Goals) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def __repr__(self) -> str:
        tables = [{k: v for k, v in g._asdict().items() if v is not None} for g in self.groups]
        return repr(tables)


@inline
def is_equitable(members_allocation: Any, others_allocation: Any, odds: Any) -> Any:
    """Whether a group gets `odds` times what all the others get, up to rounding."""
    return members_allocation >= (odds * (1 - SHARE_TOLERANCE)) * others_allocation


def _check(groups: Sequence[Group]) -> None:
    if not 2 <= len(groups) <= MAX_GROUPS:
        raise AuctionError(f"groups has {len(groups)} of them; give from 2 to {MAX_GROUPS}")
    names = [group.name for group in groups]
    seen: set[str] = set()
    for at, (name, share, within) in enumerate(groups):
        with located(f"groups[{at}]", "."):
            if not (isinstance(name, str) and name and name == name.strip() and name.isprintable()):
                raise AuctionError(
                    f"name is {shown(name)}; give text on one line, with no space at either end"
                )
            # Spreadsheets and Stata do not tell such columns apart.
            if name.casefold() in seen:
                raise AuctionError(f"name is {shown(name)}, which is taken; give each its own")
            seen.add(name.casefold())
            if share is not None:
                equity_gamma(share=share)
            if within is not None and within not in names:
                others = [other for other in names if other != name and isinstance(other, str)]
                raise AuctionError(f"within is {shown(within)}; {suggest(within, others)}")


def equity_gamma(
    gamma: float | None = None,
    share: float | None = None,
    per_capita: float | None = None,
    size_ratio: float = 1.0,
) -> float:
    """The equity level as γ. `size_ratio` is the number of minority over majority bidders."""
    spellings = {"gamma": gamma, "share": share, "per_capita": per_capita}
    given = {name: level for name, level in spellings.items() if level is not None}
    if not given:
        raise AuctionError(
            "gamma is missing; give gamma, share or per_capita, such as gamma = 0.25"
        )
    if len(given) > 1:
        both = " and ".join(f"{name} = {shown(level)}" for name, level in given.items())
        raise AuctionError(f"{both} are spellings of one equity level; keep only one")
    [(name, level)] = given.items()
    if name == "share" and not (is_number(level) and 0 < level < 1):
        raise AuctionError(
            f"share is {shown(level)}; give a fraction between 0 and 1, such as 0.15"
        )
    if not (is_number(level) and level > 0):
        raise AuctionError(f"{name} is {shown(level)}; give a number above 0, such as 0.25")
    if name == "share":
        result = level / (1 - level)
    else:
        result = level * size_ratio if name == "per_capita" else level
    if not GAMMA_RANGE[0] <= result <= GAMMA_RANGE[1]:
        raise AuctionError(
            f"{name} is {shown(level)}; give a level whose gamma is between "
            f"{GAMMA_RANGE[0]:g} and {GAMMA_RANGE[1]:g}"
        )
    return float(result)


def is_number(value: object) -> bool:
    """Finite, and within what a float can hold."""
    return isinstance(value, Real) and not isinstance(value, bool) and abs(value) < 1e308  # type: ignore[operator]
