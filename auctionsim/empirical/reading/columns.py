"""From a file of any shape to a sheet with a row for each bid that is wanted."""

import re
from dataclasses import dataclass
from typing import Literal

from auctionsim.errors import AuctionError
from auctionsim.io.sheets import Column, Sheet, Table, open_table, read_sheet
from auctionsim.io.sheets.words import words

from . import currency, wide
from .options import BidFile
from .selection import unwanted_rows

#: Whether the work stops without groups, changes with them, or only reports on them.
GroupUse = Literal["needed", "used", "reported"]

_HOLDS: dict[str, Literal["amounts", "names", "groups"]] = {
    "bid": "amounts",
    "group": "groups",
    "auction": "names",
    "bidder": "names",
}
_QUANTITY = re.compile(r"\b(quantity|quantities|qty|volume|units|mwh?|menge|cantidad)\b")


@dataclass(frozen=True)
class BidSheet:
    sheet: Sheet
    #: For auction and bidder, the roles in the sheet that together make its key.
    keys: dict[str, list[str]]
    #: The user's labels have served to give a wide file's columns the names of their groups.
    labelled: bool
    #: Every label of a group, also of the rows that were left out.
    group_labels: list[str]
    is_wide: bool


def read_columns(file: BidFile, groups: GroupUse) -> BidSheet:
    wanted = {
        role: [
            Column(name, f"--{role}-column", holds, role == "bid" or role in file.named)
            for name in file.named.get(role, [role])
        ]
        for role, holds in _HOLDS.items()
    } | {"scale": [file.scale] if file.scale else []}
    wanted |= {role: [column] for role, column in file.facts.items()}
    everything = [column for columns in wanted.values() for column in columns]
    table = open_table(file.source, everything, file.reading)
    claimed = {at for column in everything if (at := table.named(column.name)) is not None}
    bid_columns = wide.bid_columns(table, file, wanted, claimed)

    found: dict[str, list[int]] = {"bid": bid_columns[:1]}
    is_wide = len(bid_columns) > 1
    of_auctions = "scale", *file.facts
    for role in (*(("auction",) if is_wide else ("group", "auction", "bidder")), *of_auctions):
        found[role] = _positions(table, wanted[role], claimed | {*bid_columns}, file, groups)
    if twice := [role for role in found if role != "bid" and {*found[role]} & {*bid_columns}]:
        raise AuctionError(
            f"{table.source}: {wanted[twice[0]][0].option} names a column of bids; name another"
        )
    keys = {key: [f"{key} {at}" for at in found.get(key, [])] for key in ("auction", "bidder")}
    roles = {f"{key} {at}": at for key in keys for at in found.get(key, [])}
    roles |= {role: found[role][0] for role in ("bid", "group", *of_auctions) if found.get(role)}
    free = [at for at in range(len(table.header)) if at not in {*roles.values(), *bid_columns}]
    currencies = {f"currency {at}": at for at in currency.columns(table, free, bid_columns)}
    roles |= currencies | _quantity(table, free)
    for condition in file.conditions:
        if not (is_wide and wide.is_role(table, condition.column)):
            at = table.position(Column(condition.column, condition.option))
            roles[f"column {at}"] = at

    labelled = is_wide and "group" not in file.named
    if is_wide:
        sheet, keys = wide.read_wide(table, file, groups == "needed", roles, bid_columns, keys)
    else:
        sheet = read_sheet(table, roles)
    group_labels = sheet.labels("group")[1] if file.labels and "group" in sheet.cells else []
    reasons = unwanted_rows(sheet, file.conditions, bid_columns if is_wide else [])
    sheet.leave_out({"empty": wide.empty_cells(sheet)} | reasons if is_wide else reasons)
    del sheet.left_out["empty"]  # those cells were never bids
    if not len(sheet.lines):
        why = ", ".join(f"{count:,} {reason}" for reason, count in sheet.left_out.items())
        raise AuctionError(
            f"{table.source} has no bid left, as every row is left out ({why}); check the options"
        )
    for role in currencies:
        currency.require_one(sheet, role)
    return BidSheet(sheet, keys, labelled, group_labels, is_wide)


def _positions(
    table: Table, columns: list[Column], claimed: set[int], file: BidFile, groups: GroupUse
) -> list[int]:
    """An optional column may be absent, but not merely there under a like name."""
    if not columns or columns[0].required or table.named(columns[0].name) is not None:
        return [table.position(column, claimed) for column in columns]
    [column] = columns
    if column.holds == "groups" and (groups == "needed" or file.labels):
        user = file.label_option if file.labels else "The rule or its target"
        raise AuctionError(f"{table.missing(column, claimed)}. {user} depends on groups")
    if table.has_alike(column, claimed) and (column.holds, groups) != ("groups", "reported"):
        raise table.missing(column, claimed)
    return []


def _quantity(table: Table, free: list[int]) -> dict[str, int]:
    named = (at for at in free if _QUANTITY.search(words(table.headings[at])))
    varying = [at for at in named if table.can_hold(at, "amounts")]
    varying.sort(key=lambda at: -len(set(table.sample(at))))
    return {"quantity": varying[0]} if varying else {}
