"""Reading the column in which a file records its own winners."""

import re
import shlex
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from auctionsim._util.arrays import Bools, Ints
from auctionsim.errors import AuctionError, suggest
from auctionsim.io.sheets import Sheet, Table
from auctionsim.io.sheets.words import MISSING, comparable, folded, listing, words

from .groups import FLAGS, label_key
from .keys import differs_within, read_key
from .options import BidFile

#: The key in `Sheet.cells` of a boolean array: whether the file marks the row as a winner.
WON = "won"

_HEADING = re.compile(
    r"\b(win|wins|won|winner|winning|award|awarded|awardee|successful|selected|rank|ranking"
    r"|zuschlag|gewinner|ganador|adjudicad[oa]|vencedor|lauréat)\b"
)
_WINNING_LABELS = {"won", "win", "winner", "winning bid", "awarded", "successful", "selected"}
_TICKS = {"x", "*", "✓", "✔", "○", "●"}
_RANK = re.compile(r"#?0*(\d{1,4})(st|nd|rd|th|\.)?")
_MOST_GUESSES = 5


class WinnerColumn(NamedTuple):
    """The column that gave the file's winners."""

    heading: str
    #: The labels that mark a winner; empty for a flag, a rank or the winner's name.
    labels: list[str]
    #: Whether we found the column ourselves, without --winner-column.
    guessed: bool

    @property
    def options(self) -> str:
        """The options that name this column."""
        labels = (part for label in self.labels for part in ("--winner-label", label))
        return shlex.join(["--winner-column", self.heading, *labels])


def likely_columns(table: Table, free: list[int]) -> dict[str, int]:
    """Unused columns whose heading or first cells suggest that they record the winners."""
    found = [
        at
        for at in free
        if _HEADING.search(words(table.headings[at]))
        or _WINNING_LABELS & set(map(folded, set(table.sample(at))))
    ]
    found.sort(key=lambda at: "rank" in words(table.headings[at]))  # a rank may be by price alone
    return {f"winner? {at}": at for at in found[:_MOST_GUESSES]}


def mark_winners(
    sheet: Sheet, file: BidFile, keys: dict[str, list[str]], likely: list[str]
) -> WinnerColumn | None:
    """Set `sheet.cells[WON]` from --winner-column, or else from a `likely` column that fits."""
    if "winner" not in sheet.cells and not likely:
        return None
    auction = read_key(sheet.scratch_copy(), "auction", keys["auction"]).codes
    if "winner" in sheet.cells:
        sheet.mark_error_values("winner", *sheet.labels("winner"))
        sheet.cells[WON] = _winning_rows(sheet, "winner", file.winner_labels, auction, keys)
        return WinnerColumn(file.named["winner"][0], file.winner_labels, guessed=False)
    for role in likely:
        labels = [text for text in sheet.labels(role)[1] if folded(text) in _WINNING_LABELS]
        with suppress(AuctionError):
            won = _winning_rows(sheet, role, labels, auction, keys)
            # A status such as "awarded" may describe the whole auction, and mark every row.
            marked = np.unique(auction[won])
            if 2 * len(np.intersect1d(marked, auction[~won])) >= len(marked):
                sheet.cells[WON] = won
                return WinnerColumn(sheet.heading(role), labels, guessed=True)
    return None


def _winning_rows(
    sheet: Sheet, role: str, labels: list[str], auction: Ints, keys: dict[str, list[str]]
) -> Bools:
    codes, texts = sheet.labels(role)
    # In a wide file, one cell that serves a whole line of bids can only hold the winner's name.
    is_shared = isinstance(sheet.columns[role], int) and not isinstance(sheet.columns["bid"], int)
    if not labels and (is_shared or not {*map(folded, texts)} <= {*FLAGS, *MISSING}):
        for bidder in keys["bidder"]:
            if (won := _by_name(sheet, role, bidder, auction)) is not None:
                return won
    if is_shared:
        raise AuctionError(
            f"{sheet.source}: --winner-column {sheet.heading(role)} has one cell for a whole line "
            "of bids, so it must hold the winner's name and takes no --winner-label; or pair the "
            "columns by patterns, as in --bid-column 'bid*' --winner-column 'won*'"
        )
    if labels:
        return _by_labels(sheet, role, labels, texts)[codes]
    meanings = [_flag_or_rank(text) for text in texts]
    filled = np.array([folded(text) not in MISSING for text in texts])[codes]
    unclear = np.array([meaning is None for meaning in meanings])[codes] & filled
    if not any(meanings) or 2 * unclear.sum() >= filled.sum():
        raise AuctionError(
            f"{sheet.source}: --winner-column {sheet.heading(role)} holds {listing(texts)}, which "
            "does not say who won. It needs a true flag, the rank 1 or the winning bidder's name; "
            "or name the winners' label with --winner-label"
        )
    return np.array([bool(meaning) for meaning in meanings])[codes]


def _flag_or_rank(text: str) -> bool | None:
    """Whether a cell marks a winner; None if it is neither a flag nor a rank."""
    if rank := _RANK.fullmatch(text := comparable(text)):
        return rank[1] == "1"
    return True if text in _TICKS else FLAGS.get(text)


def _by_labels(sheet: Sheet, role: str, labels: list[str], texts: list[str]) -> Bools:
    present = [label_key(text) for text in texts]
    for label in labels:
        if label_key(label) not in present:
            raise AuctionError(
                f"{sheet.source}: --winner-label is {label!r}, which {sheet.heading(role)} never "
                f"is; {suggest(label, texts[:20])}"
            )
    wanted = set(map(label_key, labels))
    return np.array([key in wanted for key in present])


def _by_name(sheet: Sheet, role: str, bidder_role: str, auction: Ints) -> Bools | None:
    """The rows whose bidder the column names; None unless it names one bidder per auction."""
    (codes, texts), (bidders, names) = sheet.labels(role), sheet.labels(bidder_role)
    spellings = np.array([*map(comparable, texts), *map(comparable, names)], dtype=object)
    numbers = pd.factorize(spellings)[0]
    filled = np.array([folded(text) not in MISSING for text in texts])[codes]
    named = np.where(filled, numbers[codes], np.nan)
    won = named == numbers[len(texts) + bidders]
    # Ranks, unlike names, differ within an auction, although bidder 2 may well have rank 2.
    is_rank = any(map(_flag_or_rank, texts)) and differs_within(named, auction).any()
    fits = 2 * len(np.unique(auction[won])) > len(np.unique(auction[filled]))
    return won if fits and not is_rank else None
