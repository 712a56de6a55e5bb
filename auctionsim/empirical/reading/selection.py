"""The rows that --only and --except leave out."""

import re

import numpy as np

from auctionsim._util.arrays import Bools
from auctionsim.errors import AuctionError, suggest
from auctionsim.io.sheets import Sheet
from auctionsim.io.sheets.words import folded

from .options import Condition


def unwanted_rows(
    sheet: Sheet, conditions: list[Condition], bid_columns: list[int]
) -> dict[str, Bools]:
    """By reason. A row must have one of the --only values of each column, and no --except value.

    `bid_columns` are those of a wide file. A condition on one of them concerns only its own cells.
    """
    reasons: dict[str, Bools] = {}
    kept: dict[int | str, tuple[list[str], Bools]] = {}
    for condition in conditions:
        at = sheet.table.named(condition.column)
        concerned = np.ones(len(sheet.lines), dtype=bool)
        role = folded(condition.column) if at is None else f"column {at}"
        if at in bid_columns:
            role, concerned = "bid", np.asarray(sheet.columns["bid"]) == at
        matches = _matches(sheet, role, concerned, condition)
        said = f"{condition.column}={condition.value}"
        if condition.option == "--except":
            reasons[f"by --except {said}"] = matches
        else:
            key = role if at is None else at
            others, rows = kept.get(key, ([], ~concerned))
            kept[key] = [*others, said], rows | matches
    return {f"by --only {' or '.join(said)}": ~rows for said, rows in kept.values()} | reasons


def _matches(sheet: Sheet, role: str, concerned: Bools, condition: Condition) -> Bools:
    if role not in sheet.cells:
        raise AuctionError(
            f"{sheet.source}: {condition.option} names {condition.column}, but the columns have no "
            "groups; name the minority's with --minority-label"
        )
    codes, texts = sheet.labels(role)
    wanted = _comparable(condition.value)
    matches = np.array([_comparable(text) == wanted for text in texts], bool)[codes] & concerned
    if not matches.any():
        held = [texts[code][:60] or "an empty value" for code in np.unique(codes[concerned])]
        raise AuctionError(
            f"{sheet.source}: {condition.option} {condition.column}={condition.value} matches no "
            f"row; {suggest(condition.value, held[:20])}{' and others' * (len(held) > 20)}"
        )
    return matches


def _comparable(text: str) -> str:
    """Formats differ in whether they write 0 as 0.0 or 0.00."""
    return re.sub(r"^(-?\d+)[.,]00?$", r"\1", folded(text).strip())
