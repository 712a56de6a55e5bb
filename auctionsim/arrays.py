"""Array types and row-wise reductions.

Blocks of auctions have one row an auction and one column a bidder. They are stored column by
column, because NumPy works along a long column far faster than along a short row.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]


# Freeing one large block teaches glibc's allocator to keep memory that it would otherwise hand
# back, and fault in again, for every temporary array. That halves the cost of a block of rounds.
np.empty(30_000_000, np.uint8)


class Leaders(NamedTuple):
    """For each row: the column of the best entry (the first of equals), it, and the runner-up."""

    column: Ints
    best: Floats
    second: Floats


def leaders(block: Floats, missing: float = -np.inf) -> Leaders:
    """The two best entries of each row. NaN counts as absent, and `missing` fills vacant places."""
    rows, width = block.shape
    if rows < 32 * width:
        filled = np.where(np.isnan(block), -np.inf, block)
        column = filled.argmax(axis=1)
        at = (np.arange(rows), column)
        best = np.maximum(filled[at], missing)
        filled[at] = missing
        return Leaders(column, best, filled.max(axis=1, initial=missing))

    small = np.min_scalar_type(width).type
    lead = np.zeros(rows, small)
    second = np.full(rows, missing)
    best = block[:, 0].copy()
    best[np.isnan(best)] = -np.inf
    scratch = np.empty(rows)
    for index in range(1, width):
        entry = block[:, index]
        np.maximum(lead, (entry > best).view(np.uint8) * small(index), out=lead)
        np.fmax(second, np.minimum(best, entry, out=scratch), out=second)
        np.fmax(best, entry, out=best)
    return Leaders(lead.astype(np.intp), np.maximum(best, second, out=best), second)


def scatter(width: int, *entries: tuple[Ints, Floats]) -> Floats:
    """A block of zeros in which each `(column, amount)` pair sets one cell of every row."""
    rows = len(entries[0][0])
    cells = np.zeros(rows * width)
    row = np.arange(rows)
    for column, amount in entries:
        cells[column * rows + row] = amount
    return cells.reshape(width, rows).T


def row_sums(block: Floats) -> Floats:
    """Row sums added strictly left to right, so that they do not depend on the block's height."""
    if len(block) < 64:
        return np.add.accumulate(block, axis=1)[:, -1]
    total = block[:, 0].copy()
    for index in range(1, block.shape[1]):
        total += block[:, index]
    return total


def ratio(numerator: Floats, denominator: Floats) -> Floats:
    """A quotient that is undefined (NaN) where the denominator is 0."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        quotient = numerator / denominator
    quotient[np.isinf(quotient)] = np.nan
    return quotient
