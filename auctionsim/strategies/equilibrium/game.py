"""A pay-as-bid auction as a game: who may turn up, and what a bid must beat."""

from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from auctionsim._util.arrays import Bools, Floats
from auctionsim.errors import AuctionError
from auctionsim.market.goals import Goals
from auctionsim.market.values.circumstances import Entry, Turnout
from auctionsim.market.values.distributions import Distribution
from auctionsim.market.values.source import World
from auctionsim.mechanisms import Mechanism
from auctionsim.mechanisms.rules.bid_preference import BidPreference
from auctionsim.mechanisms.rules.set_aside import SetAside
from auctionsim.mechanisms.rules.standard import FirstPrice

MAX_KINDS = 12
#: A firm that could gain this fraction of what it spends on entry is not in equilibrium.
_NOTABLE_GAIN = 0.02
_SIGNATURE_RANKS = np.linspace(0, 1, 1001)


def excess_gain(gain: float, spent: float, max_value: float) -> float:
    """Entry is in equilibrium unless this is above 0. Amounts are for one firm."""
    return gain - _NOTABLE_GAIN * spent - 1e-6 * max_value


@dataclass(frozen=True)
class Kind:
    """Bidders who are alike. Kinds from different scenarios can be equal, and share solutions."""

    #: An index into the market's groups.
    group: int
    count: int
    participation: float
    #: Quantiles of the distribution, by which kinds are compared.
    signature: bytes = field(repr=False)
    distribution: Distribution = field(compare=False)
    risk_aversion: float = 0.0
    entry: Entry | None = None
    turnouts: tuple[Turnout, ...] = field(default=(), repr=False)
    columns: tuple[int, ...] = field(default=(), repr=False)

    def in_class(self, auction_class: int) -> "Kind":
        """The kind in one class of auctions. If it has no firm there, its participation is 0."""
        if not self.turnouts:
            return self
        own = self.turnouts[auction_class]
        count = round(self.count * own.firms / own.out_of)
        return replace(
            self,
            count=max(count, 1),
            participation=self.participation * own.participation * (count > 0),
            entry=self.entry and self.entry.times(own.entry_cost),
            turnouts=(),
        )


@dataclass(frozen=True)
class Terms:
    """A pay-as-bid rule, in the form that the solver needs. The best score wins each lot."""

    #: By group: a bid scores `head_start + weight * bid`, but at most `cap` above itself.
    weights: tuple[float, ...]
    head_starts: tuple[float, ...]
    reserve: float = 0.0
    #: Under a set-aside, the goals whose lots are sold apart, and the `absent_minority` setting.
    goals: Goals | None = None
    absent: str = "withhold"
    cap: float = np.inf

    @staticmethod
    def of(mechanism: Mechanism) -> "Terms | None":
        """The terms of a mechanism, or None if it is truthful and so needs no solving."""
        if mechanism.truthful:
            return None
        market = mechanism.market
        even = (1.0,) * len(market.bounds), (0.0,) * len(market.bounds)
        if type(mechanism) is FirstPrice:
            return Terms(*even, reserve=mechanism.reserve)
        if type(mechanism) is SetAside:
            return Terms(*even, goals=market.goals, absent=mechanism.absent_minority)
        if type(mechanism) is BidPreference:
            return _preference_terms(
                tuple(mechanism.weights.tolist()), market.ceiling, mechanism.cap
            )
        raise AuctionError(
            f"strategy 'equilibrium' cannot solve mechanism {mechanism.name!r}; use first_price, "
            "set_aside, contract_set_aside, bid_preference or a truthful mechanism, or choose "
            "another strategy with --set 'bidders.*.strategy=NAME'"
        )

    def lots(self) -> Floats:
        return self.goals.lots if self.goals else np.ones(1)

    def eligible(self) -> Bools:
        """By lot, the groups whose bidders may have it."""
        return self.goals.eligible if self.goals else np.ones((1, len(self.weights)), bool)

    def innermost(self) -> Bools:
        """By lot, whether it is a goal's and encloses no other."""
        count = len(self.lots())
        return ~np.isin(
            np.arange(count), [*(self.goals.enclosing if self.goals else ()), count - 1]
        )

    def score(self, kind: Kind, bids: Floats) -> Floats:
        weighted = self.head_starts[kind.group] + self.weights[kind.group] * bids
        return np.minimum(weighted, bids + self.cap)

    def bid(self, kind: Kind, scores: Floats) -> Floats:
        """The inverse of `score`."""
        weighted = (scores - self.head_starts[kind.group]) / self.weights[kind.group]
        return np.maximum(weighted, scores - self.cap)


@lru_cache(maxsize=64)
def _preference_terms(
    weights: tuple[float, ...], ceiling: float | None, cap: float | None
) -> Terms:
    ratios = [weight / min(weights) for weight in weights] if cap is None else weights
    most = np.inf if cap is None else cap
    if ceiling is None:
        return Terms(tuple(ratios), (0.0,) * len(ratios), cap=most)
    starts = tuple(ceiling - ceiling / ratio for ratio in ratios)
    return Terms(tuple(1 / ratio for ratio in ratios), starts, cap=most)


def kinds_in(world: World) -> tuple[tuple[Kind, ...], list[int]]:
    """The kinds of bidder, and each column's index into them."""
    _require_independent_and_steady(world)
    distributions = {truth.laws[0][1] for truth in world.truths}
    signatures = {
        distribution: distribution.quantile(_SIGNATURE_RANKS).tobytes()
        for distribution in distributions
    }
    found: dict[Kind, list[int]] = {}
    for column, group in enumerate(world.market.group_codes.tolist()):
        truth = world.truths[column]
        distribution, traits = truth.laws[0][1], (truth.risk_aversion, truth.entry, truth.turnouts)
        kind = Kind(group, 1, truth.participation, signatures[distribution], distribution, *traits)
        found.setdefault(kind, []).append(column)
    if (count := sum(kind.participation > 0 for kind in found)) > MAX_KINDS:
        raise AuctionError(
            f"bidders has {count} different kinds of bidder; an equilibrium is solved "
            f"for at most {MAX_KINDS}, so merge blocks that are nearly alike"
        )
    kinds = tuple(replace(k, count=len(own), columns=tuple(own)) for k, own in found.items())
    kind_of_column = {column: at for at, columns in enumerate(found.values()) for column in columns}
    return kinds, [kind_of_column[column] for column in range(len(kind_of_column))]


def _require_independent_and_steady(world: World) -> None:
    unsupported = {
        "[correlation]": world.copula is not None,
        "[contamination]": world.epsilon > 0,
        "bidders' changes": any(len(truth.laws) > 1 for truth in world.truths),
    }
    for feature, present in unsupported.items():
        if present and any(truth.entry for truth in world.truths):
            raise AuctionError(
                f"the scenario has {feature}, but entry is solved only for independent values "
                "whose distributions never change; remove that, or the bidders' entry"
            )
        if present:
            raise AuctionError(
                f"the scenario has {feature}, but strategy 'equilibrium' solves pay-as-bid rules "
                "only for independent values whose distributions never change; remove that, or "
                "choose another strategy or a truthful mechanism"
            )
