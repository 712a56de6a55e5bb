"""Telling each bidder's group by a column of labels."""

import re

import numpy as np

from auctionsim._util.arrays import Ints
from auctionsim.errors import AuctionError, suggest
from auctionsim.io.sheets import Assumption, Sheet
from auctionsim.io.sheets.words import MISSING, comparable, folded, is_error_value, listing
from auctionsim.market.goals import GROUPS

from .goal_options import with_rest
from .options import BidFile

#: How a true or false flag may be written, as `folded` leaves it.
FLAGS = dict.fromkeys(["1", "1.0", "1,0", "1.00", "yes", "y", "true", "t"], True)
FLAGS |= dict.fromkeys(["0", "0.0", "0,0", "0.00", "no", "n", "false", "f"], False)
#: The group of a row whose label does not say.
UNCLEAR = -1

_IS_MINORITY = {"minority": True, "majority": False}
_UNKNOWN = {*MISSING, "unknown"}
#: An empty cell, and what programs write for one. "?" and "unknown" say that nobody knows.
_EMPTY = MISSING - {"?", "#n/a"}


def group_of_rows(
    sheet: Sheet, file: BidFile, labelled: bool, in_file: list[str]
) -> tuple[Ints, tuple[str, ...]]:
    """Return each row's group as an index, and the groups' names. Unclear rows are marked bad.

    If `labelled`, the cells hold those names already. `in_file` includes the labels of rows that
    were left out, so that a filter may remove a whole group.
    """
    codes, texts = sheet.labels("group")
    texts = [str(text) for text in dict.fromkeys([*texts, *in_file])]
    names, remedy = with_rest(file.goals).names if file.goals else GROUPS, "give the bidder's group"
    if labelled:
        indices = [names.index(text) for text in texts]
    elif file.labels:
        indices, names = _by_given_labels(sheet, file, texts, names)
    else:
        meanings, remedy = _by_convention(sheet, texts, np.bincount(codes, minlength=len(texts)))
        indices = [UNCLEAR if minority is None else 1 - minority for minority in meanings]
    groups = np.array(indices)[codes]
    sheet.mark_error_values("group", codes, texts)
    sheet.mark_bad("group", groups == UNCLEAR, remedy)
    return groups, names


def label_key(label: str) -> str | bool:
    """Labels with the same key are one label: 2 and 2.0, or Y and TRUE."""
    text = comparable(label)
    return FLAGS.get(text, text)


def _by_given_labels(
    sheet: Sheet, file: BidFile, texts: list[str], names: tuple[str, ...]
) -> tuple[list[int], tuple[str, ...]]:
    """The group of each text. A row without one of the user's labels is in the last group."""
    wanted = {label_key(label): at for at, own in enumerate(file.labels.values()) for label in own}
    keys, rest = list(map(label_key, texts)), len(names) - 1
    indices = [
        wanted.get(key, UNCLEAR if key in _UNKNOWN - _EMPTY or is_error_value(text) else rest)
        for key, text in zip(keys, texts, strict=True)
    ]
    others = {key: text for key, text, at in zip(keys, texts, indices, strict=True) if at == rest}
    empty = [others.pop(key) for key in list(others) if key in _EMPTY]
    # A file in which every flag is false simply has no minority bid.
    only_the_opposite = set(others) <= {False, "majority"} and set(wanted) <= {True, "minority"}
    for label in (label for own in file.labels.values() for label in own):
        if label_key(label) not in keys and not (only_the_opposite or file.may_lack(label)):
            raise AuctionError(
                f"{sheet.source}: {file.label_option} is {label!r}, which {sheet.heading('group')} "
                f"never is; {suggest(label, texts[:20])}"
            )
    spellings = [text.strip() for text in others.values()]
    if len(others) > 1:
        sheet.notes.append(f"These labels all count as {names[rest]}: {listing(spellings)}.")
    elif file.goals and spellings and spellings[0].isprintable() and not empty:
        names = with_rest(file.goals, spellings[0]).names
    if empty:
        written = f" (or {listing([text for text in empty if text])})" * any(empty)
        note = (
            f"An empty cell{written} in {sheet.heading('group')} was taken to mean {names[rest]}."
        )
        sheet.notes.append(Assumption.of(f"empty group cells count as {names[rest]}", note))
    return indices, names


def _by_convention(sheet: Sheet, texts: list[str], rows: Ints) -> tuple[list[bool | None], str]:
    """Whether each text means minority, and the remedy for a text that means neither.

    Most of the `rows` must say minority or majority, or else most must hold a flag.
    """
    heading, labels = sheet.heading("group"), [folded(text) for text in texts]
    if len(set(labels)) == 2 and "" in labels and FLAGS.get(max(labels)):
        raise AuctionError(
            f"{sheet.source}: {heading} holds only {max(texts)!r} and empty cells; if empty means "
            f"majority, pass --minority-label {max(texts)}, and otherwise fill them in"
        )
    if_empty = ", or pass --minority-label {} if an empty cell means majority" * bool(
        _EMPTY & set(labels)
    )
    known = rows[[label not in _UNKNOWN for label in labels]].sum()
    if 2 * rows[[label in _IS_MINORITY for label in labels]].sum() > known:
        remedy = "give minority or majority" + if_empty.format("minority")
        return [_IS_MINORITY.get(label) for label in labels], remedy
    flags = [FLAGS.get(label) for label in labels]
    # Beside 2 or M, a 1 or an F is the name of a group and not a flag.
    are_names = len(set(flags) - {None}) == 1 and set(labels) - {*FLAGS, *_UNKNOWN}
    inverted = re.search(r"majority|large|^non|\bnot?\b", folded(heading))
    flagged = rows[[flag is not None for flag in flags]].sum()
    if 2 * flagged > known and not (are_names or inverted):
        sheet.notes.append(f"A true flag (1, yes) in {heading} was taken to mean minority.")
        return flags, "give 1 or 0, yes or no, true or false" + if_empty.format(1)
    raise AuctionError(
        f"{sheet.source}: {heading} holds {listing(texts)}, which does not say who the minority "
        "is; name its label with --minority-label"
    )
