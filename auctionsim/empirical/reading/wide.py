"""Wide files, which have one row per auction and one column per bidder."""

import re
import shlex
from collections import Counter
from collections.abc import Iterator

import numpy as np

from auctionsim.errors import AuctionError, suggest
from auctionsim.io.sheets import Column, Sheet, Table, read_sheet
from auctionsim.io.sheets.table import IDENTIFIER, is_pattern
from auctionsim.io.sheets.words import folded, listing, wildcard, words
from auctionsim.market.market import GROUPS

from .goal_options import with_rest
from .options import BidFile

#: Headings of numbers that are no firm's bid, such as the estimate or the average bid.
NO_BIDDER = re.compile(
    r"\b(estimate|reserve|ceiling|budget|quantity|qty|days|winning|average|mean|median|bidders"
    r"|(low|high)(est)? (bid|price|offer)|bid (count|date|id))\b|^(total|low|high|min|max)(est)?$"
)
#: Headings that name a round of an experiment, as r1.offer and period_2 do.
_ROUND = re.compile(r"\b(r|t|rd|round|period|trial|wave|auction|lot) \d+\b|\b\d+ player\b")
#: Headings of a column that says whose line it is.
_SUBJECT = re.compile(r"(subject|participant|player|respondent|bidder)( id| code| name| no)?")


class LooksWide(AuctionError):
    """A file without a column of bids seems wide. `options` are those that would read it."""

    def __init__(self, preamble: str, options: str = "") -> None:
        super().__init__(preamble + options)
        self.preamble, self.options = preamble, options


def bid_columns(
    table: Table, file: BidFile, wanted: dict[str, list[Column]], claimed: set[int]
) -> list[int]:
    """The positions of the columns of bids. With more than one, the file is wide."""
    partners = (column for role in ("group", "bidder", "winner") for column in wanted[role])
    paired = {at for column in partners for at in table.matching(column.name)}
    found: list[int] = []
    for column in wanted["bid"]:
        if matches := [at for at in table.matching(column.name) if at not in claimed | paired]:
            found += matches
        elif table.named(column.name) is None and (
            options := _reading_options(table, file, claimed)
        ):
            raise LooksWide(
                f"{table.missing(column, claimed)}.\nIf it has one column per bidder, as it seems, "
                "read it as follows, and name any minority's columns with --minority-label:\n  ",
                shlex.join(options),
            )
        else:
            found.append(table.position(column, claimed))
    return list(dict.fromkeys(found))


def _reading_options(table: Table, file: BidFile, claimed: set[int]) -> list[str]:
    """The options that would read the file as wide; empty if it does not look wide."""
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
    # Each numeric column's heading without its number or letter: bid1 and bid2 share a stem.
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
    # Rivals' bids have about the same number of digits. Flags and most other numbers differ.
    similar = {
        at: stems[at]
        for at, size in sizes.items()
        if sum(abs(size - other) <= 1 for other in sizes.values()) > 1
    }
    families = [stem for stem, size in Counter(similar.values()).most_common() if size > 1]
    family = next((stem for stem in families if re.search("bid|price|offer", stem)), None)
    bidders = [headings[at] for at, stem in similar.items() if family in (None, stem)]
    if len(bidders) < 2:
        return []
    auction = ["--auction-column", headings[key]] if is_key else []
    return [*auction, *(part for name in bidders for part in ("--bid-column", name))]


def _digits(amounts: list[str]) -> float:
    """The median number of digits before the decimal mark."""
    wholes = (re.sub(r"[.,](\d{1,2}|\d{4,})\D*$", "", amount) for amount in amounts)
    return float(np.median([sum(map(str.isdigit, whole)) for whole in wholes]))


def is_role(table: Table, name: str) -> bool:
    """Whether a filter's `name` means each cell's bid, bidder or group, and not a file column."""
    return folded(name) in ("bid", "bidder", "group") and table.named(name) is None


def paired_roles(table: Table, file: BidFile) -> list[str]:
    """The roles that, in a wide file, have one column for each column of bids."""
    has_pattern = any(table.matching(name) for name in file.named.get("winner", []))
    return ["bidder", "group", *["winner"] * has_pattern]


def read_wide(
    table: Table,
    file: BidFile,
    needs_groups: bool,
    roles: dict[str, int],
    bids: list[int],
    keys: dict[str, list[str]],
) -> tuple[Sheet, dict[str, list[str]]]:
    """Return a sheet with one row per cell that holds a bid, and the roles of its keys."""
    headings = [table.headings[at] for at in bids]
    paired = [role for role in paired_roles(table, file) if role in file.named]
    families = {"bid": bids} | {role: _partners(table, file, role, bids) for role in paired}
    sheet = read_sheet(table, roles | {f"wide {at}": at for f in families.values() for at in f})
    rows, width = len(sheet.lines), len(bids)
    stacked = {
        role: np.column_stack([sheet.cells[f"wide {at}"] for at in family]).ravel()
        for role, family in families.items()
    }
    sheet.cells = {role: sheet.cells[role] for role in roles}
    sheet.columns = dict(roles)
    # Without an auction column each line is an auction or, under --repeats sum, an item of one.
    if numbered := not keys["auction"] and file.repeats != "sum":
        sheet.cells["auction"] = np.arange(1, rows + 1).astype(str).astype(object)
    sheet.take(np.repeat(np.arange(rows), width))
    sheet.row_ids = np.arange(rows * width)
    sheet.cells |= {"bidder": np.tile(_distinct_names(headings), rows), **stacked}
    sheet.columns |= {role: np.tile(family, rows) for role, family in families.items()}
    sheet.columns.setdefault("bidder", sheet.columns["bid"])
    groups = [] if "group" in families else _groups_by_heading(table, headings, file, needs_groups)
    if groups:
        sheet.cells["group"] = np.tile(np.array(groups, dtype=object), rows)
        sheet.columns["group"] = sheet.columns["bid"]
    empty = sheet.is_missing("bid").reshape(rows, width)
    sheet.left_out += {"with no bid in any column": int(empty.all(axis=1).sum())}
    sheet.notes.append(
        f"The file was read as wide, with bids in the columns {listing(headings)}. Cells with no "
        f"bid: {empty.sum():,}; each of the others counts as a row."
        + " With no --auction-column, each line is another auction."
        * numbered
    )
    return sheet, {"auction": ["auction"] if numbered else keys["auction"], "bidder": ["bidder"]}


def _occurrences(texts: list[str]) -> list[int]:
    """For each text, 1 if it is the first of its kind, 2 if it is the second, and so on."""
    seen: Counter[str] = Counter()
    numbers = []
    for text in map(folded, texts):
        seen[text] += 1
        numbers.append(seen[text])
    return numbers


def _distinct_names(headings: list[str]) -> np.ndarray:
    """Columns that share a heading are different bidders: offer, offer (2), offer (3)."""
    numbered = zip(headings, _occurrences(headings), strict=True)
    return np.array([text if n == 1 else f"{text} ({n})" for text, n in numbered], dtype=object)


def _partners(table: Table, file: BidFile, role: str, bids: list[int]) -> list[int]:
    """For each column of bids, the column of this role that goes with it, as firm2 with bid2.

    Columns that share a heading are paired from left to right.
    """
    parts = {at: part for name in file.named["bid"] for at, part in table.matching(name).items()}
    pattern, *others = file.named[role]
    if others or not is_pattern(pattern) or set(bids) - set(parts):
        raise _cannot_pair(table, file, role, bids)
    candidates: dict[str, list[int]] = {}
    for at, part in table.matching(pattern).items():
        candidates.setdefault(part, []).append(at)
    own = [parts[at] for at in bids]
    for at, part in zip(bids, own, strict=True):
        if len(candidates.get(part, [])) != own.count(part):
            raise AuctionError(
                f"{table.source}: --{role}-column {pattern!r} has no single column to go with "
                f"{table.headings[at]!r}; give patterns whose * stands for the same in both"
            )
    return [candidates[part][n - 1] for part, n in zip(own, _occurrences(own), strict=True)]


def _cannot_pair(table: Table, file: BidFile, role: str, bids: list[int]) -> AuctionError:
    name = file.named[role][0]
    instead = "drop it" if role == "bidder" else f"name the favoured with {file.label_option}"
    reshape = ""
    if role == "bidder":
        reshape = f"If each line is one bidder and each column a round, {_reshaping(table, bids)}. "
    return AuctionError(
        f"--{role}-column is {name!r}, but with several columns of bids a row has several {role}s. "
        f"{reshape}If each column is a bidder, {instead}, or pair the columns by patterns, as in "
        f"--bid-column 'bid*' --{role}-column '{role}*'"
    )


def _reshaping(table: Table, bids: list[int]) -> str:
    """Advice on turning one column per round into one row per bid."""
    kept = [text for at, text in enumerate(table.header) if text.strip() and at not in bids]
    return (
        "reshape the table to one row per bid, in pandas with "
        f"table.melt(id_vars={list(map(str, kept))}, var_name='round', value_name='bid'), and give "
        "--auction-column round, plus a further --auction-column if bidders met in separate markets"
    )


def rounds_taken_for_bidders(sheet: Sheet, file: BidFile) -> Iterator[str]:
    """Warn if a wide file seems to have one line per bidder and one column per round."""
    table, bids = sheet.table, np.unique(sheet.columns["bid"]).tolist()
    headings = [table.headings[at] for at in bids]
    others = [text for at, text in enumerate(table.headings) if at not in bids]
    if "bidder" not in file.named and (
        all(_ROUND.search(words(text)) for text in headings)
        or any(_SUBJECT.fullmatch(words(text)) for text in others)
    ):
        yield (
            f"The columns {listing(headings, 3)} were read as rival bidders, but each line may be "
            f"one bidder and each column a round. If so, {_reshaping(table, bids)}."
        )


def _groups_by_heading(table: Table, headings: list[str], file: BidFile, needed: bool) -> list[str]:
    """The group of each column of bids, with its heading as its label; empty if unknown."""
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
