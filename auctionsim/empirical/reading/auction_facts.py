"""Columns that describe whole auctions, for `fit`: potential bidders, and covariates."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from auctionsim._util.arrays import Floats, Ints
from auctionsim.empirical.fitting.sample import covariate_column, potential_column
from auctionsim.errors import AuctionError, shown, suggest
from auctionsim.io.sheets import Column, Sheet
from auctionsim.io.sheets.amounts import is_amount
from auctionsim.io.sheets.words import folded
from auctionsim.market.goals import GROUPS
from auctionsim.scenario.schema import MAX_BIDDERS

from .groups import label_key
from .keys import differs_within
from .options import Names, texts_of

_POTENTIAL, _COVARIATE = "--potential-column", "--covariate-column"
#: A numeric column with at most this many distinct values is read as labels, like a district.
_FEW_VALUES = 12
MOST_LABELS = 100


def fact_columns(
    potential: Mapping[str, str] | Names, covariates: Names, categories: Names = None
) -> dict[str, Column]:
    """The columns that these options name, by role: "potential minority", for example."""
    columns = {}
    for group, name in _pairs(potential):
        if (role := f"potential {group}") in columns:
            raise AuctionError(f"{_POTENTIAL} names the group {group!r} twice; keep only one")
        columns[role] = Column(name, _POTENTIAL, "amounts")
    labelled = list(texts_of(categories))
    for name in texts_of(covariates):
        if folded(name) not in map(folded, labelled):
            columns[f"covariate {name}"] = Column(name, _COVARIATE)
    return columns | {f"category {name}": Column(name, "--category-column") for name in labelled}


def _pairs(given: Mapping[str, str] | Names) -> Iterable[tuple[str, str]]:
    """Each group with its column. A column that is named alone is for the group "all"."""
    if isinstance(given, Mapping):
        return [(str(group), str(name)) for group, name in given.items()]
    pairs = [text.partition("=") if "=" in text else ("all", "", text) for text in texts_of(given)]
    for group, equals, name in pairs:
        if not (group.strip() and name.strip()):
            raise AuctionError(
                f"{_POTENTIAL} is {group + equals + name!r}; give GROUP=COLUMN, such as "
                "minority=small_plan_holders"
            )
    return [(group.strip(), name.strip()) for group, _, name in pairs]


def numeric_facts(sheet: Sheet, roles: Iterable[str]) -> list[str]:
    """The roles whose cells are mostly numbers. Any other cell in them makes a bad row."""

    def holds_numbers(role: str) -> bool:
        if role.startswith("category"):
            return False
        texts = sheet.labels(role)[1]
        first = texts[:500]
        return len(texts) > _FEW_VALUES and sum(map(is_amount, first)) > 0.8 * len(first)

    return [role for role in roles if role.startswith("potential") or holds_numbers(role)]


def read_facts(
    sheet: Sheet,
    roles: Iterable[str],
    numbers: dict[str, Floats],
    auction: Ints,
    group: Ints | None,
) -> dict[str, Any]:
    """Each fact by its name, with one entry per row. Rows of an auction that disagree are bad."""
    facts: dict[str, Any] = {}
    for role in roles:
        kind, _, subject = role.partition(" ")
        if role in numbers:
            codes = facts_of_rows = numbers[role]
        else:
            spellings, texts = sheet.labels(role)
            merged, labels = pd.factorize(np.array([*map(folded, texts)], dtype=object))
            codes, facts_of_rows = merged[spellings], labels[merged[spellings]]
            sheet.mark_error_values(role, spellings, texts)
            _require_few(sheet, role, len(labels))
        if kind == "potential":
            whole = (codes >= 0) & (codes <= MAX_BIDDERS) & (codes == np.round(codes))
            sheet.mark_bad(role, ~whole, f"give a whole number of firms, 0 to {MAX_BIDDERS:,}")
            name = potential_column(_group_named(sheet, subject, group))
        else:
            name = covariate_column(sheet.heading(role))
        if name in facts:
            raise AuctionError(f"{_POTENTIAL} names the group {subject!r} twice; keep only one")
        differs = differs_within(np.where(sheet.good_rows(), codes, np.nan), auction)
        remedy = (
            "it differs between this auction's rows, so make them agree or leave out the option"
        )
        sheet.mark_bad(role, differs, remedy)
        facts[name] = facts_of_rows
    given = [name for name in GROUPS if potential_column(name) in facts]
    if len(given) == 1:
        other = GROUPS[1 - GROUPS.index(given[0])]
        raise AuctionError(f"{_POTENTIAL} is given for the {given[0]} alone; add {other}=COLUMN")
    return facts


def _require_few(sheet: Sheet, role: str, labels: int) -> None:
    if labels > MOST_LABELS:
        option = "--category-column" if role.startswith("category") else _COVARIATE
        raise AuctionError(
            f"{sheet.source}: {option} {sheet.heading(role)} has {labels:,} different labels; "
            f"give at most {MOST_LABELS} labels, or quantities with {_COVARIATE}"
        )


def _group_named(sheet: Sheet, name: str, group: Ints | None) -> str:
    """The group that the user means, by our name for it or by its label in the file."""
    known = ["all"] if group is None else [*GROUPS]
    if folded(name) in known:
        return folded(name)
    if group is not None:
        codes, texts = sheet.labels("group")
        rows = np.array([label_key(text) == label_key(name) for text in texts])[codes]
        if (rows := rows & (group >= 0)).any():
            return GROUPS[group[rows][0]]
    remedy = suggest(name, known)
    if name == "all":
        remedy = "give GROUP=COLUMN, once for minority and once for majority"
    elif group is None:
        remedy = "no groups were read, so name the column alone, or give --group-column"
    raise AuctionError(f"{sheet.source}: {_POTENTIAL} is for the group {shown(name)}; {remedy}")
