"""Warnings that a file's rows are not what they were taken for, so that totals would mislead."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from auctionsim.errors import AuctionError
from auctionsim.io.sheets import Assumption
from auctionsim.io.sheets.words import listing, words

from .bid_file import Bids
from .false_bids import false_bids
from .keys import differs_within, largest_within
from .options import BidFile
from .wide import rounds_taken_for_bidders
from .winners import Awarder, check_recorded_winners, check_removed_bids

#: The fraction of the rows that may repeat a bidder without a warning.
_FEW_REPEATS = 0.2
#: More bids than a single auction usually has.
_CROWD = 30
#: Two auctions whose bids share this many significant digits do not agree by chance.
_TELLING_DIGITS = 6


class DoubtfulBids(UserWarning):
    """A bid file was read, but perhaps not as its owner means it."""


def doubts(file: BidFile, bids: Bids, awarder: Awarder) -> list[str]:
    """Run every check, and return the warnings with the gravest first.

    Lesser remarks go to `bids.notes`, and counts for the summary to `bids.checks`.
    """
    schedules = list(_schedules(file, bids))
    bids.checks["assumptions"] = {
        note.brief: str(note) for note in bids.notes if isinstance(note, Assumption)
    }
    bids.notes[:] = map(str, bids.notes)  # a summary holds only plain text
    return [
        *check_removed_bids(file, bids, awarder),
        *bids.sheet.table.unused_option_warnings,
        *(schedules or _many_repeats(file, bids, awarder)),
        *_wrong_side(file, bids),
        *_incomplete_sums(file, bids),
        *_missing_keys(file, bids),
        *(rounds_taken_for_bidders(bids.sheet, file) if bids.columns.is_wide else []),
        *check_recorded_winners(file, bids, awarder),
        *_duplicate_auctions(bids),
        *false_bids(file, bids, awarder.won(bids)),
    ]


def _schedules(file: BidFile, bids: Bids) -> Iterator[str]:
    """Quantities that vary within an auction, other than those of line items."""
    if _quantities_vary(bids) and not _are_line_items(file, bids):
        side = "supply or demand" if file.procurement else "demand"
        yield (
            f"The column {bids.sheet.heading('quantity')} differs within an auction, as in {side} "
            "schedules. Those are outside the model: each auction is one item, quantities are "
            "ignored, and no reading of the rows gives the outcome of a multi-unit auction."
        )


def _quantities_vary(bids: Bids) -> bool:
    if "quantity" not in bids.sheet.cells:
        return False
    good = bids.bid_of_row >= 0
    quantity = bids.sheet.labels("quantity")[0][good]
    return bool(differs_within(quantity, bids.auction[bids.bid_of_row[good]]).any())


def _are_line_items(file: BidFile, bids: Bids) -> bool:
    return (file.procurement or file.repeats == "sum") and _has_item_column(bids)


def _has_item_column(bids: Bids) -> bool:
    """Whether a column that has no other use names items."""
    table = bids.sheet.table
    used = [at for at in bids.sheet.columns.values() if isinstance(at, int)]
    named = (at for at, text in enumerate(table.headings) if re.search(r"\bitems?\b", words(text)))
    return any(at not in used and len(set(table.sample(at))) > 1 for at in named)


def _many_repeats(file: BidFile, bids: Bids, awarder: Awarder) -> Iterator[str]:
    repeated = ~bids.counted
    if file.repeats is not None or repeated.mean() <= _FEW_REPEATS:
        return
    try:
        summed = f"it is {awarder.total(awarder.read(replace(file, repeats='sum')))}"
    except AuctionError as error:
        summed = f"this would first need correcting: {str(error).splitlines()[0]}"
    yield (
        f"{repeated.sum():,} of {len(repeated):,} rows repeat a bidder within an auction. Only "
        f"each bidder's best row was counted, and {awarder.measure} is {awarder.total(bids)}. If "
        f"the rows are items of one bid, add them up with --repeats sum: {summed}. If they are "
        "separate lots, name the lot in a further --auction-column. If they are revised or "
        "alternative bids, say so with --repeats best. If they are prices for different "
        "quantities, no option applies: multi-unit auctions are outside the model."
    )


def _wrong_side(file: BidFile, bids: Bids) -> Iterator[str]:
    if bids.sheet.table.layout.purchases and not file.procurement:
        yield (
            "Open Contracting data describe purchases, but the highest bid was taken to win. Add "
            "--procurement unless these are sales."
        )


def _incomplete_sums(file: BidFile, bids: Bids) -> Iterator[str]:
    """Sums that lack some items, or that add up unit prices."""
    if file.repeats != "sum":
        return
    sheet, items = bids.sheet, bids.item_counts
    if short := int((items < largest_within(items, bids.auction)).sum()):
        yield (
            f"Bids that add up fewer rows than a rival's does: {short:,} of {len(items):,}. If "
            "they lack items, their totals are too low to compare; leave such bidders out with "
            "--except."
        )
    if _quantities_vary(bids) and _are_line_items(file, bids):
        text = (
            f"{sheet.heading('bid')} was added up as it stands, and not multiplied by "
            f"{sheet.heading('quantity')}. If it holds unit prices, name the column of the items' "
            "totals with --bid-column."
        )
        if "unit" in words(sheet.heading("bid")).split():
            yield text
        else:
            sheet.notes.append(text)


def _missing_keys(file: BidFile, bids: Bids) -> Iterator[str]:
    """Signs that the column of auctions or of bidders is missing, or is the wrong one."""
    keys = bids.columns.keys
    if not keys["auction"] and len(bids.amount) > _CROWD:
        yield (
            f"All {len(bids.amount):,} bids were taken as one auction, as no column is called "
            "auction. If they are several, name the column with --auction-column."
        )
    if not keys["bidder"] and file.procurement and _has_item_column(bids):
        yield (
            "Each row was taken as another firm's bid, though a column names items. If they are "
            "parts of one bid, give --bidder-column and --repeats sum."
        )
    if len(bids.auction_names) == len(bids.amount) > 2:
        yield (
            "Every auction has a single bid. Check --auction-column; if the file has one column "
            "per bidder, repeat --bid-column."
        )


def _duplicate_auctions(bids: Bids) -> Iterator[str]:
    """Auctions with exactly the same amounts, which may be one auction under two names."""
    fingerprint = np.zeros(len(bids.auction_names), np.uint64)
    np.add.at(fingerprint, bids.auction, pd.util.hash_array(bids.amount))
    family = pd.factorize(fingerprint)[0]  # auctions with the same amounts share a family
    if family.max() + 1 == len(family):
        return
    # Round or common amounts agree by chance, so count only those that no other family has.
    of_bid = family[bids.auction]
    rare = ~differs_within(of_bid, pd.factorize(bids.amount)[0]) & (np.bincount(family) > 1)[of_bid]
    evidence = pd.DataFrame({"family": of_bid[rare], "amount": bids.amount[rare]}).drop_duplicates()
    evidence["digits"] = [
        len(f"{x:.14e}"[:16].replace(".", "").rstrip("0")) for x in evidence.amount
    ]
    digits = evidence.groupby("family")["digits"].agg(["size", "sum"])
    copied = digits.index[(digits["size"] > 1) & (digits["sum"] >= _TELLING_DIGITS)]
    if len(copied):
        copies = np.isin(family, copied).sum() - len(copied)
        yield (
            f"Auctions with exactly the same bids as an earlier one: {copies:,} of "
            f"{len(family):,}, for example {listing(list(bids.auction_names[family == copied[0]]))}"
            ". Each counts in the totals. If they are one auction under several names, leave out "
            "the copies with --except."
        )
