"""Columns that say which currency each bid is in."""

import re
import shlex

import numpy as np

from auctionsim.errors import AuctionError
from auctionsim.io.sheets import Sheet, Table
from auctionsim.io.sheets.amounts import CURRENCY, currency_code
from auctionsim.io.sheets.numbers import require_one_currency
from auctionsim.io.sheets.words import MISSING, folded, listing, tidy, words

#: Headings that mean currency.
_NAMES = re.compile(
    r"\b(currenc(y|ies)|ccy|devise|monnaie|moneda|moeda|w(ä|ae)hrung|valuta|waluta|валюта)\b"
    r"|\bcurr?(?=( code| id)?$)"
)
#: Words that may go with such a heading, as in currency_code and bid_currency.
_CODES = {"code", "id", "iso", "name", "type"}
_OF_BIDS = {"bid", "value", "price", "amount", "offer", "of", "the"}


def columns(table: Table, free: list[int], bid_columns: list[int]) -> list[int]:
    """The `free` columns that give the bids' currency, judged by heading or by content."""
    own = {word for at in bid_columns for word in words(table.headings[at]).split()}
    stated = {
        currency_code(sign): table.headings[at]
        for at in bid_columns
        for sign in _in_heading(table.headings[at], len(bid_columns) == 1)
    }
    if len(set(stated.values())) > 1:
        raise AuctionError(
            f"{table.source}: the columns {listing(list(stated.values()))} name different "
            "currencies; convert them to one"
        )
    if stated:
        return []  # amounts headed bid_usd have been converted
    found = {}
    for at in free:
        heading = words(table.headings[at])
        rest = set(_NAMES.sub("", heading).split()) - _CODES
        cells = [tidy(cell).upper() for cell in table.sample(at)]
        # Numbers under such a heading are amounts or rates, unless they are the codes themselves.
        if _NAMES.search(heading) and not (rest and table.can_hold(at, "amounts")):
            found[at] = rest <= own | _OF_BIDS
        elif cells and all(map(CURRENCY.fullmatch, cells)):
            found[at] = False
    return [at for at, of_bids in found.items() if of_bids] or list(found)


def _in_heading(heading: str, alone: bool) -> list[str]:
    """The currencies in a heading. Unless it is `alone`, CAD may be a firm, but (CAD) is not."""
    codes = words(heading).upper().split() if alone else re.findall(r"\((\w+)\)", heading)
    signs = [sign for sign in CURRENCY.findall(heading) if re.search(r"[^\w.]", sign)]
    return signs + [code for code in codes if CURRENCY.fullmatch(code)]


def require_one(sheet: Sheet, role: str) -> None:
    """Refuse a currency column that holds more than one currency."""
    codes, texts = sheet.labels(role)
    good = np.flatnonzero(sheet.good_rows())
    present, first = np.unique(codes[good], return_index=True)
    signs = {texts[code]: int(good[at]) for code, at in zip(present, first, strict=True)}
    signs = {text: row for text, row in signs.items() if folded(text) not in MISSING}
    rows = dict(zip(texts, np.bincount(codes), strict=True))
    commonest = max(signs, key=rows.__getitem__, default="")
    # Without --whole-auctions, an auction could lose its best bid and go to another firm.
    remedy = (
        "convert the bids to one currency and say so in that column, or keep the auctions that "
        f"are all in one with --only {shlex.quote(f'{sheet.heading(role)}={commonest}')} "
        "--whole-auctions"
    )
    require_one_currency(sheet, role, signs, remedy)
