"""Reading a bid file into arrays, with one entry per bid."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from auctionsim._util.arrays import Bools, Floats, Ints
from auctionsim.errors import AuctionError
from auctionsim.io.sheets import Sheet, parse_numbers
from auctionsim.market.market import GROUPS, MONEY_RANGE

from .auction_facts import numeric_facts, read_facts
from .columns import BidSheet, GroupUse, read_columns
from .groups import group_of_rows
from .keys import (
    Key,
    best_of_each,
    combined,
    differs_within,
    first_rows,
    largest_within,
    read_key,
    summed_if_per_item,
    totals,
)
from .options import BidFile
from .winner_column import WON

SKIPPED_FILE = "skipped_rows.csv"
#: The reason under which --skip-passed-over leaves rows out.
PASSED_OVER = "by --skip-passed-over"
#: Relative error that does not count: a bid of exactly 0.87 times the estimate equals that product.
ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Bids:
    """The bids of a file. Unless its comment says otherwise, an array has one entry per bid."""

    #: An index into `auction_names`, which are in order of first appearance.
    auction: Ints
    auction_names: np.ndarray
    bidder_names: np.ndarray
    #: An index into `group_names`, of which the last has no goal. None if the file has no groups.
    group: Ints | None
    group_names: tuple[str, ...]
    amount: Floats
    #: Each auction's reference amount, such as its estimate; None if no column was named for it.
    scale: Floats | None
    #: Each auction's legal minimum price, which is 0 if it has none.
    minimum: Floats
    #: Further columns that were asked for, by name, with one entry per auction.
    facts: dict[str, np.ndarray]
    #: False for a repeat: the same bidder has a better bid in the same auction and group.
    counted: Bools
    #: Whether the file marks the bid as a winner; None if it has no winner column.
    recorded_win: Bools | None
    lines: Ints
    #: For each row of the sheet, the bid that it belongs to; -1 if the row is bad.
    bid_of_row: Ints
    columns: BidSheet
    #: What `doubts` measured, by its key in a result's summary.
    checks: dict[str, Any] = field(default_factory=dict)

    @property
    def sheet(self) -> Sheet:
        return self.columns.sheet

    @property
    def notes(self) -> list[str]:
        return self.sheet.notes

    @property
    def groups(self) -> tuple[Ints, tuple[str, ...]]:
        """`group` and `group_names`, with one group called "all" if the file has none."""
        if self.group is None:
            return np.zeros(len(self.amount), np.intp), ("all",)
        return self.group, self.group_names

    @property
    def minority(self) -> Bools | None:
        """Whether each bid counts toward a goal."""
        return None if self.group is None else self.group < len(self.group_names) - 1

    @property
    def entrant(self) -> Ints:
        """A number for each bidder in each auction."""
        return combined(self.auction, pd.factorize(self.bidder_names)[0])

    @property
    def below_minimum(self) -> Bools:
        return self.amount < self.minimum[self.auction] * (1 - ROUNDING)

    @cached_property
    def item_counts(self) -> Ints:
        """The number of rows in each bid, which is 1 unless they were added up."""
        return np.bincount(self.bid_of_row[self.bid_of_row >= 0])

    @cached_property
    def bid_counts(self) -> Ints:
        """The number of bids in each auction."""
        return np.bincount(self.auction)

    def rows_in(self, chosen: Bools) -> Bools:
        """For each row of the sheet, whether it belongs to one of the chosen bids."""
        return chosen[self.bid_of_row] & (self.bid_of_row >= 0)


class _Rows(NamedTuple):
    """What the cells of a sheet mean, with one entry per row. Bad rows are still among them."""

    auction: Key
    bidder: Key
    entrant: Ints
    group: Ints | None
    group_names: tuple[str, ...]
    #: Under --repeats sum, the total of the bid that the row belongs to.
    amount: Floats
    scale: Floats | None
    minimum: Floats
    facts: dict[str, np.ndarray]


def read_bids(file: BidFile, groups: GroupUse, max_value: float | None = None) -> Bids:
    """Read and check a bid file. A bad row is an error, unless bad rows may be skipped."""
    columns = read_columns(file, groups)

    def parsed(columns: BidSheet) -> Bids:
        return _as_bids(columns, file, _parse_rows(columns, file, groups, max_value))

    if file.skip_passed_over:  # a trial reading finds those bids, and is then thrown away
        trial = parsed(replace(columns, sheet=columns.sheet.scratch_copy()))
        columns.sheet.leave_out({PASSED_OVER: trial.rows_in(passed_over(file, trial))})
    return parsed(columns)


def merit(file: BidFile, bids: Bids) -> Floats:
    """How the file's own auctions ranked the bids: the highest merit is the best."""
    favour = 1.0 if bids.minority is None else 1 + file.preference * bids.minority
    return -bids.amount / favour if file.procurement else bids.amount * favour


def passed_over(file: BidFile, bids: Bids) -> Bools:
    """Whether each bid is better than every winner that the file records for its auction."""
    assert bids.recorded_win is not None
    own = merit(file, bids)
    winning = largest_within(np.where(bids.recorded_win, own, np.nan), bids.auction)
    return (own > winning + ROUNDING * np.abs(winning)) & ~bids.below_minimum


def without_repeats(file: BidFile, bids: Bids, entrant: Ints) -> Bools:
    """Each bidder's best bid in each auction and group. An invalid bid displaces no other."""
    valid, counted = ~bids.below_minimum, np.ones(len(entrant), dtype=bool)
    in_group = entrant if bids.group is None else combined(entrant, bids.group)
    counted[valid] = best_of_each(in_group[valid], merit(file, bids)[valid])
    return counted


def _parse_rows(
    columns: BidSheet, file: BidFile, groups: GroupUse, max_value: float | None
) -> _Rows:
    """Interpret every cell, and mark the bad rows in the sheet."""
    sheet, summing = columns.sheet, file.repeats == "sum"
    if summing and not columns.keys["bidder"]:
        raise AuctionError(
            f"{sheet.source}: --repeats sum adds up each bidder's rows, but there is no column "
            "'bidder'; name it with --bidder-column"
        )
    money = [role for role in ("bid", "scale", "minimum") if role in sheet.cells]
    numbers = parse_numbers(sheet, money + numeric_facts(sheet, file.facts), ["minimum"])
    group, group_names = _groups(columns, file, groups) or (None, GROUPS)
    auction = read_key(sheet, "auction", columns.keys["auction"])
    bidder = read_key(sheet, "bidder", columns.keys["bidder"])
    entrant = combined(auction.codes, bidder.codes)
    if summing:
        numbers["bid"] = totals(numbers["bid"], entrant)
        for role in money[1:]:
            numbers[role] = summed_if_per_item(sheet, role, numbers[role], auction.codes, entrant)
        if group is not None:
            _require_agreement(sheet, "group", group, entrant, "bidder's rows, so make them agree")

    amount, scale = numbers["bid"], numbers.get("scale")
    _check_amounts(sheet, amount, max_value, "bid whose rows add up to" if summing else "bid of")
    if scale is not None:
        _check_scale(sheet, scale, auction.codes)
    minimum = _minimum_prices(sheet, file, numbers.get("minimum"), auction.codes)
    facts = read_facts(sheet, file.facts, numbers, auction.codes, group)
    if summing and file.skip_bad_rows:  # a sum that lacks an item would be too low, and win
        sheet.spread_faults(entrant, "it is part of one bid with the bad")
    if file.whole_auctions and file.skip_bad_rows:
        sheet.spread_faults(auction.codes, "it is in one auction with the bad")
    return _Rows(auction, bidder, entrant, group, group_names, amount, scale, minimum, facts)


def _as_bids(columns: BidSheet, file: BidFile, rows: _Rows) -> Bids:
    """Make a bid of each good row or, under --repeats sum, of each bidder's rows."""
    sheet = columns.sheet
    good = np.flatnonzero(_refuse_or_skip_bad_rows(sheet, file.skip_bad_rows))
    bid_of_row = np.full(len(sheet.lines), -1)
    if file.repeats == "sum":
        bid_of_row[good] = pd.factorize(rows.entrant[good])[0]
        first = good[first_rows(bid_of_row[good])]
        sheet.notes.append(f"{len(good):,} rows were added up to {len(first):,} bids.")
    else:
        bid_of_row[good], first = np.arange(len(good)), good
    auction, kept_auctions = pd.factorize(rows.auction.codes[first])
    first_of_auction = first[first_rows(auction)]
    won = sheet.cells.get(WON)
    bids = Bids(
        auction=auction,
        auction_names=rows.auction.names[kept_auctions],
        bidder_names=rows.bidder.names[rows.bidder.codes[first]],
        group=None if rows.group is None else rows.group[first],
        group_names=rows.group_names,
        amount=rows.amount[first],
        scale=None if rows.scale is None else rows.scale[first_of_auction],
        minimum=rows.minimum[first_of_auction],
        facts={name: column[first_of_auction] for name, column in rows.facts.items()},
        counted=np.ones(len(first), dtype=bool),
        recorded_win=None if won is None else np.bincount(bid_of_row[good], won[good]) > 0,
        lines=sheet.lines[first],
        bid_of_row=bid_of_row,
        columns=columns,
    )
    bids = replace(bids, counted=without_repeats(file, bids, rows.entrant[first]))
    _note_repeats(bids, rows.entrant[first], first)
    return bids


def _groups(
    columns: BidSheet, file: BidFile, groups: GroupUse
) -> tuple[Ints, tuple[str, ...]] | None:
    """None if there is no group column, or if its labels are unclear and nothing depends on it."""
    if "group" not in columns.sheet.cells:
        return None
    try:
        return group_of_rows(columns.sheet, file, columns.labelled, columns.group_labels)
    except AuctionError as unclear:
        asked = groups == "needed" or "group" in file.named or file.labels
        # Our own tables call a single population "all".
        if not asked and columns.sheet.labels("group")[1] == ["all"]:
            return None
        if asked or groups == "used":
            raise
        columns.sheet.notes.append(f"{unclear}.")
        return None


def _check_amounts(sheet: Sheet, amount: Floats, max_value: float | None, bid: str) -> None:
    sheet.mark_bad("bid", amount < 0, f"give a {bid} at least 0")
    too_large = ~(amount <= MONEY_RANGE[1])
    sheet.mark_bad("bid", too_large, f"give a {bid} at most {MONEY_RANGE[1]:g}")
    if max_value is not None:
        remedy = f"give a {bid} at most {max_value:g}, or raise --max-value"
        sheet.mark_bad("bid", amount > max_value, remedy)


def _check_scale(sheet: Sheet, scale: Floats, auction: Ints) -> None:
    usable = (MONEY_RANGE[0] <= scale) & (scale <= MONEY_RANGE[1])
    sheet.mark_bad("scale", ~usable, "give an amount above 0")
    remedy = "make them agree, or see --repeats sum for items and --auction-column for lots"
    _require_agreement(sheet, "scale", scale, auction, f"auction's rows, so {remedy}")


def _minimum_prices(sheet: Sheet, file: BidFile, stated: Floats | None, auction: Ints) -> Floats:
    """For each row, its auction's legal minimum. It is enough that one of the rows states it."""
    if stated is None:
        return np.full(len(auction), file.minimum.factor)
    sheet.mark_bad("minimum", stated < 0, "give an amount of at least 0, or leave the cell empty")
    _require_agreement(sheet, "minimum", stated, auction, "auction's rows, so make them agree")
    stated = largest_within(np.where(sheet.good_rows(), stated, np.nan), auction)
    if without := len(np.unique(auction[np.isnan(stated) & sheet.good_rows()])):
        sheet.notes.append(
            f"Auctions without a minimum price, as {sheet.heading('minimum')} is empty: "
            f"{without:,}."
        )
    return np.nan_to_num(stated) * file.minimum.factor


def _require_agreement(sheet: Sheet, role: str, values: np.ndarray, owner: Ints, rest: str) -> None:
    """If an owner's rows disagree, nothing says which is right, so all of them are bad."""
    differs = differs_within(np.where(sheet.good_rows(), values, np.nan), owner)
    sheet.mark_bad(role, differs, f"it differs between this {rest}")


def _refuse_or_skip_bad_rows(sheet: Sheet, skip: bool) -> Bools:
    """Return which rows are good."""
    good = sheet.good_rows()
    if not good.any():
        sheet.refuse_faults("no row is left, so check the column options")
    if not skip:
        sheet.refuse_faults(
            "correct the file, leave out rows that are no bids with --except COLUMN=VALUE, or pass "
            f"--skip-bad-rows to set bad rows aside in {SKIPPED_FILE}, which may change who wins"
        )
    if sheet.faults:
        first = min(sheet.faults)
        sheet.notes.append(
            f"Bad rows skipped: {len(sheet.faults):,}, all listed in {SKIPPED_FILE}. The first is "
            f"{sheet.place(first)}: {sheet.faults[first]}."
        )
    return good


def _note_repeats(bids: Bids, entrant: Ints, row_of_bid: Ints) -> None:
    repeated = ~bids.counted
    if repeated.any():
        bids.notes.append(
            f"Rows that repeat a bidder within an auction and group: {repeated.sum():,}, the first "
            f"on {bids.sheet.place(row_of_bid[repeated][0])}. A bidder counts once per group, "
            "with its best bid."
        )
    competing = entrant[bids.counted & ~bids.below_minimum]
    if in_several := len(competing) - len(pd.unique(competing)):
        several = "several" if len(bids.group_names) > 2 else "both"
        bids.notes.append(
            f"Bidders in {several} groups of one auction: {in_several:,}. Each counts once in "
            "each group."
        )
