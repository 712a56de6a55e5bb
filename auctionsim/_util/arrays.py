"""Array types and row-wise reductions.

A batch of auctions has one row per auction and one column per bidder. It is stored column by
column, because NumPy works along a long column far faster than along a short row.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .compiled import Packed, Written, inline, kernel

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]


# Freeing one large array raises the size up to which glibc's allocator reuses memory. Otherwise it
# asks the system afresh for every temporary array, which doubles the cost of a batch of rounds.
np.empty(30_000_000, np.uint8)


class Leaders(NamedTuple):
    """For each row: the column of the best entry (the first of equals), it, and the runner-up."""

    column: Ints
    best: Floats
    second: Floats


def by_column(batch: Floats) -> Packed:
    """The transpose, contiguous. It is not a copy if the batch is stored column by column."""
    return np.ascontiguousarray(batch.T)


def leaders(batch: Floats, missing: float = -np.inf) -> Leaders:
    """The two best entries of each row. NaN counts as absent, and `missing` stands in for them."""
    return as_leaders(ranked(batch, np.array([0, batch.shape[1]]), missing)[0])


def ranked(batch: Floats, edges: Ints, missing: float) -> Packed:
    """The `leaders` of each range of columns between two `edges`, by range, field and row."""
    top = np.empty((len(edges) - 1, 3, len(batch)))
    _rank(np.ascontiguousarray(batch.T), edges, missing, top)
    return top


def as_leaders(top: Floats) -> Leaders:
    return Leaders(top[0].astype(np.intp), top[1], top[2])


@inline
def leaders_at(top: Floats, stretch: int, row: int) -> tuple[float, float, float]:
    return top[stretch, 0, row], top[stretch, 1, row], top[stretch, 2, row]


@kernel
def _rank(entries: Packed, edges: Ints, missing: float, top: Written) -> None:
    rank_into(entries, edges, missing, top)


@inline
def rank_into(entries: Floats, edges: Any, missing: float, top: Floats) -> None:
    """`ranked`, for a kernel to call. `entries` is indexed by column and row."""
    for stretch in range(len(top)):
        start, best = edges[stretch], top[stretch, 1]
        begin_ranking(min(start, len(entries) - 1), missing, top[stretch])  # it may be empty
        go_on_ranking(entries, start, edges[stretch + 1], top[stretch])
        for row in range(len(best)):
            best[row] = best[row] if best[row] > missing else missing


@inline
def begin_ranking(first: int, missing: float, top: Floats) -> None:
    column, best, second = top[0], top[1], top[2]
    for row in range(len(best)):
        column[row], best[row], second[row] = first, -np.inf, missing


@inline
def go_on_ranking(entries: Floats, start: int, stop: int, top: Floats) -> None:
    """Let further columns challenge the leaders in `top`."""
    column, best, second = top[0], top[1], top[2]
    for at in range(start, stop - 1, 2):  # two at a time, which halves the loads and stores
        first, next_one = entries[at], entries[at + 1]
        for row in range(len(best)):
            so_far = _challenged(column[row], best[row], second[row], at, first[row])
            column[row], best[row], second[row] = _challenged(*so_far, at + 1, next_one[row])
    if (stop - start) % 2:
        last = entries[stop - 1]
        for row in range(len(best)):
            so_far = column[row], best[row], second[row]
            column[row], best[row], second[row] = _challenged(*so_far, stop - 1, last[row])


@inline
def _challenged(
    leader: float, most: float, next_most: float, at: int, entry: float
) -> tuple[float, float, float]:
    """The leaders after one more entry. Having no branches lets rows be done in parallel."""
    entry = entry if entry > -np.inf else -np.inf
    beaten = most if most < entry else entry
    return (
        float(at) if entry > most else leader,
        entry if entry > most else most,
        beaten if beaten > next_most else next_most,
    )


@inline
def place_of(number: float) -> Any:
    """A float's position among all floats, as an integer. Adjacent floats differ by 1."""
    size = np.float64(abs(number)).view(np.int64)
    return -size if number < 0 else size


@inline
def float_at(place: Any) -> Any:
    """The inverse of `place_of`."""
    size = np.int64(abs(place)).view(np.float64)
    return -size if place < 0 else size


def row_sums(batch: Floats) -> Floats:
    """Row sums added strictly left to right, so that they do not depend on the batch's height."""
    if len(batch) < 64:
        return np.add.accumulate(batch, axis=1)[:, -1]
    total = batch[:, 0].copy()
    for index in range(1, batch.shape[1]):
        total += batch[:, index]
    return total


def ratio(numerator: Floats, denominator: Floats) -> Floats:
    """A quotient that is undefined (NaN) where the denominator is 0."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        quotient = numerator / denominator
    quotient[np.isinf(quotient)] = np.nan
    return quotient
