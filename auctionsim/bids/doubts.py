"""Signs that a file's rows are not what they were taken for, so that its totals would mislead."""

import re
import shlex
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ..arrays import Bools
from ..errors import AuctionError
from ..sheets.words import folded, tidy, words
from .groups import FLAGS
from .options import BidFile
from .reading import Bids
from .repeats import differs_within, uneven_bids

#: The part of the rows that may repeat a bidder without a warning.
_FEW_REPEATS = 0.2
#: More bids than a single auction usually has.
_CROWD = 30
_SHOWN = 3
_REFUSED = "rejected|withdrawn|disqualified|(non ?|not |un)responsive|invalid|ineligible"
_NO_BID = re.compile(rf"(?<!not )(?<!non )\b({_REFUSED}|estimate)\b")
#: Quick to search for, and part of everything that `_NO_BID` and `_TOTAL` find.
_HINT = re.compile("reject|withdr|disqual|respons|invalid|inelig|estimate|total")
_TOTAL = re.compile(r"(grand |sub ?|bid )?total( bid| price)?")
#: Headings of flags, each with the value that marks a row as no bid.
_FLAGGED = {
    re.compile(rf"((is|bid) )?({_REFUSED}|(?<=is )estimate)( bid| flag)?"): True,
    re.compile(r"((is|bid) )?(responsive|valid|eligible)( bid| flag)?"): False,
}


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
    found = []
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
    return [*found, *_quantities(file, bids), *_no_bids_win(file, bids, won), *_zeros(bids, won)]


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


def _no_bids_win(file: BidFile, bids: Bids, won: Bools) -> Iterator[str]:
    found: dict[tuple[str, str], set[int]] = {}
    firsts: dict[tuple[str, str], int] = {}
    for row, heading, cell in _telling_cells(file, bids, won):
        found.setdefault((heading, cell), set()).add(bids.bid_of_row[row])
        firsts.setdefault((heading, cell), row)
    if found:
        cases = sorted(found, key=lambda case: -len(found[case]))[:_SHOWN]
        told = "; ".join(
            f"{heading} is {cell[:60]!r} for {len(found[heading, cell]):,}, first on "
            f"{bids.sheet.place(firsts[heading, cell])}"
            for heading, cell in cases
        )
        count = len(set().union(*found.values()))
        yield (
            f"Winners whose row suggests that it is no valid bid: {count:,} "
            f"of {won.sum():,} ({told}{'; and others' * (len(found) > _SHOWN)}). They count in "
            f"every figure here. Leave such rows out with {_excepting(cases)}, or see --only."
        )


def _telling_cells(file: BidFile, bids: Bids, won: Bools) -> Iterator[tuple[int, str, str]]:
    """The row, heading and text of each cell of a winner's that marks it as no bid."""
    sheet, table = bids.sheet, bids.sheet.table
    rows = bids.rows_of(won)
    rows_on: dict[int, list[int]] = {}
    for line, row in zip(sheet.lines[rows].tolist(), rows, strict=True):
        rows_on.setdefault(line, []).append(row)
    # The user has judged a column that --only names, and a wide row holds the rivals' cells too.
    passed = {table.named(each.column) for each in file.conditions if each.option == "--only"}
    passed |= {at for each in sheet.columns.values() if not isinstance(each, int) for at in each}
    flags = {
        at: value
        for at, heading in enumerate(table.headings)
        for pattern, value in _FLAGGED.items()
        if pattern.fullmatch(words(heading))
    }
    has_totals = bids.is_wide or file.repeats == "sum"

    def tells(cell: str) -> bool:
        text = words(cell)
        return bool(_NO_BID.search(text) or (has_totals and _TOTAL.fullmatch(text)))

    for line, cells in sheet.whole_rows(rows_on):
        suspects = range(len(cells)) if _HINT.search("".join(cells).lower()) else flags
        for at in suspects:
            cell = cells[at] if at < min(len(cells), len(table.headings)) else ""
            flagged = at in flags and FLAGS.get(folded(cell)) is flags[at]
            if at not in passed and (flagged or tells(cell)):
                yield from ((row, table.headings[at], str(tidy(cell))) for row in rows_on[line])
    if bids.is_wide:
        names = sheet.cells["bidder"]
        telling = set(filter(tells, set(names[rows])))
        yield from ((row, "bidder", names[row]) for row in rows if names[row] in telling)


def _zeros(bids: Bids, won: Bools) -> Iterator[str]:
    zeros = won & (bids.amount == 0)
    if zeros.any():
        sheet, rows = bids.sheet, bids.rows_of(zeros)
        cases = dict.fromkeys((sheet.heading("bid", r), tidy(sheet.cells["bid"][r])) for r in rows)
        yield (
            f"Winners with a price of 0: {zeros.sum():,} of {won.sum():,}, the first on "
            f"{sheet.place(rows[0])}. If 0 stands for no bid, leave such rows out with "
            f"{_excepting(list(cases)[:_SHOWN])}."
        )


def _excepting(cases: list[tuple[str, str]]) -> str:
    return shlex.join(part for case in cases for part in ("--except", "=".join(case)))
