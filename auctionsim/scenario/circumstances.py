"""From the keys on entry and on auctions that differ to the laws that they describe."""

import numpy as np

from auctionsim.errors import AuctionError, located, shown
from auctionsim.market.market import MONEY_RANGE
from auctionsim.market.values.amounts import Amounts
from auctionsim.market.values.circumstances import AuctionClass, Entry, Turnout

from .distributions import Constant, DistributionSpec
from .tables import BidderBlock, ClassOfAuctions, Tables

_ONE = Constant(value=1.0)
_BY_BLOCK = ("count", "participation", "entry_cost")


def auction_classes(tables: Tables) -> tuple[AuctionClass, ...]:
    if (auctions := tables.auctions) is None:
        return ()
    with located("auctions", "."):
        size, common = (
            _positive(key, getattr(auctions, key) or _ONE) for key in ("size", "common")
        )
        classes = []
        for at, own in enumerate(auctions.classes or [ClassOfAuctions()]):
            with located(f"classes[{at}]", "."):
                _check_class(own, tables.bidders)
                classes.append(
                    AuctionClass(
                        own.weight,
                        _positive("size", own.size) if own.size else size,
                        _positive("common", own.common) if own.common else common,
                    )
                )
    return tuple(classes)


def turnouts(tables: Tables, block: int) -> tuple[Turnout, ...]:
    """Empty unless the classes of auctions say something of the bidders."""
    classes, count = (
        (tables.auctions and tables.auctions.classes) or [],
        tables.bidders[block].count,
    )
    if not any(getattr(own, key) for own in classes for key in _BY_BLOCK):
        return ()
    return tuple(
        Turnout(
            own.count[block] if own.count else count,
            count,
            own.participation[block] if own.participation else 1.0,
            own.entry_cost[block] if own.entry_cost else 1.0,
        )
        for own in classes
    )


def entry_of(block: BidderBlock, max_value: float) -> Entry | None:
    if block.entry is None:
        return None
    with located("entry.cost", "."):
        return Entry.of(block.entry.signal, block.entry.cost.amounts(max_value))


def _positive(key: str, distribution: DistributionSpec) -> Amounts:
    with located(key, "."):
        amounts = distribution.amounts(1.0)
    drawn = amounts(np.linspace(1e-6, 1 - 1e-6, 1001))
    for amount in drawn[~((MONEY_RANGE[0] <= drawn) & (drawn <= MONEY_RANGE[1]))][:1]:
        raise AuctionError(
            f"{key} can be {amount:g}; give amounts between {MONEY_RANGE[0]:g} and "
            f"{MONEY_RANGE[1]:g}"
        )
    return amounts


def _check_class(own: ClassOfAuctions, blocks: list[BidderBlock]) -> None:
    for key in _BY_BLOCK:
        if (given := getattr(own, key)) is not None and len(given) != len(blocks):
            raise AuctionError(
                f"{key} is {shown(given)}; give one number for each of the {len(blocks)} "
                "[[bidders]] blocks, in their order"
            )
    for at, (count, block) in enumerate(zip(own.count or [], blocks, strict=False)):
        if count > block.count:
            raise AuctionError(
                f"count[{at}] is {count}; give at most bidders[{at}].count, which is {block.count}"
            )
    for at, (factor, block) in enumerate(zip(own.entry_cost or [], blocks, strict=False)):
        if factor != 1 and block.entry is None:
            raise AuctionError(
                f"entry_cost[{at}] is {factor:g}, but bidders[{at}] has no entry; give 1, or add it"
            )
