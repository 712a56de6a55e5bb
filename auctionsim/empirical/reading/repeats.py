"""Several rows of one bidder in one auction: rival offers, or the items of a single bid."""

import numpy as np
import pandas as pd

from auctionsim._util.arrays import Bools, Floats, Ints
from auctionsim.io.sheets import Sheet

from .keys import combined, first_rows


def best_rows(sheet: Sheet, rows: Ints, firm: Ints, group: Ints | None, merit: Floats) -> Bools:
    """Of the sheet's `rows`, the best of each firm in each auction and group."""
    entry = firm if group is None else combined(firm, group)
    order = np.lexsort((-merit, entry))
    counted = np.empty(len(entry), dtype=bool)
    counted[order] = np.diff(entry[order], prepend=-1) != 0
    if not counted.all():
        sheet.notes.append(
            f"Rows that repeat a bidder within an auction and group: {(~counted).sum():,}, the "
            f"first on {sheet.place(rows[~counted][0])}. A bidder counts once a group, with its "
            "best bid."
        )
    if both := int(counted.sum()) - len(pd.unique(firm)):
        several = "several" if group is not None and group.max() > 1 else "both"
        sheet.notes.append(
            f"Bidders in {several} groups of one auction: {both:,}. Each counts once in each group."
        )
    return counted


def totals(amounts: Floats, firm: Ints) -> Floats:
    """For each row, its firm's sum; rounded so that 0.1 and 0.2 tie with 0.3."""
    with np.errstate(over="ignore", invalid="ignore"):
        sums = pd.Series(amounts).groupby(firm).sum().tolist()
    return np.array([float(f"{total:.15g}") for total in sums])[firm]


def differs_within(values: np.ndarray, groups: Ints) -> Bools:
    """For each row, whether its group holds two values. NaN is none."""
    grouped = pd.Series(values).groupby(groups)
    return (grouped.transform("max") > grouped.transform("min")).to_numpy()


def scale_of_items(sheet: Sheet, scale: Floats, auction: Ints, firm: Ints) -> Floats:
    """An estimate that differs from item to item is added up like the bids."""
    several = np.bincount(firm) > 1
    if 2 * differs_within(scale, firm)[first_rows(firm)].sum() <= several.sum():
        return scale
    sheet.notes.append(
        f"{sheet.heading('scale')} differs between a bidder's rows, so it was added up too. Each "
        "auction has its largest sum."
    )
    sums = pd.Series(totals(scale, firm)).groupby(auction).transform("max").to_numpy()
    return np.where(np.isnan(scale), np.nan, sums)


def spoil_whole_bids(sheet: Sheet, firm: Ints) -> None:
    """A sum without one of its items would be too low, and win."""
    spoilt = {firm[row]: sheet.place(row) for row in sorted(sheet.faults, reverse=True)}
    for row in np.flatnonzero(np.isin(firm, list(spoilt))).tolist():
        sheet.faults.setdefault(row, f"it is part of one bid with the bad {spoilt[firm[row]]}")


def uneven_bids(auction: Ints, rows_in_bid: Ints) -> list[str]:
    """A warning if some sums have fewer rows than their rivals'. Arrays have an entry a bid."""
    most = pd.Series(rows_in_bid).groupby(auction).transform("max").to_numpy()
    if not (short := int((rows_in_bid < most).sum())):
        return []
    return [
        f"Bids that add up fewer rows than a rival's does: {short:,} of {len(most):,}. If they "
        "lack items, their totals are too low to compare; leave such bidders out with --except."
    ]
