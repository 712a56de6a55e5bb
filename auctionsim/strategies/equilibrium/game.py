"""A pay-as-bid auction as a game: who may turn up, and what a bid must beat."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ...arrays import Floats
from ...errors import AuctionError
from ...mechanisms import Mechanism
from ...mechanisms.policies import BidPreference, SetAside
from ...mechanisms.standard import FirstPrice
from ...values.laws import Law
from ...values.source import World

MAX_KINDS = 12
_SIGNATURE_RANKS = np.linspace(0, 1, 1001)


@dataclass(frozen=True)
class Kind:
    """Bidders who are alike. Kinds from two scenarios are equal if their laws' quantiles are."""

    minority: bool
    count: int
    participation: float
    signature: bytes = field(repr=False)
    law: Law = field(compare=False)


@dataclass(frozen=True)
class Terms:
    """What the three pay-as-bid rules differ in. The best score wins; a majority bid is its own."""

    reserve: float = 0.0
    #: A minority bid scores `head_start + weight * bid`.
    weight: float = 1.0
    head_start: float = 0.0
    #: The part of the item for which only the minority competes.
    reserved_lot: float = 0.0
    #: Nothing is sold in a round without a minority bid.
    needs_minority: bool = False
    #: In such a round the majority competes for the reserved lot too.
    opens_reserved_lot: bool = False

    @classmethod
    def of(cls, mechanism: Mechanism) -> Self | None:
        """None for a rule under which bidding one's value is best."""
        if mechanism.truthful:
            return None
        mechanism.market.require_pair(
            "strategy 'equilibrium' under a rule that is not truthful",
            "choose a learning strategy such as hedge, or a truthful mechanism",
        )
        if type(mechanism) is FirstPrice:
            return cls(reserve=mechanism.reserve)
        if type(mechanism) is SetAside:
            return cls(
                reserved_lot=mechanism.market.share,
                needs_minority=mechanism.absent_minority == "no_sale",
                opens_reserved_lot=mechanism.absent_minority == "open",
            )
        if type(mechanism) is BidPreference:
            weight, ceiling = float(np.divide(*mechanism.weights)), mechanism.market.ceiling
            if ceiling is None:
                return cls(weight=weight)
            return cls(weight=1 / weight, head_start=ceiling - ceiling / weight)
        raise AuctionError(
            f"strategy 'equilibrium' cannot solve mechanism {mechanism.name!r}; use first_price, "
            "set_aside, bid_preference or a truthful mechanism, or choose another strategy with "
            "--set 'bidders.*.strategy=NAME'"
        )

    def score(self, kind: Kind, bids: Floats) -> Floats:
        return self.head_start + self.weight * bids if kind.minority else bids

    def bid(self, kind: Kind, scores: Floats) -> Floats:
        return (scores - self.head_start) / self.weight if kind.minority else scores


def kinds_in(world: World) -> tuple[tuple[Kind, ...], list[int]]:
    """The kinds of bidder, and each column's place among them."""
    _require_independent_and_steady(world)
    laws = {truth.laws[0][1] for truth in world.truths}
    signatures = {law: law.quantile(_SIGNATURE_RANKS).tobytes() for law in laws}
    found: dict[tuple[bool, float, bytes], list[int]] = {}
    for column, truth in enumerate(world.truths):
        key = column < world.market.n_minority, truth.participation, signatures[truth.laws[0][1]]
        found.setdefault(key, []).append(column)
    if len(found) > MAX_KINDS:
        raise AuctionError(
            f"bidders has {len(found)} different kinds of bidder; strategy 'equilibrium' solves "
            f"for at most {MAX_KINDS}, so merge blocks that are nearly alike"
        )
    kinds = tuple(
        Kind(minority, len(columns), participation, signature, world.truths[columns[0]].laws[0][1])
        for (minority, participation, signature), columns in found.items()
    )
    places = {column: at for at, columns in enumerate(found.values()) for column in columns}
    return kinds, [places[column] for column in range(len(places))]


def _require_independent_and_steady(world: World) -> None:
    beyond = {
        "[correlation]": world.copula is not None,
        "[contamination]": world.epsilon > 0,
        "bidders' changes": any(len(truth.laws) > 1 for truth in world.truths),
    }
    for feature, present in beyond.items():
        if present:
            raise AuctionError(
                f"the scenario has {feature}, but strategy 'equilibrium' solves pay-as-bid rules "
                "only for independent values whose laws never change; remove that, or choose "
                "another strategy or a truthful mechanism"
            )
