"""Wide files, which have a row an auction and a column a bidder."""

import re
import shlex
from collections import Counter

import numpy as np

from auctionsim._util.arrays import Bools
from auctionsim.empirical.clearing.goal_options import with_rest
from auctionsim.errors import AuctionError, suggest
from auctionsim.io.sheets import Column, Sheet, Table, read_sheet
from auctionsim.io.sheets.table import IDENTIFIER, is_pattern
from auctionsim.io.sheets.words import MISSING, folded, listing, wildcard, words
from auctionsim.market.market import GROUPS

from .options import BidFile

#: The headings of numbers that stand beside the bids, or sum them up.
NO_BIDDER = re.compile(
    r"\b(estimate|reserve|ceiling|budget|quantity|qty|days|winning|average|mean|median|bidders"
    r"|(low|high)(est)? (bid|price|offer)|bid (count|date|id))\b|^(total|low|high|min|max)(est)?$"
)


class LooksWide(AuctionError):
    """The message ends with the options that read the file."""

    def __init__(self, preamble: str, options: str = "") -> None:
        super().__init__(preamble + options)
        self.preamble, self.options = preamble, options


def bid_columns(
    table: Table, file: BidFile, wanted: dict[str, list[Column]], claimed: set[int]
) -> list[int]:
    """The positions of the amounts. With more than one, the file is wide."""
    paired = {
        at for role in ("group", "bidder") for c in wanted[role] for at in table.matching(c.name)
    }
    found: list[int] = []
    for column in wanted["bid"]:
        if matches := [at for at in table.matching(column.name) if at not in claimed | paired]:
            found += matches
        elif table.named(column.name) is None and (
            options := _reading_options(table, file, claimed)
        ):
            raise LooksWide(
                f"{table.missing(column, claimed)}.\nIf it has a column a bidder, as it seems to, "
                "read it as follows, and name any minority's columns with --minority-label:\n  ",
                shlex.join(options),
            )
        else:
            found.append(table.position(column, claimed))
    return list(dict.fromkeys(found))


def _reading_options(table: Table, file: BidFile, claimed: set[int]) -> list[str]:
    """Those that read the file as a wide one; none if it does not look like one."""
    if {"bid", "bidder"} & {*file.named} or table.named("bidder") is not None:
        return []
    headings = {at: text for at, text in enumerate(table.headings) if text}
    given = [table.named(name) for name in file.named.get("auction", ["auction"])]
    key = next(iter(headings)) if None in given else given[0]
    assert key is not None
    names = table.sample(key)
    is_key = table.can_hold(key, "names") and None in given
    if len(given) == 1 and (is_key or key in given) and len(set(names)) < len(names):
        return []  # an auction has several rows
    stems = {
        at: re.sub(r"\d+|\b\w\b", "", words(text)).strip()
        for at, text in headings.items()
        if at not in claimed
        and not (is_key and at == key)
        and table.can_hold(at, "amounts")
        and not (IDENTIFIER.search(words(text)) or NO_BIDDER.search(words(text)))
        and "total" not in words(text).split()
    }
    sizes = {at: _digits(table.sample(at)) for at in stems if {*table.sample(at)} - {"0", "1"}}
    # Rivals' bids are of a size, which flags and most other numbers are not.
    varied = {
        at: stems[at]
        for at, size in sizes.items()
        if sum(abs(size - other) <= 1 for other in sizes.values()) > 1
    }
    families = [stem for stem, size in Counter(varied.values()).most_common() if size > 1]
    family = next((stem for stem in families if re.search("bid|price|offer", stem)), None)
    bidders = [headings[at] for at, stem in varied.items() if family in (None, stem)]
    if len(bidders) < 2:
        return []
    auction = ["--auction-column", headings[key]] if is_key else []
    return [*auction, *(part for name in bidders for part in ("--bid-column", name))]


def _digits(amounts: list[str]) -> float:
    """Their usual number of digits before the decimal mark."""
    wholes = (re.sub(r"[.,](\d{1,2}|\d{4,})\D*$", "", amount) for amount in amounts)
    return float(np.median([sum(map(str.isdigit, whole)) for whole in wholes]))


def is_role(table: Table, name: str) -> bool:
    """Whether `name` means the bid, bidder or group of each cell, and no column of the file."""
    return folded(name) in ("bid", "bidder", "group") and table.named(name) is None


def read_wide(
    table: Table,
    file: BidFile,
    needs_groups: bool,
    roles: dict[str, int],
    bids: list[int],
    keys: dict[str, list[str]],
) -> tuple[Sheet, dict[str, list[str]]]:
    """A sheet with a row a cell, and the roles of its keys."""
    headings = [table.headings[at] for at in bids]
    families = {"bid": bids} | {
        role: _paired(table, file, role, bids) for role in ("bidder", "group") if role in file.named
    }
    sheet = read_sheet(table, roles | {f"wide {at}": at for f in families.values() for at in f})
    rows, width = len(sheet.lines), len(bids)
    stacked = {
        role: np.column_stack([sheet.cells[f"wide {at}"] for at in family]).ravel()
        for role, family in families.items()
    }
    sheet.cells = {role: sheet.cells[role] for role in roles}
    # Rows that are to be added up, with nothing to tell them apart, are one auction's items.
    if numbered := not keys["auction"] and file.repeats != "sum":
        sheet.cells["auction"] = np.arange(1, rows + 1).astype(str).astype(object)
    sheet.take(np.repeat(np.arange(rows), width))
    sheet.cells |= {"bidder": np.tile(np.array(headings, dtype=object), rows), **stacked}
    sheet.columns |= {role: np.tile(family, rows) for role, family in families.items()}
    groups = [] if "group" in families else _groups_by_heading(table, headings, file, needs_groups)
    if groups:
        sheet.cells["group"] = np.tile(np.array(groups, dtype=object), rows)
        sheet.columns["group"] = sheet.columns["bid"]
    empty = empty_cells(sheet).reshape(rows, width)
    sheet.left_out += {"with no bid in any column": int(empty.all(axis=1).sum())}
    sheet.notes.append(
        f"The file was read as wide, with bids in the columns {listing(headings)}. Cells with no "
        f"bid: {empty.sum():,}; each of the others counts as a row."
        + " With no --auction-column, each line is another auction."
        * numbered
    )
    return sheet, {"auction": ["auction"] if numbered else keys["auction"], "bidder": ["bidder"]}


def empty_cells(sheet: Sheet) -> Bools:
    codes, texts = sheet.labels("bid")
    return np.array([folded(text) in MISSING for text in texts], dtype=bool)[codes]


def _paired(table: Table, file: BidFile, role: str, bids: list[int]) -> list[int]:
    """For each column of bids, the one that goes with it, as firm2 does with bid2."""
    parts = {at: part for name in file.named["bid"] for at, part in table.matching(name).items()}
    pattern, *others = file.named[role]
    if others or not is_pattern(pattern) or set(bids) - set(parts):
        remedy = "drop it" if role == "bidder" else f"name the favoured with {file.label_option}"
        raise AuctionError(
            f"--{role}-column is {pattern!r}, but with several columns of bids a row has several "
            f"{role}s; {remedy}, or pair the columns by patterns, as in --bid-column 'bid*' "
            f"--{role}-column '{role}*'"
        )
    partners = {part: at for at, part in table.matching(pattern).items()}
    for at in bids:
        if parts[at] not in partners:
            raise AuctionError(
                f"{table.source}: --{role}-column {pattern!r} has no column to go with "
                f"{table.headings[at]!r}; give patterns whose * stands for the same in both"
            )
    return [partners[parts[at]] for at in bids]


def _groups_by_heading(table: Table, headings: list[str], file: BidFile, needed: bool) -> list[str]:
    """A column's heading is its label."""
    if not file.labels:
        named = [[group for group in GROUPS if group in words(h).split()] for h in headings]
        if all(len(groups) == 1 for groups in named):
            return [groups[0] for groups in named]
        if needed:
            raise AuctionError(
                f"{table.source}: the rule needs each column's group; name the minority's with "
                f"--minority-label, which may be repeated: choose from {listing(headings)}"
            )
        return []
    found: dict[str, str] = {}
    for group, labels in file.labels.items():
        for label in labels:
            fitting = [text for text in headings if wildcard(label, text) is not None]
            if not (fitting or file.may_lack(label)):
                raise AuctionError(
                    f"{table.source}: {file.label_option} is {label!r}, which heads no column of "
                    f"bids; {suggest(label, headings[:20])}"
                )
            for heading in fitting:
                if found.setdefault(heading, group) != group:
                    raise AuctionError(
                        f"{table.source}: column {heading!r} fits the goals {found[heading]!r} and "
                        f"{group!r}; give patterns that do not overlap, and nest them with --within"
                    )
    rest = with_rest(file.goals).names[-1] if file.goals else GROUPS[1]
    return [found.get(heading, rest) for heading in headings]
