"""From the keys `[auctions]` and `entry` to the objects that a simulation draws from."""

import math
from functools import lru_cache

import numpy as np

from auctionsim._util.arrays import Floats
from auctionsim.errors import AuctionError, located, shown
from auctionsim.market.market import MONEY_RANGE
from auctionsim.market.values.amounts import Amounts
from auctionsim.market.values.circumstances import (
    AuctionClass,
    DrawnClass,
    Entry,
    ListedClass,
    Turnout,
)

from .distributions import Constant, DistributionSpec
from .tables import MAX_BIDDERS, BidderBlock, ClassOfAuctions, Tables

_ONE = Constant(value=1.0)
#: The keys of a class that have one entry per block of bidders.
_BY_BLOCK = ("count", "participation", "entry_cost")


def auction_classes(tables: Tables) -> tuple[AuctionClass, ...]:
    """The scenario's classes, checked. Empty if every auction is like any other."""
    if (auctions := tables.auctions) is None:
        return ()
    classes: list[AuctionClass] = []
    with located("auctions", "."):
        size = _positive("size", auctions.size or _ONE)
        common = _positive("common", auctions.common or _ONE)
        for index, keys in enumerate(auctions.classes or [ClassOfAuctions()]):
            with located(f"classes[{index}]", "."):
                _check_class(keys, tables.bidders)
                if keys.listed is None:
                    own_size = _positive("size", keys.size) if keys.size else size
                    own_common = _positive("common", keys.common) if keys.common else common
                    classes.append(DrawnClass(keys.weight, own_size, own_common))
                else:
                    rows = _listed_rows(keys.listed, len(tables.bidders))
                    classes.append(ListedClass(keys.weight, rows[:, 0], rows[:, 1]))
        if all(isinstance(each, ListedClass) for each in classes):
            for key in ("size", "common"):
                if getattr(auctions, key):
                    raise AuctionError(
                        f"{key} is given, but every class lists its auctions, each with its own "
                        f"{key}; remove the key, or change the lists"
                    )
    return tuple(classes)


def turnouts(tables: Tables, block: int) -> tuple[Turnout, ...]:
    """A block's turnout in each class. Empty unless some class says who takes part."""
    classes = (tables.auctions and tables.auctions.classes) or []
    if not any(getattr(keys, key) for keys in classes for key in (*_BY_BLOCK, "listed")):
        return ()
    founders = tables.bidders[block].count
    lists = [
        _listed_rows(keys.listed, len(tables.bidders))[:, 2 + block] if keys.listed else None
        for keys in classes
    ]
    added = _added_firms(founders, classes, lists, block)
    found = []
    for keys, listed in zip(classes, lists, strict=True):
        participation = keys.participation[block] if keys.participation else 1.0
        entry_cost = keys.entry_cost[block] if keys.entry_cost else 1.0
        if listed is None:
            firms = keys.count[block] if keys.count else founders
            found.append(Turnout(firms, founders, participation, entry_cost, bool(keys.count)))
            continue
        listed = np.minimum(listed + added, founders)
        if keys.count:
            firms = min(keys.count[block] + added, founders)
        else:  # expect the mean number of firms
            firms = math.ceil(listed.mean())
            participation *= listed.mean() / firms if firms else 1.0
        as_bytes = listed.astype(np.int32).tobytes()
        found.append(Turnout(firms, founders, float(participation), entry_cost, True, as_bytes))
    return tuple(found)


def _added_firms(
    founders: int, classes: list[ClassOfAuctions], lists: list[Floats | None], block: int
) -> int:
    """The firms of a block beyond the most that any auction calls for. They join every auction."""
    most = 1
    for keys, listed in zip(classes, lists, strict=True):
        if listed is not None:
            most = max(most, int(listed.max()))
        else:
            most = max(most, keys.count[block] if keys.count else founders)
    return max(founders - most, 0)


def entry_of(block: BidderBlock, max_value: float) -> Entry | None:
    if block.entry is None:
        return None
    with located("entry.cost", "."):
        return Entry.of(block.entry.signal, block.entry.cost.amounts(max_value))


@lru_cache(maxsize=64)
def _listed_rows(text: str, blocks: int) -> Floats:
    """One row per auction: its size, its common factor, and each block's number of firms."""
    lines = [line.replace(",", " ").split() for line in text.splitlines() if line.strip()]
    remedy = (
        f"give one line per auction, with its size, its common factor and {blocks} numbers of "
        "firms, one for each [[bidders]] block"
    )
    if not lines:
        raise AuctionError(f"listed is empty; {remedy}")
    rows = np.full((len(lines), 2 + blocks), np.nan)
    for row, cells in zip(rows, lines, strict=True):
        try:
            row[:] = [float(cell) for cell in cells] if len(cells) == len(row) else np.nan
        except ValueError:
            break
    amounts, counts = rows[:, :2], rows[:, 2:]
    whole = (counts >= 0) & (counts <= MAX_BIDDERS) & (counts == np.round(counts))
    for index in np.flatnonzero(~(_is_money(amounts).all(axis=1) & whole.all(axis=1)))[:1]:
        raise AuctionError(
            f"listed has {shown(' '.join(lines[index]))} on its line {index + 1:,}; {remedy}. "
            "The first two must be positive, and the others whole"
        )
    rows.flags.writeable = False
    return rows


def _is_money(amounts: Floats) -> np.ndarray:
    return (MONEY_RANGE[0] <= amounts) & (amounts <= MONEY_RANGE[1])


def _positive(key: str, distribution: DistributionSpec) -> Amounts:
    with located(key, "."):
        amounts = distribution.amounts(1.0)
    drawn = amounts(np.linspace(1e-6, 1 - 1e-6, 1001))
    for amount in drawn[~_is_money(drawn)][:1]:
        raise AuctionError(
            f"{key} can be {amount:g}; give amounts between {MONEY_RANGE[0]:g} and "
            f"{MONEY_RANGE[1]:g}"
        )
    return amounts


def _check_class(keys: ClassOfAuctions, blocks: list[BidderBlock]) -> None:
    for key in _BY_BLOCK:
        if (given := getattr(keys, key)) is not None and len(given) != len(blocks):
            raise AuctionError(
                f"{key} is {shown(given)}; give one number for each of the {len(blocks)} "
                "[[bidders]] blocks, in their order"
            )
    for key in ("size", "common"):
        if getattr(keys, key) and keys.listed is not None:
            raise AuctionError(f"{key} is given, but each listed auction has its own; remove it")
    for index, (count, block) in enumerate(zip(keys.count or [], blocks, strict=False)):
        if count > block.count and keys.listed is None:
            raise AuctionError(
                f"count[{index}] is {count}; give at most bidders[{index}].count, which is "
                f"{block.count}"
            )
        if keys.listed and not count and _listed_rows(keys.listed, len(blocks))[:, 2 + index].any():
            raise AuctionError(
                f"count[{index}] is 0, but listed auctions have firms of that block; give at "
                "least 1, or leave out count"
            )
    for index, (factor, block) in enumerate(zip(keys.entry_cost or [], blocks, strict=False)):
        if factor != 1 and block.entry is None:
            raise AuctionError(
                f"entry_cost[{index}] is {factor:g}, but bidders[{index}] has no entry; give 1, "
                "or add it"
            )
