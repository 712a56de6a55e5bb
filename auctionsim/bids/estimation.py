"""From each bid in a file to the value or cost behind it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from ..arrays import Bools, Floats, Ints
from ..errors import AuctionError
from ..mechanisms.policies import TIE_TOLERANCE
from ..scenario.schema import MAX_BIDDERS
from .participation import Participation, fit_participation
from .reading import Bids
from .recovery import with_known_rivals, with_unknown_rivals

#: The part of a group's recovered values, at each end, that is pulled in.
TRIM = 0.01
_FEWEST_BIDS = 10


@dataclass(frozen=True)
class PastRule:
    """The rule under which the file's bids were made."""

    procurement: bool
    format: Literal["first_price", "truthful"]
    preference: float = 0.0
    #: Whether bidders knew how many rivals from each group they faced.
    rivals_known: bool = True


@dataclass(frozen=True)
class Estimates:
    """Arrays have an entry a bid, and amounts are multiples of the scale."""

    #: Both groups, or "all" for a file that names none.
    names: tuple[str, ...]
    group: Ints
    bid: Floats
    #: NaN where the bid says nothing about it.
    value: Floats
    #: used, trimmed, outlier, no_rival or repeat.
    status: np.ndarray
    #: The number of bidders, with a row an auction and a column a group.
    present: Ints
    participation: list[Participation]
    cells: list[dict[str, int]]


def estimate(bids: Bids, rule: PastRule) -> Estimates:
    group, names = bids.groups
    bid = bids.amount if bids.scale is None else bids.amount / bids.scale[bids.auction]
    present = np.zeros((len(bids.auction_names), len(names)), np.intp)
    np.add.at(present, (bids.auction, group), bids.counted)
    first_price = rule.format == "first_price"

    status = np.full(len(bid), "used", dtype=object)
    if first_price and rule.rivals_known:
        status[present.sum(axis=1)[bids.auction] == 1] = "no_rival"
    status[_outliers(bid, rule.procurement)] = "outlier"
    status[~bids.counted] = "repeat"
    used = status == "used"
    _require_enough(bids, names, group, used, bid)

    weight = _weights(bids, rule)
    score, value = weight * bid, np.where(used, bid, np.nan)
    participation = fit_participation(present)
    if (bidders := sum(each.bidders for each in participation)) > MAX_BIDDERS:
        raise AuctionError(
            f"{bids.sheet.source} has auctions of {bidders:,} bidders, and a scenario holds at "
            f"most {MAX_BIDDERS:,}; if they are several auctions, name the column with "
            "--auction-column"
        )
    cells: list[dict[str, int]] = []
    if first_price:
        scores, cells = (
            with_known_rivals(score[used], group[used], present[bids.auction[used]])
            if rule.rivals_known
            else with_unknown_rivals(score[used], group[used], participation)
        )
        value[used] = scores / weight[used]
        for each, name in enumerate(names):
            rows = np.flatnonzero(used & (group == each))
            kept = _trimmed(value[rows], f"{bids.sheet.source}: no {name} bid")
            status[rows[kept != value[rows]]] = "trimmed"
            value[rows] = kept
    return Estimates(names, group, bid, value, status, present, participation, cells)


def winners(bids: Bids, rule: PastRule) -> Ints:
    """The bid that wins each auction under the file's own rule."""
    score = _weights(bids, rule) * bids.amount
    # The minority wins a tie, however the preference rounds.
    score = score + TIE_TOLERANCE * np.abs(score) * (bids.groups[0] == 0)
    return (
        pd.Series(np.where(bids.counted, score, -np.inf)).groupby(bids.auction).idxmax().to_numpy()
    )


def _weights(bids: Bids, rule: PastRule) -> Floats:
    """What makes each bid a score, of which the highest wins."""
    favour = np.where(bids.groups[0] == 0, 1 + rule.preference, 1.0)
    return -1 / favour if rule.procurement else favour


def _outliers(bid: Floats, procurement: bool) -> Bools:
    """Beyond Tukey's outer fences in logarithms, and more than threefold from the median.

    A low offer in a sale is no outlier: it harms nothing, and values near 0 are common.
    """
    if not bid.any():
        return np.zeros(len(bid), dtype=bool)
    lower, median, upper = np.quantile(bid[bid > 0], [0.25, 0.5, 0.75])
    reach = (upper / lower) ** 3
    high = bid > max(upper * reach, 3 * median)
    return high | (bid < min(lower / reach, median / 3)) if procurement else high


def _require_enough(
    bids: Bids, names: tuple[str, ...], group: Ints, used: Bools, bid: Floats
) -> None:
    for each, name in enumerate(names):
        own, whose = group == each, "" if name == "all" else f" {name}"
        if (usable := int((own & used).sum())) < _FEWEST_BIDS:
            raise AuctionError(
                f"{bids.sheet.source} has {usable} usable{whose} bids of {own.sum():,} (repeats, "
                f"outliers and first-price bids without a rival are not); give at least "
                f"{_FEWEST_BIDS}, and check the column options"
            )
        if not bid[own & used].any():
            raise AuctionError(f"{bids.sheet.source}: every{whose} bid is 0; check --bid-column")


def _trimmed(values: Floats, subject: str) -> Floats:
    """Extremes are pulled in and not dropped, so that the other quantiles stay where they are."""
    finite = values[np.isfinite(values) & (values >= 0)]
    if not len(finite):
        raise AuctionError(
            f"{subject} is a best answer to its rivals' bids; check --auction-format, "
            "--procurement and --scale-column"
        )
    return np.clip(values, *np.quantile(finite, [TRIM, 1 - TRIM]))
