"""The values behind first-price bids.

A bidder who wins with probability W(b) bids so that value = b + W(b)/W′(b), and W can be estimated
from its rivals' bids. Source: Guerre, Perrigne and Vuong, "Optimal Nonparametric Estimation of
First-Price Auctions" (Econometrica, 2000).

Everything here is in scores, of which the highest wins: a bid with any preference applied, and
with its sign changed in a purchase.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from auctionsim._util.arrays import Floats, Ints

#: A density needs this many bids; a cell with fewer borrows from the cells most like it.
THIN = 40
_BINS = 4096


class Rivals(NamedTuple):
    """The bidders of one group whom a bidder may meet, and a sample of their scores."""

    #: Each of these two is a single number, or has one entry per bid.
    number: Any
    participation: Any
    scores: Floats


class Recovered(NamedTuple):
    """The values behind some bids. A cell is all auctions with the same numbers of bidders."""

    #: In scores; infinite where no rival bid lies near enough to explain the bid.
    values: Floats
    #: For each group in each cell: its number of `bids`, and how many more were `borrowed`.
    cells: list[dict[str, int]]


def with_known_rivals(scores: Floats, group: Ints, present: Ints) -> Recovered:
    """`present` has one row per bid, with each group's number of bidders in that auction."""
    frame = pd.DataFrame(present)
    rows_of = {
        tuple(np.atleast_1d(cell)): rows
        for cell, rows in frame.groupby(list(frame.columns)).indices.items()
    }
    groups = range(present.shape[1])
    cells = np.array(list(rows_of))
    own_rows = [[rows[group[rows] == each] for rows in rows_of.values()] for each in groups]
    values, table = np.empty(len(scores)), []
    for at, cell in enumerate(cells):
        # Nearest first: by the number of bidders, then by their make-up.
        nearest = np.lexsort((np.abs(cells - cell).sum(1), np.abs(cells.sum(1) - cell.sum())))
        samples = {
            each: scores[_enough([own_rows[each][other] for other in nearest])]
            for each in groups
            if cell[each]
        }
        for own, sample in samples.items():
            rows = own_rows[own][at]
            rivals = [Rivals(cell[each] - (each == own), 1.0, samples[each]) for each in samples]
            values[rows] = _values(scores[rows], rivals)
            table.append({"group": own, "bids": len(rows), "borrowed": len(sample) - len(rows)})
    return Recovered(values, table)


def with_unknown_rivals(scores: Floats, group: Ints, counts: Floats, chances: Floats) -> Recovered:
    """For bidders who know only each rival's chance of turning up. All auctions are one cell.

    `counts` and `chances` have one row per bid and one column per group.
    """
    values, table, groups = np.empty(len(scores)), [], range(counts.shape[1])
    for own in groups:
        numbers, theirs = counts[group == own], chances[group == own]
        rivals = [
            Rivals(numbers[:, each] - (each == own), theirs[:, each], scores[group == each])
            for each in groups
        ]
        values[group == own] = _values(scores[group == own], rivals)
        table.append({"group": own, "bids": int((group == own).sum()), "borrowed": 0})
    return Recovered(values, table)


def _enough(rows_by_cell: list[Ints]) -> Ints:
    """The rows of the first cells that together hold more than `THIN` bids."""
    sizes = np.cumsum([len(rows) for rows in rows_by_cell])
    return np.concatenate(rows_by_cell[: np.searchsorted(sizes, THIN) + 1])


def _values(scores: Floats, rivals: list[Rivals]) -> Floats:
    """value = score + W/W′, where W is the chance of beating all the rivals."""
    low = float(min(each.scores.min() for each in rivals))
    high = float(max(each.scores.max() for each in rivals))
    if high - low <= 1e-9 * abs(high):  # if all bids are equal, any margin would be undercut
        return scores
    hazard = np.zeros(len(scores))  # W′/W
    for number, participation, sample in rivals:
        if np.any(number):
            below, density = _smoothed(sample, low, high, scores)
            beaten = 1 - participation + participation * below
            hopeless = np.full(len(scores), np.inf)
            hazard += (
                number * participation * np.divide(density, beaten, hopeless, where=beaten > 0)
            )
    with np.errstate(divide="ignore"):
        return scores + 1 / hazard


def _smoothed(sample: Floats, low: float, high: float, at: Floats) -> tuple[Floats, Floats]:
    """The distribution function and density: a Gaussian kernel, reflected at both ends."""
    counts, bounds = np.histogram(sample, _BINS, (low, high))
    width = bounds[1] - bounds[0]
    spread = min(sample.std(), np.ptp(np.quantile(sample, [0.25, 0.75])) / 1.34) or sample.std()
    bandwidth = 0.9 * spread * len(sample) ** -0.2  # Silverman's rule
    mass = gaussian_filter1d(counts / len(sample), max(bandwidth / width, 1), mode="reflect")
    below = np.interp(at, bounds, np.append(0, mass.cumsum()))
    return below, np.interp(at, bounds[:-1] + width / 2, mass / width)
