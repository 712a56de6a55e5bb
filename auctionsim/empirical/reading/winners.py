"""Two checks on who won: against the file's own winners, and against the rows left out."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from auctionsim._util.arrays import Bools, Floats, Ints
from auctionsim.errors import AuctionError
from auctionsim.io.sheets import Sheet, numbers_or_nan
from auctionsim.market.goals import SHARE_TOLERANCE
from auctionsim.market.market import MONEY_RANGE

from .bid_file import PASSED_OVER, Bids, merit, passed_over, without_repeats
from .groups import UNCLEAR, group_of_rows
from .keys import best_of_each, combined, first_rows, read_key
from .options import BidFile
from .selection import WHOLE_AUCTIONS

_BAD = "as bad rows"
_NEARLY_ALL = 0.8


class Awarder(NamedTuple):
    """How `clear` or `fit` gets from a file to its winners, so that a check can try variations."""

    read: Callable[[BidFile], Bids]
    #: Each bid's allocation and payment.
    award: Callable[[Bids], tuple[Floats, Floats]]
    #: What the payments add up to, in words: "total spending", for example.
    measure: str

    def won(self, bids: Bids) -> Bools:
        return self.award(bids)[0] > SHARE_TOLERANCE

    def total(self, bids: Bids) -> str:
        return money(self.award(bids)[1].sum())


def money(amount: float) -> str:
    return f"{amount:,.2f}".removesuffix(".00") if amount >= 100 else f"{amount:.5g}"


def check_recorded_winners(file: BidFile, bids: Bids, awarder: Awarder) -> Iterator[str]:
    """Compare the awards with the file's own. Yield warnings, and fill in `bids.checks`."""
    column, recorded = bids.columns.winner_column, bids.recorded_win
    if column is None or recorded is None:
        return
    allocation, payment = awarder.award(bids)
    # A flag may stand on every row of a firm that revised its bid. Only its best row was awarded.
    awarded = recorded & best_of_each(bids.entrant, np.where(recorded, merit(file, bids), -np.inf))
    winners = np.bincount(bids.auction, awarded)
    differs = (winners > 0) & (
        np.bincount(bids.auction, allocation * recorded) < 1 - SHARE_TOLERANCE
    )
    better = passed_over(file, bids)
    check = bids.checks["winner_check"] = {
        "column": column.heading,
        "guessed": column.guessed,
        "auctions": int((winners > 0).sum()),
        "differ": int(differs.sum()),
        "file_total": float(bids.amount[awarded].sum()),
        "total": float(payment[winners[bids.auction] > 0].sum()),
        "bids_passed_over": int(better.sum()),
        "auctions_without_winner": int((winners == 0).sum()),
        "auctions_with_several_winners": int((winners > 1).sum()),
    }
    comparison = (
        f"{check['differ']:,} of {check['auctions']:,} awards differ from those in the file's "
        f"column {column.heading}"
    )
    if differs.any():
        first = bids.auction_names[differs.argmax()]
        comparison += f", the first in auction {str(first)[:60]!r}"
    comparison += (
        f". The file's winning bids add up to {money(check['file_total'])}, and in the same "
        f"auctions {awarder.measure} is {money(check['total'])} here."
    )
    if differs.any() and better.any():
        yield f"{comparison} {_passed_over_advice(file, bids, better)}"
    elif column.guessed:
        bids.notes.append(f"{comparison} If that column marks the winners, give {column.options}.")
    elif differs.any():
        yield (
            f"{comparison} The file passed over no better bid, so the cause is this rule, its "
            "limits on prices, or a tie."
        )
    else:
        bids.notes.append(comparison)
    if column.guessed:
        return
    if without := check["auctions_without_winner"]:
        yield (
            f"In {without:,} of {len(winners):,} auctions, {column.heading} marks none of the bids "
            "that were used as the winner. They count in every other total here, although they "
            "may never have been awarded."
        )
    if several := check["auctions_with_several_winners"]:
        yield (
            f"In {several:,} of {len(winners):,} auctions, {column.heading} marks several winners, "
            "whereas each auction here awards one unit. If they won different lots, name the lot "
            "in a further --auction-column."
        )


def _passed_over_advice(file: BidFile, bids: Bids, better: Bools) -> str:
    column, recorded = bids.columns.winner_column, bids.recorded_win
    assert column is not None
    assert recorded is not None
    options = f"{column.options} --skip-passed-over" if column.guessed else "--skip-passed-over"
    advice = (
        f"Bids that were better than the file's winner and did not win: {better.sum():,}, the "
        f"first on {bids.sheet.place(int(bids.rows_in(better).argmax()))}. If they were rejected, "
        f"leave them out with {options}."
    )
    contested = bids.bid_counts[bids.auction] > 1
    is_worst = best_of_each(bids.auction, -merit(file, bids))
    if (is_worst & recorded & contested).sum() > _NEARLY_ALL * (recorded & contested).sum():
        side, remedy = ("highest", "drop") if file.procurement else ("lowest", "add")
        advice = (
            f"The file's winner nearly always has the {side} bid, so you may need to {remedy} "
            f"--procurement. {advice}"
        )
    if bids.minority is not None and not file.preference:
        minority_won = np.bincount(bids.auction, recorded & bids.minority) > 0
        if outbid := (better & ~bids.minority & minority_won[bids.auction]).sum():
            advice += (
                f" But {outbid:,} of them lost to a favoured firm: if a preference or a set-aside "
                "was the cause, they are valid and should stay."
            )
    return advice


class _Removed(NamedTuple):
    """The rows that a filter or --skip-bad-rows took out, with one entry per row."""

    sheet: Sheet
    reason: np.ndarray
    #: An index into `Bids.auction_names`; -1 if no bid of the auction is left.
    auction: Ints
    #: The auction's number among all the file's auctions; -1 if its name is missing.
    auction_in_file: Ints
    #: Under --repeats sum, the bid that the row was an item of; -1 if none of it is left.
    bid: Ints
    #: A number for each bidder in each auction, for these rows and for the bids that were kept.
    entrant: Ints
    entrant_of_bids: Ints
    #: NaN if it cannot be read.
    amount: Floats


def check_removed_bids(file: BidFile, bids: Bids, awarder: Awarder) -> Iterator[str]:
    """Warn if a bid that was left out would have won, and count such auctions in `bids.checks`."""
    if (removed := _removed_rows(file, bids)) is None:
        return
    is_bad = removed.reason == _BAD
    summing = file.repeats == "sum"
    lowest = -MONEY_RANGE[1] if summing else 0  # an item may be a discount
    readable = (lowest <= removed.amount) & (removed.amount <= MONEY_RANGE[1])
    # An empty amount is no bid, unless it is the missing item of a sum.
    unknown = is_bad & ~readable & (~removed.sheet.is_missing("bid") | summing)
    if summing:
        unknown = np.isin(removed.entrant, removed.entrant[unknown])
    unknown |= is_bad & (removed.auction_in_file < 0)
    usable = readable & ~unknown

    would_win = np.zeros(len(usable), dtype=bool)
    if len(rows := np.flatnonzero(usable & (removed.auction >= 0))):
        would_win[rows] = _would_win(file, bids, awarder, removed, rows)
    if file.whole_auctions:
        unknown &= removed.auction_in_file < 0
    else:
        # An auction that vanished lost its winner too, unless the filter only ever takes whole
        # auctions, as --only year=2024 does.
        splitting = np.isin(removed.reason, [_BAD, *set(removed.reason[removed.auction >= 0])])
        would_win |= usable & (removed.auction < 0) & splitting
    if would_win.any():
        yield _removed_winners_warning(file, bids, awarder, removed, would_win)
    if unknown.any():
        yield (
            "Skipped rows that may hold a winning bid, since their amount or auction cannot be "
            f"read: {unknown.sum():,}, the first on {removed.sheet.place(int(unknown.argmax()))}. "
            "Correct them before relying on who wins."
        )


def _removed_rows(file: BidFile, bids: Bids) -> _Removed | None:
    """None if no row was removed."""
    sheet, keys = bids.sheet, bids.columns.keys
    by_reason = sheet.removed | {_BAD: sheet.row_ids[list(sheet.faults)]}
    by_reason.pop(WHOLE_AUCTIONS, None)
    if not any(map(len, by_reason.values())):
        return None
    every_row = bids.columns.unfiltered.scratch_copy()
    every_row.faults.clear()
    auction = read_key(every_row, "auction", keys["auction"]).codes
    has_auction = every_row.good_rows()
    entrant = combined(auction, read_key(every_row, "bidder", keys["bidder"]).codes)

    reason = np.full(len(auction), "", dtype=object)
    for text, ids in by_reason.items():
        reason[np.isin(every_row.row_ids, ids)] = text
    rows = np.flatnonzero(reason != "")
    good = bids.bid_of_row >= 0
    first_ids = sheet.row_ids[good][first_rows(bids.bid_of_row[good])]
    row_of_bid = np.searchsorted(every_row.row_ids, first_ids)
    kept_auction, kept_bid = np.full((2, len(auction)), -1)
    kept_auction[auction[row_of_bid]] = bids.auction
    if file.repeats == "sum":
        kept_bid[entrant[row_of_bid]] = np.arange(len(row_of_bid))
    every_row.take(rows)
    return _Removed(
        sheet=every_row,
        reason=reason[rows],
        auction=kept_auction[auction[rows]],
        auction_in_file=np.where(has_auction, auction, -1)[rows],
        bid=kept_bid[entrant[rows]],
        entrant=entrant[rows],
        entrant_of_bids=entrant[row_of_bid],
        amount=numbers_or_nan(every_row, "bid", sheet.decimal_mark),
    )


def _would_win(file: BidFile, bids: Bids, awarder: Awarder, removed: _Removed, rows: Ints) -> Bools:
    """Put these removed rows back, award again, and say for each whether its bid then wins."""
    new_bid = np.arange(len(rows))
    if file.repeats == "sum":
        new_bid = pd.factorize(removed.entrant[rows])[0]
    first = rows[first_rows(new_bid)]
    # A bid that lost only some of its items is replaced by the whole bid.
    shortened, is_partial = removed.bid[first], removed.bid[first] >= 0
    amount = np.bincount(new_bid, removed.amount[rows]) + bids.amount[shortened] * is_partial
    others = np.setdiff1d(np.arange(len(bids.amount)), shortened)

    def joined(of_bids: np.ndarray, of_restored: np.ndarray) -> np.ndarray:
        return np.concatenate([of_bids[others], of_restored])  # so a restored bid loses a tie

    group = None
    if bids.group is not None:
        own = np.where(is_partial, bids.group[shortened], _groups(file, bids, removed.sheet)[first])
        group = joined(bids.group, own)
    restored = replace(
        bids,
        auction=joined(bids.auction, removed.auction[first]),
        amount=joined(bids.amount, amount.clip(0, MONEY_RANGE[1])),
        group=group,
        columns=replace(bids.columns, sheet=removed.sheet),  # to which any notes go
    )
    entrant = joined(removed.entrant_of_bids, removed.entrant[first])
    restored = replace(restored, counted=without_repeats(file, restored, entrant))
    try:
        wins = awarder.won(restored)
    except AuctionError:  # the rule cannot handle the larger auctions, so go by price
        wins = best_of_each(restored.auction, merit(file, restored))
    still_wins = is_partial & awarder.won(bids)[shortened]
    return (wins[len(others) :] & ~still_wins)[new_bid]


def _groups(file: BidFile, bids: Bids, sheet: Sheet) -> Ints:
    """The groups of removed rows. One whose label is unclear is taken to have no goal."""
    group, columns = np.full(len(sheet.lines), UNCLEAR), bids.columns
    with suppress(AuctionError):
        every_row = columns.unfiltered.scratch_copy()
        of_all = group_of_rows(every_row, file, columns.labelled, columns.group_labels)[0]
        group = of_all[np.searchsorted(every_row.row_ids, sheet.row_ids)]
    return np.where(group == UNCLEAR, len(bids.group_names) - 1, group)


def _removed_winners_warning(
    file: BidFile, bids: Bids, awarder: Awarder, removed: _Removed, would_win: Bools
) -> str:
    def auctions(rows: Bools) -> int:
        return len(np.unique(removed.auction_in_file[rows]))

    count = bids.checks["auctions_with_winner_left_out"] = auctions(would_win)
    reasons = {
        each: would_win & (removed.reason == each)
        for each in dict.fromkeys(removed.reason[would_win])
    }
    details = "; ".join(
        f"{auctions(rows):,} {reason}, the first on {removed.sheet.place(int(rows.argmax()))}"
        for reason, rows in reasons.items()
    )
    text = (
        f"In {count:,} auction{'s' * (count != 1)}, a bid that would have won was left out "
        f"({details}). The results hold only if those bids were not valid."
    )
    if set(reasons) != {PASSED_OVER} and not file.whole_auctions:
        with suppress(AuctionError):  # no auction may be left
            total = awarder.total(awarder.read(replace(file, whole_auctions=True)))
            text += (
                " Otherwise correct them, or leave out every auction that loses a row with "
                f"--whole-auctions: {awarder.measure} is then {total}."
            )
    return text
