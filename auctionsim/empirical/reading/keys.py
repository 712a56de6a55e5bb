"""Which auction and which bidder each row belongs to."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from auctionsim._util.arrays import Ints
from auctionsim.io.sheets import Sheet


class Key(NamedTuple):
    #: Each row's place in `names`.
    codes: Ints
    names: np.ndarray


def combined(first: Ints, second: Ints) -> Ints:
    """A number for each distinct pair, in order of appearance."""
    return pd.factorize(first.astype(np.int64) * (second.max() + 1) + second)[0]


def first_rows(codes: Ints) -> Ints:
    return np.unique(codes, return_index=True)[1]


def read_key(sheet: Sheet, subject: str, roles: list[str]) -> Key:
    """The key of the auction or the bidder, from none, one or several of the sheet's columns."""
    if not roles:
        return _without_column(sheet, subject)
    codes, names = _part(sheet, subject, roles[0])
    sheet.blame(roles[0], (names == "")[codes], f"name the {subject}")
    for role in roles[1:]:
        part = _part(sheet, subject, role)
        # A project may have no lots, but one that has them cannot leave a row's lot open.
        empty = (part.names == "")[part.codes]
        sheet.blame(role, empty & (np.bincount(codes, ~empty) > 0)[codes], f"name the {subject}")
        earlier, codes = codes, combined(codes, part.codes)
        rows = first_rows(codes)
        names = names[earlier[rows]] + np.where(
            empty[rows], "", " / " + part.names[part.codes[rows]]
        )
    return Key(codes, names)


def _part(sheet: Sheet, subject: str, role: str) -> Key:
    codes, texts = sheet.labels(role)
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
        sheet.notes.append(
            "The file has no column called auction, so all its bids count as one auction. If they "
            "are several, name the column with --auction-column."
        )
        return Key(np.zeros(rows, dtype=np.intp), np.array(["1"], dtype=object))
    sheet.notes.append(
        "The file has no column called bidder, so each row counts as another bidder. To change "
        "that, name the column with --bidder-column."
    )
    return Key(np.arange(rows), np.arange(1, rows + 1).astype(str).astype(object))
