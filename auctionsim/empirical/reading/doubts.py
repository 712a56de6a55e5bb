"""Signs that a file's rows are not what they were taken for, so that its totals would mislead."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from auctionsim._util.arrays import Bools
from auctionsim.errors import AuctionError
from auctionsim.io.sheets.words import words

from .bid_file import Bids
from .false_bids import false_bids
from .options import BidFile
from .repeats import differs_within, uneven_bids

#: The part of the rows that may repeat a bidder without a warning.
_FEW_REPEATS = 0.2
#: More bids than a single auction usually has.
_CROWD = 30


class DoubtfulBids(UserWarning):
    """A bid file was read, but perhaps not as its owner means it."""


def doubts(
    file: BidFile,
    bids: Bids,
    won: Bools,
    measure: str,
    total: float,
    total_of: Callable[[BidFile], float],
) -> list[str]:
    """The warnings, gravest first. `total` is the `measure`, and `total_of` finds it anew."""
    found = bids.sheet.table.idle_options
    if file.repeats is None and (~bids.counted).mean() > _FEW_REPEATS:
        found.append(_many_repeats(file, bids, measure, total, total_of))
    if bids.sheet.table.layout.purchases and not file.procurement:
        found.append(
            "Open Contracting data describe purchases, but the highest bid was taken to win. Add "
            "--procurement unless these are sales."
        )
    if file.repeats == "sum":
        found += uneven_bids(bids.auction, np.bincount(bids.bid_of_row[bids.bid_of_row >= 0]))
    if "auction" in bids.unnamed and len(bids.amount) > _CROWD:
        found.append(
            f"All {len(bids.amount):,} bids were taken as one auction, as no column is called "
            "auction. If they are several, name the column with --auction-column."
        )
    if "bidder" in bids.unnamed and file.procurement and _has_items(bids):
        found.append(
            "Each row was taken as another firm's bid, though a column names items. If they are "
            "parts of one bid, give --bidder-column and --repeats sum."
        )
    if len(bids.auction_names) == len(bids.amount) > 2:
        found.append(
            "Every auction has a single bid. Check --auction-column; if the file has a column a "
            "bidder, repeat --bid-column."
        )
    return [*found, *_quantities(file, bids), *false_bids(file, bids, won)]


def _many_repeats(
    file: BidFile, bids: Bids, measure: str, total: float, total_of: Callable[[BidFile], float]
) -> str:
    try:
        other = f"it is {_money(total_of(replace(file, repeats='sum')))}"
    except AuctionError as error:
        other = f"this would first need mending: {str(error).splitlines()[0]}"
    return (
        f"{(~bids.counted).sum():,} of {len(bids.counted):,} rows repeat a bidder within an "
        f"auction. Only each bidder's best row was counted, and {measure} is {_money(total)}. If "
        f"the rows are items of one bid, add them up with --repeats sum: {other}. If they are "
        "separate lots, name the lot in a further --auction-column. If they are revised or "
        "alternative bids, say so with --repeats best."
    )


def _money(amount: float) -> str:
    return f"{amount:,.2f}".removesuffix(".00") if amount >= 100 else f"{amount:.5g}"


def _has_items(bids: Bids) -> bool:
    """Whether a column names items, and is not already in use as a key."""
    table = bids.sheet.table
    taken = [at for at in bids.sheet.columns.values() if isinstance(at, int)]
    named = (at for at, text in enumerate(table.headings) if re.search(r"\bitems?\b", words(text)))
    return any(at not in taken and len(set(table.sample(at))) > 1 for at in named)


def _quantities(file: BidFile, bids: Bids) -> Iterator[str]:
    sheet, good = bids.sheet, bids.bid_of_row >= 0
    if "quantity" not in sheet.cells:
        return
    auction = bids.auction[bids.bid_of_row[good]]
    if not differs_within(sheet.labels("quantity")[0][good], auction).any():
        return
    heading = sheet.heading("quantity")
    if not (_has_items(bids) and (file.procurement or file.repeats == "sum")):
        side = "supply or demand" if file.procurement else "demand"
        yield (
            f"The column {heading} differs within an auction, as in {side} schedules. "
            "Those are outside the model: each auction is one item, quantities "
            "are ignored, and no reading of the rows gives the outcome of a multi-unit auction."
        )
    elif file.repeats == "sum":
        text = (
            f"{sheet.heading('bid')} was added up as it stands, and not multiplied by {heading}. "
            "If it holds unit prices, name the column of the items' totals with --bid-column."
        )
        if "unit" in words(sheet.heading("bid")).split():
            yield text
        else:
            sheet.notes.append(text)
