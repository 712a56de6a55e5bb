"""A bid file as arrays, with one entry for each bid."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from auctionsim._util.arrays import Bools, Floats, Ints
from auctionsim.errors import AuctionError
from auctionsim.io.sheets import Sheet, parse_numbers
from auctionsim.market.market import GROUPS, MONEY_RANGE

from . import repeats
from .auction_facts import numeric_facts, read_facts
from .columns import BidSheet, GroupUse, read_columns
from .groups import group_of_rows
from .keys import combined, first_rows, read_key
from .options import BidFile

SKIPPED_FILE = "skipped_rows.csv"


@dataclass(frozen=True)
class Bids:
    #: Each bid's place in `auction_names`, which are in order of first appearance.
    auction: Ints
    auction_names: np.ndarray
    bidder_names: np.ndarray
    #: Each bid's place in `group_names`, of which the last has no goal. None if the file has none.
    group: Ints | None
    group_names: tuple[str, ...]
    amount: Floats
    #: One entry an auction, or None if no such column was asked for.
    scale: Floats | None
    #: By name, the further columns that were asked for, with one entry an auction.
    facts: dict[str, np.ndarray]
    #: False where the same bidder has a better bid in the same auction and group.
    counted: Bools
    lines: Ints
    #: For each row of the sheet, the bid that it is or is a part of; -1 if the row is bad.
    bid_of_row: Ints
    sheet: Sheet
    is_wide: bool
    #: Of auction and bidder, those that nothing in the file tells apart.
    unnamed: list[str]

    @property
    def notes(self) -> list[str]:
        return self.sheet.notes

    @property
    def groups(self) -> tuple[Ints, tuple[str, ...]]:
        """Each bid's place among the names of the groups, which are "all" if the file has none."""
        if self.group is None:
            return np.zeros(len(self.amount), np.intp), ("all",)
        return self.group, self.group_names

    @property
    def minority(self) -> Bools | None:
        """Whether each bid counts toward a goal."""
        return None if self.group is None else self.group < len(self.group_names) - 1

    def rows_of(self, chosen: Bools) -> list[int]:
        """The sheet's rows that make up the chosen bids."""
        return np.flatnonzero(chosen[self.bid_of_row] & (self.bid_of_row >= 0)).tolist()


def read_bids(file: BidFile, groups: GroupUse, max_value: float | None = None) -> Bids:
    """Read and check a bid file. A bad row stops everything, unless rows may be skipped."""
    columns = read_columns(file, groups)
    sheet, summing = columns.sheet, file.repeats == "sum"
    if summing and not columns.keys["bidder"]:
        raise AuctionError(
            f"{sheet.source}: --repeats sum adds up each bidder's rows, but there is no column "
            "'bidder'; name it with --bidder-column"
        )
    amounts = [role for role in ("bid", "scale") if role in sheet.cells]
    numbers = parse_numbers(sheet, amounts + numeric_facts(sheet, file.facts))
    amount, scale = numbers["bid"], numbers.get("scale")
    group, group_names = _groups(columns, file, groups) or (None, GROUPS)
    auction, auction_names = read_key(sheet, "auction", columns.keys["auction"])
    bidder, bidder_names = read_key(sheet, "bidder", columns.keys["bidder"])
    firm = combined(auction, bidder)
    if summing:
        amount = repeats.totals(amount, firm)
        scale = None if scale is None else repeats.scale_of_items(sheet, scale, auction, firm)
        if group is not None:
            mixed = repeats.differs_within(np.where(sheet.good_rows(), group, np.nan), firm)
            sheet.blame("group", mixed, "it differs between this bidder's rows, so make them agree")
    _check_amounts(sheet, amount, max_value, "bid whose rows add up to" if summing else "bid of")
    if scale is not None:
        _check_scale(sheet, scale, auction)
    facts = read_facts(sheet, file.facts, numbers, auction, group)
    if summing and file.skip_bad_rows:
        repeats.spoil_whole_bids(sheet, firm)

    good = np.flatnonzero(_settle_faults(sheet, file.skip_bad_rows))
    bid_of_row = np.full(len(firm), -1)
    bid_of_row[good] = pd.factorize(firm[good])[0] if summing else np.arange(len(good))
    rows = good[first_rows(bid_of_row[good])] if summing else good
    if summing:
        sheet.notes.append(f"{len(good):,} rows were added up to {len(rows):,} bids.")
    places, kept = pd.factorize(auction[rows])
    group = None if group is None else group[rows]
    merit = -amount[rows] if file.procurement else amount[rows]
    return Bids(
        auction=places,
        auction_names=auction_names[kept],
        bidder_names=bidder_names[bidder[rows]],
        group=group,
        group_names=group_names,
        amount=amount[rows],
        scale=None if scale is None else scale[rows][first_rows(places)],
        facts={name: column[rows][first_rows(places)] for name, column in facts.items()},
        counted=repeats.best_rows(sheet, rows, firm[rows], group, merit),
        lines=sheet.lines[rows],
        bid_of_row=bid_of_row,
        sheet=sheet,
        is_wide=columns.is_wide,
        unnamed=[subject for subject, roles in columns.keys.items() if not roles],
    )


def _groups(
    columns: BidSheet, file: BidFile, groups: GroupUse
) -> tuple[Ints, tuple[str, ...]] | None:
    if "group" not in columns.sheet.cells:
        return None
    try:
        return group_of_rows(columns.sheet, file, columns.labelled, columns.group_labels)
    except AuctionError as unclear:
        asked = groups == "needed" or "group" in file.named or file.labels
        # Our own tables call one population "all".
        if not asked and columns.sheet.labels("group")[1] == ["all"]:
            return None
        if asked or groups == "used":
            raise
        columns.sheet.notes.append(f"{unclear}.")
        return None


def _check_amounts(sheet: Sheet, amount: Floats, max_value: float | None, bid: str) -> None:
    sheet.blame("bid", amount < 0, f"give a {bid} at least 0")
    too_large = ~(amount <= MONEY_RANGE[1])
    sheet.blame("bid", too_large, f"give a {bid} at most {MONEY_RANGE[1]:g}")
    if max_value is not None:
        remedy = f"give a {bid} at most {max_value:g}, or raise --max-value"
        sheet.blame("bid", amount > max_value, remedy)


def _check_scale(sheet: Sheet, scale: Floats, auction: Ints) -> None:
    usable = (MONEY_RANGE[0] <= scale) & (scale <= MONEY_RANGE[1])
    sheet.blame("scale", ~usable, "give an amount above 0")
    # Nothing says which of two amounts is right, so the whole auction is at fault.
    differs = repeats.differs_within(np.where(sheet.good_rows(), scale, np.nan), auction)
    remedy = "make them agree, or see --repeats sum for items and --auction-column for lots"
    sheet.blame("scale", differs, f"it differs between this auction's rows, so {remedy}")


def _settle_faults(sheet: Sheet, skip: bool) -> Bools:
    good = sheet.good_rows()
    if not good.any():
        sheet.refuse_faults("no row is left, so check the column options")
    if not skip:
        sheet.refuse_faults(
            "correct the file, leave out rows that are no bids with --except COLUMN=VALUE, or pass "
            f"--skip-bad-rows to set bad rows aside in {SKIPPED_FILE}"
        )
    if sheet.faults:
        first = min(sheet.faults)
        sheet.notes.append(
            f"Bad rows skipped: {len(sheet.faults):,}, all listed in {SKIPPED_FILE}. The first is "
            f"{sheet.place(first)}: {sheet.faults[first]}."
        )
    return good
