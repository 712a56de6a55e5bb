"""Warnings about rows and columns that were counted as bids, although their text says otherwise."""

import re
import shlex
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from auctionsim._util.arrays import Bools
from auctionsim.io.sheets.words import folded, listing, tidy, words

from .bid_file import Bids
from .groups import FLAGS
from .options import BidFile
from .selection import TOTAL
from .wide import NO_BIDDER

_SHOWN = 3
_REFUSED = (
    "rejected|withdr[ae]wn?|disqualified|(non ?|not |un|ir)responsi(ve|ble)|invalid|ineligible"
)
_ESTIMATE = re.compile(r"\b(estimate|eng(ineer ?s?)? est)\b")
_NO_BID = re.compile(rf"(?<!not )(?<!non )(\b({_REFUSED})\b|{_ESTIMATE.pattern})")
#: Headings of columns that describe the work, and not the bid.
_DESCRIBES_WORK = re.compile(r"\b(items?|description|title|name of work|work|task|scope|project)\b")
#: A quick first test: everything that `_NO_BID` or `TOTAL` finds contains one of these.
_HINT = re.compile("reject|withdr|disqual|respons|invalid|inelig|estimate|eng.{0,8}est|total")
#: Headings of flags, each with the value that marks a row as no bid.
_FLAGGED = {
    re.compile(rf"((is|bid) )?({_REFUSED}|(?<=is )estimate)( bid| flag)?"): True,
    re.compile(r"((is|bid) )?(responsive|valid|eligible)( bid| flag)?"): False,
}

#: A heading, and the text of a cell under it that marks the row as no bid.
Mark = tuple[str, str]


def false_bids(file: BidFile, bids: Bids, won: Bools) -> Iterator[str]:
    """Yield warnings about winners. Losers only get a note: some agencies reject every loser."""
    marked = {
        mark: kept
        for mark, rows in _marked_rows(file, bids).items()
        if (kept := _about_the_bid(bids, mark, rows))
    }
    if winners := _described(bids, marked, won):
        yield (
            f"Winners whose row suggests that it is no valid bid: {winners[0]}. They count in "
            f"every total here. {winners[1]}"
        )
    if losers := _described(bids, marked, bids.counted & ~won):
        bids.notes.append(
            f"Losing bids whose row suggests that it is no valid bid: {losers[0]}. They count as "
            f"rivals, and so can set a price or shape a fit. {losers[1]}"
        )
    yield from _zeros(bids, won)
    if bids.columns.is_wide:
        headings = (bids.sheet.table.headings[at] for at in np.unique(bids.sheet.columns["bid"]))
        if odd := [text for text in headings if NO_BIDDER.search(words(text))]:
            yield (
                f"Columns that were read as a bidder's, but whose heading suggests otherwise: "
                f"{listing(odd)}. If they are no bids, narrow --bid-column."
            )


def _described(bids: Bids, marked: dict[Mark, list[int]], chosen: Bools) -> tuple[str, str] | None:
    """Two texts: how many of the chosen bids are marked and where, and how to leave them out."""
    is_chosen = bids.rows_in(chosen)
    rows = {mark: kept for mark in marked if (kept := [r for r in marked[mark] if is_chosen[r]])}
    if not rows:
        return None
    found = {mark: set(bids.bid_of_row[rows[mark]].tolist()) for mark in rows}
    marks = sorted(found, key=lambda mark: -len(found[mark]))[:_SHOWN]
    details = "; ".join(
        f"{heading} is {cell[:60]!r} for {len(found[heading, cell]):,}, first on "
        f"{bids.sheet.place(rows[heading, cell][0])}"
        for heading, cell in marks
    )
    count, more = len(set().union(*found.values())), "; and others" * (len(found) > _SHOWN)
    remedy = f"Leave such rows out with {_excepting(marks)}, or see --only."
    if any(
        len(rows[mark]) < bids.item_counts[list(found[mark])].sum()
        for mark in marks
        if not TOTAL.fullmatch(words(mark[1]))
    ):
        remedy = (
            "The mark is on only some of a bid's rows, and leaving those out would change the "
            "bid's sum. To leave out the bid, put the mark on all its rows and use --except."
        )
    return f"{count:,} of {chosen.sum():,} ({details}{more})", remedy


def _marked_rows(file: BidFile, bids: Bids) -> dict[Mark, list[int]]:
    """For each mark that occurs in the file, the rows of the sheet that have it."""
    sheet, table = bids.sheet, bids.sheet.table
    # Skip a column that --only names, since the user has already judged it. Skip a wide file's
    # paired columns too, since each line holds the cells of several bidders.
    skipped = {table.named(each.column) for each in file.conditions if each.option == "--only"}
    skipped |= {at for each in sheet.columns.values() if not isinstance(each, int) for at in each}
    flags = {
        at: value
        for at, heading in enumerate(table.headings)
        for pattern, value in _FLAGGED.items()
        if pattern.fullmatch(words(heading))
    }
    has_totals = bids.columns.is_wide or file.repeats == "sum"
    # Elsewhere, only an auction called Total is suspect: a bidder may really have that name.
    of_auctions = {table.named(name) for name in file.named.get("auction", ["auction"])}

    @lru_cache(10_000)
    def is_mark(cell: str, flag: bool | None = None, totals: bool = True) -> bool:
        if flag is not None and FLAGS.get(folded(cell)) is flag:
            return True
        text = words(cell) if _HINT.search(cell.lower()) else ""
        return bool(_NO_BID.search(text) or (totals and TOTAL.fullmatch(text)))

    marks_on: dict[int, list[Mark]] = {}
    for line, cells in table.rows():
        for at in range(len(cells)) if _HINT.search("".join(cells).lower()) else flags:
            cell = cells[at] if at < min(len(cells), len(table.headings)) else ""
            if at not in skipped and is_mark(cell, flags.get(at), has_totals or at in of_auctions):
                marks_on.setdefault(line, []).append((table.headings[at], str(tidy(cell))))
    marked: dict[Mark, list[int]] = {}
    for row in np.flatnonzero(np.isin(sheet.lines, list(marks_on))).tolist():
        for mark in marks_on[sheet.lines[row]]:
            marked.setdefault(mark, []).append(row)
    if bids.columns.is_wide:
        names = sheet.cells["bidder"]
        for name in filter(is_mark, dict.fromkeys(names)):
            marked["bidder", name] = np.flatnonzero(names == name).tolist()
    return marked


def _about_the_bid(bids: Bids, mark: Mark, rows: list[int]) -> list[int]:
    """Drop the rows in which the mark only describes the work, as "Survey and estimate" does.

    Such a text stands on only some of a bid's items, or on every bid of an auction.
    """
    heading, text = map(words, mark)
    if TOTAL.fullmatch(text) or not (_ESTIMATE.search(text) or _DESCRIBES_WORK.search(heading)):
        return rows
    rows = [row for row in rows if bids.bid_of_row[row] >= 0]
    bid, marked_items = np.unique(bids.bid_of_row[rows], return_counts=True)
    whole = bid[marked_items == bids.item_counts[bid]]
    _, auction, marked_bids = np.unique(
        bids.auction[whole], return_inverse=True, return_counts=True
    )
    rivals = bids.bid_counts[bids.auction[whole]]
    own = set(whole[(marked_bids[auction] < rivals) | (rivals == 1)].tolist())
    return [row for row in rows if bids.bid_of_row[row] in own]


def _zeros(bids: Bids, won: Bools) -> Iterator[str]:
    zeros = won & (bids.amount == 0)
    if zeros.any():
        sheet, rows = bids.sheet, np.flatnonzero(bids.rows_in(zeros)).tolist()
        marks = dict.fromkeys((sheet.heading("bid", r), tidy(sheet.cells["bid"][r])) for r in rows)
        yield (
            f"Winners with a price of 0: {zeros.sum():,} of {won.sum():,}, the first on "
            f"{sheet.place(rows[0])}. If 0 stands for no bid, leave such rows out with "
            f"{_excepting(list(marks)[:_SHOWN])}."
        )


def _excepting(marks: list[Mark]) -> str:
    return shlex.join(part for mark in marks for part in ("--except", "=".join(mark)))
