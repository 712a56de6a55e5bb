"""From each bid in a file to the value or cost behind it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from auctionsim._util.arrays import Bools, Floats, Ints
from auctionsim.errors import AuctionError
from auctionsim.mechanisms.rules.policies import TIE_TOLERANCE
from auctionsim.scenario.schema import MAX_BIDDERS

from .classes import classes_of
from .common_factor import Common, common_factor
from .participation import Participation, fit_participation
from .recovery import with_known_rivals, with_unknown_rivals
from .sample import Sample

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
class RecoveredValues:
    #: By bid, in multiples of the size and of any common factor.
    bid: Floats
    #: NaN where the bid says nothing about it.
    value: Floats
    #: used, trimmed, outlier, no_rival or repeat.
    status: np.ndarray
    #: Each auction's class; and by class, each group's bidders.
    classes: Ints
    participation: list[list[Participation]]
    common: Common | None
    #: Whether auctions are told apart by their size.
    by_size: bool
    cells: list[dict[str, int]]


def estimate(sample: Sample, rule: PastRule, with_common_factor: bool) -> RecoveredValues:
    group, names, present, potential = sample.group, sample.names, sample.present, sample.potential
    first_price = rule.format == "first_price"

    status = np.full(len(group), "used", dtype=object)
    if first_price and (met := present if rule.rivals_known else potential) is not None:
        status[met.sum(axis=1)[sample.auction] == 1] = "no_rival"
    status[_outliers(sample.bid, rule.procurement)] = "outlier"
    status[~sample.counted] = "repeat"
    used = status == "used"
    _require_enough(sample, used)

    by_size = with_common_factor or potential is not None or bool(sample.covariates.shape[1])
    classes = classes_of(sample, used, by_size)
    participation = [
        fit_participation(present[own], None if potential is None else potential[own])
        for own in (classes == at for at in range(classes.max() + 1))
    ]
    counts, chances = np.moveaxis(np.array(participation), 2, 0)
    if (bidders := int(counts.max(axis=0).sum())) > MAX_BIDDERS:
        raise AuctionError(
            f"{sample.source} has auctions of {bidders:,} bidders, and a scenario holds at "
            f"most {MAX_BIDDERS:,}; if they are several auctions, name the column with "
            "--auction-column"
        )
    known = first_price and rule.rivals_known
    common, bid = common_factor(sample, used, classes, known, with_common_factor), sample.bid
    if common:
        bid = bid / np.exp(common.explained + common.drawn)[sample.auction]

    weight = _weights(sample, rule)
    score, value = weight * bid, np.where(used, bid, np.nan)
    cells: list[dict[str, int]] = []
    if first_price:
        auction = sample.auction[used]
        found, cells = (
            with_known_rivals(score[used], group[used], present[auction])
            if rule.rivals_known
            else with_unknown_rivals(
                score[used], group[used], counts[classes[auction]], chances[classes[auction]]
            )
        )
        value[used] = found / weight[used]
        for each, name in enumerate(names):
            rows = np.flatnonzero(used & (group == each))
            kept = _trimmed(value[rows], f"{sample.source}: no {name} bid")
            status[rows[kept != value[rows]]] = "trimmed"
            value[rows] = kept
    return RecoveredValues(bid, value, status, classes, participation, common, by_size, cells)


def winners(sample: Sample, rule: PastRule) -> Ints:
    """The bid that wins each auction under the file's own rule."""
    score = scores(sample, rule)
    # The minority wins a tie, however the preference rounds.
    score = score + TIE_TOLERANCE * np.abs(score) * (sample.group == 0)
    counted = pd.Series(np.where(sample.counted, score, -np.inf))
    return counted.groupby(sample.auction).idxmax().to_numpy()


def scores(sample: Sample, rule: PastRule) -> Floats:
    """The highest wins."""
    return _weights(sample, rule) * sample.bid


def _weights(sample: Sample, rule: PastRule) -> Floats:
    favour = np.where(sample.group == 0, 1 + rule.preference, 1.0)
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


def _require_enough(sample: Sample, used: Bools) -> None:
    for each, name in enumerate(sample.names):
        own, whose = sample.group == each, "" if name == "all" else f" {name}"
        if (usable := int((own & used).sum())) < _FEWEST_BIDS:
            raise AuctionError(
                f"{sample.source} has {usable} usable{whose} bids of {own.sum():,} (repeats, "
                f"outliers and first-price bids without a rival are not); give at least "
                f"{_FEWEST_BIDS}, and check the column options"
            )
        if not sample.bid[own & used].any():
            raise AuctionError(f"{sample.source}: every{whose} bid is 0; check --bid-column")


def _trimmed(values: Floats, subject: str) -> Floats:
    """Extremes are pulled in and not dropped, so that the other quantiles stay where they are."""
    finite = values[np.isfinite(values) & (values >= 0)]
    if not len(finite):
        raise AuctionError(
            f"{subject} is a best answer to its rivals' bids; check --auction-format, "
            "--procurement and --scale-column"
        )
    return np.clip(values, *np.quantile(finite, [TRIM, 1 - TRIM]))
