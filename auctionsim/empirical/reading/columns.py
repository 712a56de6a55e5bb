"""From a file of any shape to a sheet with one row per wanted bid."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

from auctionsim.errors import AuctionError
from auctionsim.io.sheets import Column, Sheet, Table, open_table, read_sheet
from auctionsim.io.sheets.words import words

from . import currency, wide
from .options import BidFile
from .selection import apply_filters
from .winner_column import WinnerColumn, likely_columns, mark_winners

#: "needed": the work cannot be done without groups. "used": they change the result if they are
#: there. "reported": they only break down the totals.
GroupUse = Literal["needed", "used", "reported"]

#: The roles that are found by their own name unless the user gives another, and what they hold.
_HOLDS: dict[str, Literal["amounts", "names", "groups"]] = {
    "bid": "amounts",
    "group": "groups",
    "auction": "names",
    "bidder": "names",
}
_QUANTITY = re.compile(
    r"\b(quantity|quantities|qty|qnty|qte|qté|quant|volume|units|shares|[kmg]wh?|menge|cantidad"
    r"|quantité|quantidade|demanded)\b|^(bid )?(q|vol|demand|tons|tonnes)( \d+| bid)?$"
)


@dataclass(frozen=True)
class BidSheet:
    """A sheet with one row per bid or item, and how its columns were found."""

    sheet: Sheet
    #: The same sheet before any filter removed rows.
    unfiltered: Sheet
    #: For "auction" and "bidder", the roles in the sheet that identify it; empty if none does.
    keys: dict[str, list[str]]
    #: Whether the group cells already hold our names for the groups, as in most wide files.
    labelled: bool
    #: Every label in the group column, including those of rows that were left out.
    group_labels: list[str]
    is_wide: bool
    winner_column: WinnerColumn | None


def read_columns(file: BidFile, groups: GroupUse) -> BidSheet:
    """Find the file's columns, read them, and apply the user's filters."""
    wanted = _wanted_columns(file)
    everything = [column for columns in wanted.values() for column in columns]
    table = open_table(file.source, everything, file.reading)
    claimed = {at for column in everything if (at := table.named(column.name)) is not None}
    bid_columns = wide.bid_columns(table, file, wanted, claimed)
    is_wide = len(bid_columns) > 1

    paired = wide.paired_roles(table, file) if is_wide else []
    found = {
        role: _positions(table, columns, claimed | {*bid_columns}, file, groups)
        for role, columns in wanted.items()
        if role not in ("bid", *paired)
    }
    if twice := [role for role in found if {*found[role]} & {*bid_columns}]:
        raise AuctionError(
            f"{table.source}: {wanted[twice[0]][0].option} names a column of bids; name another"
        )
    keys = {key: [f"{key} {at}" for at in found.get(key, [])] for key in ("auction", "bidder")}
    roles = {"bid": bid_columns[0]} | {
        f"{key} {at}": at for key in keys for at in found.get(key, [])
    }
    roles |= {
        role: positions[0] for role, positions in found.items() if positions and role not in keys
    }
    free = [at for at in range(len(table.header)) if at not in {*roles.values(), *bid_columns}]
    currencies = {f"currency {at}": at for at in currency.columns(table, free, bid_columns)}
    roles |= currencies | _filter_columns(table, file, is_wide)
    # These columns were not asked for. They only give warnings, so their faults stop nothing.
    likely_winners = {} if wanted["winner"] else likely_columns(table, free)
    hints = _quantity_column(table, free) | likely_winners

    if is_wide:
        needs_groups = groups == "needed"
        sheet, keys = wide.read_wide(table, file, needs_groups, roles | hints, bid_columns, keys)
    else:
        sheet = read_sheet(table, roles | hints)
    sheet.require_calculated(role for role in sheet.columns if role not in hints)
    group_labels = sheet.labels("group")[1] if file.labels and "group" in sheet.cells else []
    winner_column = mark_winners(sheet, file, keys, list(likely_winners))
    unfiltered = sheet.scratch_copy()
    apply_filters(sheet, file, bid_columns if is_wide else [], keys)
    for role in currencies:
        currency.require_one(sheet, role)
    labelled = is_wide and "group" not in file.named
    return BidSheet(sheet, unfiltered, keys, labelled, group_labels, is_wide, winner_column)


def _wanted_columns(file: BidFile) -> dict[str, list[Column]]:
    """By role, with the bids first."""
    wanted = {
        role: [
            Column(name, f"--{role}-column", holds, role == "bid" or role in file.named)
            for name in file.named.get(role, [role])
        ]
        for role, holds in _HOLDS.items()
    }
    wanted["winner"] = [Column(name, "--winner-column") for name in file.named.get("winner", [])]
    of_auctions = {"scale": file.scale, "minimum": file.minimum.column, **file.facts}
    return wanted | {role: [column] for role, column in of_auctions.items() if column}


def _positions(
    table: Table, columns: list[Column], claimed: Collection[int], file: BidFile, groups: GroupUse
) -> list[int]:
    """An optional column may be absent. If it is there under a similar name, that is an error."""
    if not columns or columns[0].required or table.named(columns[0].name) is not None:
        return [table.position(column, claimed) for column in columns]
    [column] = columns
    if column.holds == "groups" and (groups == "needed" or file.labels):
        user = file.label_option if file.labels else "The rule or its target"
        raise AuctionError(f"{table.missing(column, claimed)}. {user} depends on groups")
    if table.has_similar(column, claimed) and (column.holds, groups) != ("groups", "reported"):
        raise table.missing(column, claimed)
    return []


def _filter_columns(table: Table, file: BidFile, is_wide: bool) -> dict[str, int]:
    positions = [
        table.position(Column(condition.column, condition.option))
        for condition in file.conditions
        if not (is_wide and wide.is_role(table, condition.column))
    ]
    return {f"column {at}": at for at in positions}


def _quantity_column(table: Table, free: list[int]) -> dict[str, int]:
    """Of the unused columns that are named like a quantity, the one that varies most."""
    named = (at for at in free if _QUANTITY.search(words(table.headings[at])))
    numeric = [at for at in named if table.can_hold(at, "amounts")]
    numeric.sort(key=lambda at: -len(set(table.sample(at))))
    return {"quantity": numeric[0]} if numeric else {}
