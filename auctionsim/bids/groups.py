"""Telling the minority from the majority by a column of labels."""

import re
from collections.abc import Sequence

import numpy as np

from ..arrays import Bools
from ..errors import AuctionError, suggest
from ..sheets import Sheet
from ..sheets.words import MISSING, folded, listing

_WORDS = {"minority": True, "majority": False}
FLAGS = dict.fromkeys(["1", "1.0", "1,0", "1.00", "yes", "y", "true", "t"], True)
FLAGS |= dict.fromkeys(["0", "0.0", "0,0", "0.00", "no", "n", "false", "f"], False)
_UNKNOWN = {*MISSING, "unknown"}


def minority_rows(sheet: Sheet, minority_labels: Sequence[str], in_file: list[str]) -> Bools:
    """Whether each row is a minority bid. A row whose label says nothing is marked bad.

    `in_file` has the labels of rows that were left out too, which may be all the minority's.
    """
    codes, texts = sheet.labels("group")
    texts = [str(text) for text in dict.fromkeys([*texts, *in_file])]
    labels = [folded(text) for text in texts]
    counts = np.bincount(codes, minlength=len(texts))
    if minority_labels:
        meanings = _by_given_labels(sheet, texts, labels, minority_labels)
        remedy = "give the bidder's group"
    else:
        meanings, remedy = _by_convention(sheet, texts, labels, counts)
    sheet.blame("group", np.array([meaning is None for meaning in meanings])[codes], remedy)
    return np.array([meaning is True for meaning in meanings])[codes]


def _by_given_labels(
    sheet: Sheet, texts: list[str], labels: list[str], given: Sequence[str]
) -> list[bool | None]:
    wanted = {FLAGS.get(label, label) for label in map(folded, given)}
    keys = [FLAGS.get(label, label) for label in labels]
    meanings = [key in wanted or (None if key in _UNKNOWN else False) for key in keys]
    if "" in keys and set(keys) <= {*wanted, ""}:
        sheet.notes.append(f"An empty cell in {sheet.heading('group')} was taken to mean majority.")
        meanings = [key != "" for key in keys]
    others = {k: t for k, t, meaning in zip(keys, texts, meanings, strict=True) if meaning is False}
    only_the_opposite = set(others) <= {False, "majority"} and wanted <= {True, "minority"}
    for label in given:
        if FLAGS.get(folded(label), folded(label)) not in keys and not only_the_opposite:
            raise AuctionError(
                f"{sheet.source}: --minority-label is {label!r}, which {sheet.heading('group')} "
                f"never is; {suggest(label, texts[:20])}"
            )
    if len(others) > 1:
        sheet.notes.append(f"These labels all count as majority: {listing(list(others.values()))}.")
    return meanings


def _by_convention(
    sheet: Sheet, texts: list[str], labels: list[str], counts: np.ndarray
) -> tuple[list[bool | None], str]:
    heading = sheet.heading("group")
    if len(set(labels)) == 2 and "" in labels and FLAGS.get(max(labels)):
        raise AuctionError(
            f"{sheet.source}: {heading} holds only {max(texts)!r} and empty cells; if empty means "
            f"majority, pass --minority-label {max(texts)}, and otherwise fill them in"
        )
    known = counts[[label not in _UNKNOWN for label in labels]].sum()
    if 2 * counts[[label in _WORDS for label in labels]].sum() > known:
        return [_WORDS.get(label) for label in labels], "give minority or majority"
    flags = [FLAGS.get(label) for label in labels]
    # 1 and 2, or F and M, are names for groups and not flags.
    lone_stranger = len({f for f in flags if f is not None}) == 1 and set(labels) - {
        *FLAGS,
        *_UNKNOWN,
    }
    inverted = re.search(r"majority|large|^non|\bnot?\b", folded(heading))
    flagged = counts[[flag is not None for flag in flags]].sum()
    if 2 * flagged > known and not (lone_stranger or inverted):
        sheet.notes.append(f"A true flag (1, yes) in {heading} was taken to mean minority.")
        return flags, "give 1 or 0, yes or no, true or false"
    raise AuctionError(
        f"{sheet.source}: {heading} holds {listing(texts)}, which does not say who the minority "
        "is; name its label with --minority-label"
    )
