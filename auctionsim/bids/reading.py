"""A bid file as arrays, with one entry for each good row."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from ..arrays import Bools, Floats, Ints
from ..errors import AuctionError
from ..market import MONEY_RANGE
from ..sheets import Column, Reading, Sheet, parse_numbers, read_sheet
from .groups import minority_rows

SKIPPED_FILE = "skipped_rows.csv"


@dataclass(frozen=True)
class BidFile:
    """Where the bids are and how to read them. A column left as None has its role's name."""

    path: Path
    procurement: bool = False
    auction_column: str | None = None
    bidder_column: str | None = None
    group_column: str | None = None
    bid_column: str | None = None
    #: A column with one positive amount for each auction, such as the engineer's estimate.
    scale: Column | None = None
    minority_labels: Sequence[str] = ()
    skip_bad_rows: bool = False
    reading: Reading = field(default_factory=Reading)


@dataclass(frozen=True)
class Bids:
    #: Each row's place in `auction_names`, which are in order of first appearance.
    auction: Ints
    auction_names: np.ndarray
    bidder_names: np.ndarray
    #: None if the file has no group column.
    minority: Bools | None
    amount: Floats
    #: One entry an auction, or None if no such column was asked for.
    scale: Floats | None
    #: False where the same bidder has a better bid in the same auction and group.
    counted: Bools
    lines: Ints
    sheet: Sheet

    @property
    def notes(self) -> list[str]:
        return self.sheet.notes

    def write_skipped(self, folder: Path) -> None:
        if self.sheet.faults:
            self.sheet.write_bad_rows(folder / SKIPPED_FILE)


def read_bids(file: BidFile, needs_groups: bool, max_value: float | None = None) -> Bids:
    """Read and check a bid file. A bad row stops everything, unless rows may be skipped."""
    named = {
        "bid": file.bid_column,
        "group": file.group_column,
        "auction": file.auction_column,
        "bidder": file.bidder_column,
    }
    required = {"bid", "group"} if needs_groups or file.minority_labels else {"bid"}
    columns = {
        role: Column(name or role, f"--{role}-column", name is not None or role in required)
        for role, name in named.items()
    }
    sheet = read_sheet(
        file.path, columns | ({"scale": file.scale} if file.scale else {}), file.reading
    )

    numbers = parse_numbers(sheet, [role for role in ("bid", "scale") if role in sheet.cells])
    amount = numbers["bid"]
    sheet.blame("bid", amount < 0, "give a bid of at least 0")
    sheet.blame("bid", amount > MONEY_RANGE[1], f"give a bid of at most {MONEY_RANGE[1]:g}")
    if max_value is not None:
        remedy = f"give a bid of at most {max_value:g}, or raise --max-value"
        sheet.blame("bid", amount > max_value, remedy)
    minority = minority_rows(sheet, file.minority_labels) if "group" in sheet.cells else None
    auction, auction_names = _identifiers(sheet, "auction")
    bidder, bidder_names = _identifiers(sheet, "bidder")
    if file.scale:
        _check_scale(sheet, numbers["scale"], auction)

    good = _settle_faults(sheet, file.skip_bad_rows)
    auction, kept = pd.factorize(auction[good])
    minority = None if minority is None else minority[good]
    scale = None
    if file.scale:
        scale = np.empty(len(kept))
        scale[auction] = numbers["scale"][good]
    merit = -amount[good] if file.procurement else amount[good]
    return Bids(
        auction=auction,
        auction_names=auction_names[kept],
        bidder_names=bidder_names[bidder[good]],
        minority=minority,
        amount=amount[good],
        scale=scale,
        counted=_best_of_each_bidder(
            sheet, sheet.lines[good], auction, bidder[good], minority, merit
        ),
        lines=sheet.lines[good],
        sheet=sheet,
    )


def _identifiers(sheet: Sheet, role: str) -> tuple[Ints, np.ndarray]:
    rows = len(sheet.lines)
    if role in sheet.cells:
        codes, texts = sheet.labels(role)
        names = np.array(texts, dtype=object)
        sheet.blame(role, (names == "")[codes], f"name the {role}")
        if role == "auction" and len({text.casefold() for text in texts}) < len(texts):
            twins = names[pd.Series(names).str.casefold().duplicated(keep=False).to_numpy()]
            sheet.notes.append(
                f"Some auctions' names, such as {twins[0]!r}, differ from another only in letter "
                "case. They count as different auctions; if they are one, spell them alike."
            )
        return codes, names
    if role == "auction":
        sheet.notes.append(
            "The file has no column called auction, so all its bids count as one auction. If they "
            "are several, name the column with --auction-column."
        )
        return np.zeros(rows, dtype=np.intp), np.array(["1"], dtype=object)
    sheet.notes.append(
        "The file has no column called bidder, so each row counts as another bidder. To change "
        "that, name the column with --bidder-column."
    )
    return np.arange(rows), np.arange(1, rows + 1).astype(str).astype(object)


def _check_scale(sheet: Sheet, scale: Floats, auction: Ints) -> None:
    usable = (MONEY_RANGE[0] <= scale) & (scale <= MONEY_RANGE[1])
    sheet.blame("scale", ~usable, "give an amount above 0")
    by_auction = pd.Series(np.where(sheet.good_rows(), scale, np.nan)).groupby(auction)
    # Nothing says which of two amounts is right, so the whole auction is at fault.
    differs = (by_auction.transform("max") > by_auction.transform("min")).to_numpy()
    sheet.blame("scale", differs, "it differs between this auction's rows, so make them agree")


def _settle_faults(sheet: Sheet, skip: bool) -> Bools:
    good = sheet.good_rows()
    if not good.any():
        sheet.refuse_faults("no row is left, so check the column options")
    if not skip:
        sheet.refuse_faults(
            f"correct the file, or pass --skip-bad-rows to set such rows aside in {SKIPPED_FILE}"
        )
    if sheet.faults:
        first = min(sheet.faults)
        sheet.notes.append(
            f"Bad rows skipped: {len(sheet.faults):,}, all listed in {SKIPPED_FILE}. The first is "
            f"line {sheet.lines[first]}: {sheet.faults[first]}."
        )
    return good


def _best_of_each_bidder(
    sheet: Sheet, lines: Ints, auction: Ints, bidder: Ints, minority: Bools | None, merit: Floats
) -> Bools:
    firm = auction.astype(np.int64) * (bidder.max() + 1) + bidder
    entry = 2 * firm + (0 if minority is None else minority)
    order = np.lexsort((-merit, entry))
    counted = np.empty(len(entry), dtype=bool)
    counted[order] = np.diff(entry[order], prepend=-1) != 0
    if not counted.all():
        sheet.notes.append(
            f"Rows that repeat a bidder within an auction and group: {(~counted).sum():,}, the "
            f"first on line {lines[~counted][0]}. A bidder counts once a group, with its best bid."
        )
    if both := int(counted.sum()) - len(pd.unique(firm)):
        sheet.notes.append(
            f"Bidders in both groups of one auction: {both:,}. Each counts once in each group."
        )
    return counted


def seats_within(auction: Ints, minority: Bools, auctions: int) -> tuple[Ints, Ints, Ints]:
    """Each bid's position within its auction and group, and each auction's two group sizes."""
    seat = pd.Series(auction).groupby(2 * auction + minority).cumcount().to_numpy()
    sizes = (np.bincount(auction[rows], minlength=auctions) for rows in (minority, ~minority))
    return seat, next(sizes), next(sizes)


def require_positive(option: str, value: float | None) -> None:
    if value is not None and not MONEY_RANGE[0] <= value <= MONEY_RANGE[1]:
        raise AuctionError(f"{option} is {value}; give a finite number above 0")


def require_purchase(procurement: bool, options: Mapping[str, object]) -> None:
    """Refuse any of these options that was given for a sale."""
    for option, value in options.items():
        if value is not None and not procurement:
            raise AuctionError(f"{option} {value} is for purchases; add --procurement, or drop it")
