"""Leaving out rows: --only, --except, --whole-auctions, and lines of totals."""

import re

import numpy as np

from auctionsim._util.arrays import Bools
from auctionsim.errors import AuctionError, suggest
from auctionsim.io.sheets import Sheet
from auctionsim.io.sheets.words import comparable, folded, words

from .keys import read_key
from .options import BidFile, Condition

#: The reason under which the other rows of a filtered auction are left out.
WHOLE_AUCTIONS = "by --whole-auctions"
#: What a line of totals is called.
TOTAL = re.compile(r"(grand |sub ?|bid )?totals?( bid| price)?")


def apply_filters(
    sheet: Sheet, file: BidFile, wide_columns: list[int], keys: dict[str, list[str]]
) -> None:
    """Remove the unwanted rows. `wide_columns` are the columns of bids, if the file is wide."""
    reasons = _unwanted_rows(sheet, file.conditions, wide_columns)
    if wide_columns:  # an empty cell was never a bid, so it is not counted as left out
        has_bid = np.flatnonzero(~(sheet.is_missing("bid") & sheet.good_rows()))
        sheet.take(has_bid)
        reasons = {reason: rows[has_bid] for reason, rows in reasons.items()}
    if file.whole_auctions and reasons and len(sheet.lines):
        auction = read_key(sheet.scratch_copy(), "auction", keys["auction"]).codes
        unwanted = np.any(list(reasons.values()), axis=0) & sheet.good_rows()
        reasons[WHOLE_AUCTIONS] = np.isin(auction, auction[unwanted])
    sheet.leave_out(reasons)
    if not wide_columns:
        _drop_totals(sheet, keys)
    if not len(sheet.lines):
        why = ", ".join(f"{count:,} {reason}" for reason, count in sheet.left_out.items())
        raise AuctionError(
            f"{sheet.source} has no bid left, as every row is left out ({why}); check the options"
        )


def _drop_totals(sheet: Sheet, keys: dict[str, list[str]]) -> None:
    """Leave out a line whose auction is called Total and that names no bidder or group."""
    others = keys["bidder"] + ["group"] * ("group" in sheet.cells)
    if not (keys["auction"] and others):
        return
    names = sheet.cells[keys["auction"][0]]
    titles = [
        name for name in set(names) if "total" in name.lower() and TOTAL.fullmatch(words(name))
    ]
    if titles:
        is_total = np.isin(names, titles) & np.all(
            [sheet.is_missing(role) for role in others], axis=0
        )
        sheet.leave_out({"as totals": is_total})
        del sheet.removed["as totals"]  # they were never bids, so they could not have won


def _unwanted_rows(
    sheet: Sheet, conditions: list[Condition], wide_columns: list[int]
) -> dict[str, Bools]:
    """By reason. A row stays if it has an --only value in each column, and no --except value."""
    excepted: dict[str, Bools] = {}
    kept: dict[int | str, tuple[list[str], Bools]] = {}
    for condition in conditions:
        at = sheet.table.named(condition.column)
        concerned = np.ones(len(sheet.lines), dtype=bool)
        role = folded(condition.column) if at is None else f"column {at}"
        if at in wide_columns:  # the condition concerns only that column's own cells
            role, concerned = "bid", np.asarray(sheet.columns["bid"]) == at
        matches = _matches(sheet, role, concerned, condition)
        text = f"{condition.column}={condition.value}"
        if condition.option == "--except":
            excepted[f"by --except {text}"] = matches
        else:
            key = role if at is None else at
            earlier, rows = kept.get(key, ([], ~concerned))
            kept[key] = [*earlier, text], rows | matches
    return {f"by --only {' or '.join(texts)}": ~rows for texts, rows in kept.values()} | excepted


def _matches(sheet: Sheet, role: str, concerned: Bools, condition: Condition) -> Bools:
    if role not in sheet.cells:
        raise AuctionError(
            f"{sheet.source}: {condition.option} names {condition.column}, but the columns have no "
            "groups; name the minority's with --minority-label"
        )
    codes, texts = sheet.labels(role)
    wanted = comparable(condition.value)
    matches = np.array([comparable(text) == wanted for text in texts], bool)[codes] & concerned
    if not matches.any():
        held = [texts[code][:60] or "an empty value" for code in np.unique(codes[concerned])]
        raise AuctionError(
            f"{sheet.source}: {condition.option} {condition.column}={condition.value} matches no "
            f"row; {suggest(condition.value, held[:20])}{' and others' * (len(held) > 20)}"
        )
    return matches
