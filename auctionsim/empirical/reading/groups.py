"""Telling each bidder's group by a column of labels."""

import re

import numpy as np

from auctionsim._util.arrays import Ints
from auctionsim.empirical.clearing.goal_options import with_rest
from auctionsim.errors import AuctionError, suggest
from auctionsim.io.sheets import Sheet
from auctionsim.io.sheets.words import MISSING, folded, listing
from auctionsim.market.goals import GROUPS

from .options import BidFile

_WORDS = {"minority": True, "majority": False}
FLAGS = dict.fromkeys(["1", "1.0", "1,0", "1.00", "yes", "y", "true", "t"], True)
FLAGS |= dict.fromkeys(["0", "0.0", "0,0", "0.00", "no", "n", "false", "f"], False)
_UNKNOWN = {*MISSING, "unknown"}
_UNCLEAR = -1


def group_of_rows(
    sheet: Sheet, file: BidFile, labelled: bool, in_file: list[str]
) -> tuple[Ints, tuple[str, ...]]:
    """Each row's place among the names of the groups. One whose label says nothing is marked bad.

    Cells that are `labelled` hold those names already. `in_file` has the labels of rows that were
    left out too, which may be all of a group's.
    """
    codes, texts = sheet.labels("group")
    texts = [str(text) for text in dict.fromkeys([*texts, *in_file])]
    labels = [folded(text) for text in texts]
    names, remedy = with_rest(file.goals).names if file.goals else GROUPS, "give the bidder's group"
    if labelled:
        places = [names.index(text) for text in texts]
    elif file.labels:
        places, names = _by_given_labels(sheet, file, texts, names)
    else:
        counts = np.bincount(codes, minlength=len(texts))
        meanings, remedy = _by_convention(sheet, texts, labels, counts)
        places = [_UNCLEAR if minority is None else 1 - minority for minority in meanings]
    groups = np.array(places)[codes]
    sheet.blame("group", groups == _UNCLEAR, remedy)
    return groups, names


def label_key(label: str) -> str | bool:
    return FLAGS.get(folded(label), folded(label))


def _by_given_labels(
    sheet: Sheet, file: BidFile, texts: list[str], names: tuple[str, ...]
) -> tuple[list[int], tuple[str, ...]]:
    wanted = {label_key(label): at for at, own in enumerate(file.labels.values()) for label in own}
    keys, rest = list(map(label_key, texts)), len(names) - 1
    places = [wanted.get(key, _UNCLEAR if key in _UNKNOWN else rest) for key in keys]
    if "" in keys and set(keys) <= {*wanted, ""}:
        sheet.notes.append(
            f"An empty cell in {sheet.heading('group')} was taken to mean {names[rest]}."
        )
        places = [wanted.get(key, rest) for key in keys]
    others = {key: text for key, text, at in zip(keys, texts, places, strict=True) if at == rest}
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
    elif file.goals and any(spellings) and spellings[0].isprintable():
        names = with_rest(file.goals, spellings[0]).names
    return places, names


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
