"""Which auction and bidder each row belongs to, and what to do when a bidder has several rows."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from auctionsim._util.arrays import Bools, Floats, Ints
from auctionsim.io.sheets import Assumption, Sheet


class Key(NamedTuple):
    """The auctions, or the bidders, of a sheet's rows."""

    #: For each row, an index into `names`.
    codes: Ints
    names: np.ndarray


def combined(first: Ints, second: Ints) -> Ints:
    """Number the distinct pairs of two codes, in order of appearance."""
    return pd.factorize(first.astype(np.int64) * (second.max() + 1) + second)[0]


def first_rows(codes: Ints) -> Ints:
    """The first row that has each code."""
    return np.unique(codes, return_index=True)[1]


def largest_within(values: np.ndarray, groups: Ints) -> np.ndarray:
    """For each row, the largest value in its group. NaN is ignored."""
    return pd.Series(values).groupby(groups).transform("max").to_numpy()


def differs_within(values: np.ndarray, groups: Ints) -> Bools:
    """For each row, whether its group holds two different values. NaN is ignored."""
    return largest_within(values, groups) > -largest_within(-values, groups)


def read_key(sheet: Sheet, subject: str, roles: list[str]) -> Key:
    """Identify each row's auction or bidder (the `subject`) from none, one or several columns."""
    if not roles:
        return _without_column(sheet, subject)
    codes, names = _read_column(sheet, subject, roles[0])
    sheet.mark_bad(roles[0], (names == "")[codes], f"name the {subject}")
    for role in roles[1:]:
        part = _read_column(sheet, subject, role)
        # A project may have no lots. If it has some, every one of its rows must name a lot.
        empty = (part.names == "")[part.codes]
        is_missing = empty & (np.bincount(codes, ~empty) > 0)[codes]
        sheet.mark_bad(role, is_missing, f"name the {subject}")
        earlier, codes = codes, combined(codes, part.codes)
        rows = first_rows(codes)
        names = names[earlier[rows]] + np.where(
            empty[rows], "", " / " + part.names[part.codes[rows]]
        )
    return Key(codes, names)


def _read_column(sheet: Sheet, subject: str, role: str) -> Key:
    codes, texts = sheet.labels(role)
    sheet.mark_error_values(role, codes, texts)
    names = np.array(texts, dtype=object)
    plain = [text.casefold().removesuffix(".0") for text in texts]
    if len(set(plain)) < len(texts):
        twins = names[pd.Series(plain).duplicated(keep=False).to_numpy()]
        sheet.notes.append(
            f"Some {subject}s' names, such as {str(twins[0])!r}, differ from another only in "
            f"letter case or a final .0. They count as different {subject}s; if they are one, "
            "spell them alike."
        )
    return Key(codes, names)


def _without_column(sheet: Sheet, subject: str) -> Key:
    rows = len(sheet.lines)
    if subject == "auction":
        note = (
            "The file has no column called auction, so all its bids count as one auction. If they "
            "are several, name the column with --auction-column."
        )
        sheet.notes.append(Assumption.of("all bids count as one auction", note))
        return Key(np.zeros(rows, dtype=np.intp), np.array(["1"], dtype=object))
    sheet.notes.append(
        "The file has no column called bidder, so each row counts as another bidder. To change "
        "that, name the column with --bidder-column."
    )
    return Key(np.arange(rows), np.arange(1, rows + 1).astype(str).astype(object))


# Below, an "entrant" is one bidder in one auction: `combined(auction, bidder)`.


def best_of_each(entrant: Ints, merit: Floats) -> Bools:
    """Whether each row has its entrant's highest merit. Of equal rows, the first is the best."""
    order = np.lexsort((-merit, entrant))
    best = np.empty(len(entrant), dtype=bool)
    best[order] = np.diff(entrant[order], prepend=-1) != 0
    return best


def totals(amounts: Floats, entrant: Ints) -> Floats:
    """For each row, the sum of its entrant's amounts, rounded so that 0.1 + 0.2 ties with 0.3."""
    with np.errstate(over="ignore", invalid="ignore"):
        sums = pd.Series(amounts).groupby(entrant).sum().tolist()
    return np.array([float(f"{total:.15g}") for total in sums])[entrant]


def summed_if_per_item(
    sheet: Sheet, role: str, amounts: Floats, auction: Ints, entrant: Ints
) -> Floats:
    """Add up an auction's amount, such as its estimate, if the file gives it item by item."""
    has_items = np.bincount(entrant) > 1
    if 2 * differs_within(amounts, entrant)[first_rows(entrant)].sum() <= has_items.sum():
        return amounts
    sheet.notes.append(
        f"{sheet.heading(role)} differs between a bidder's rows, so it was added up too. Each "
        "auction has its largest sum."
    )
    return np.where(np.isnan(amounts), np.nan, largest_within(totals(amounts, entrant), auction))
