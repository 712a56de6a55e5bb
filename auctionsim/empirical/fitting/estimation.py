"""From each bid in a file to the value or cost behind it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from auctionsim._util.arrays import Bools, Floats, Ints
from auctionsim.errors import AuctionError
from auctionsim.scenario.tables import MAX_BIDDERS

from .classes import (
    Participation,
    classes_by_rivals,
    classes_by_size,
    known_turnout,
    looks_random,
    random_turnout,
)
from .common_factor import CommonFactor, common_factor
from .recovery import with_known_rivals, with_unknown_rivals
from .sample import PastRule, Sample

STATUSES = ("used", "trimmed", "outlier", "no_rival", "repeat")
#: The part of a group's recovered values, at each end, that is pulled in.
_TRIM = 0.01
_FEWEST_BIDS = 10
#: In standard errors.
_CLEAR_EVIDENCE = 2.5


@dataclass(frozen=True)
class RecoveredValues:
    """What the bids say about the firms, before any scenario is made of it."""

    #: One entry per bid, in multiples of the auction's size and common factor.
    bid: Floats
    #: The value or cost behind each bid, in the same unit. NaN where the bid says nothing about it.
    value: Floats
    #: One of `STATUSES` per bid.
    status: np.ndarray
    #: Each auction's class; and by class and group, the rivals that firms expect.
    classes: Ints
    turnout: list[list[Participation]]
    #: Whether firms in the scenario know how many rivals they face.
    rivals_known: bool
    #: The values assume that bidders knew their rivals, but the file clearly says otherwise.
    rivals_clearly_unknown: bool
    factor: CommonFactor | None
    #: The samples of rival bids that the recovery used; see `Recovered`.
    cells: list[dict[str, int]]

    @property
    def common(self) -> Floats:
        """Each auction's common factor, which is 1 if none was fitted."""
        return self.factor.by_auction if self.factor else np.ones(len(self.classes))


def estimate(sample: Sample, rule: PastRule, seek_common_factor: bool) -> RecoveredValues:
    status = _statuses(sample, rule)
    used = status == "used"
    _require_enough(sample, used)

    by_size = classes_by_size(sample, used)
    rivalry_moves_bids = rule.pay_as_bid and rule.rivals_known
    factor = common_factor(sample, used, by_size, rivalry_moves_bids, seek_common_factor)
    bid = sample.bid / factor.by_auction[sample.auction] if factor else sample.bid

    classes, turnout = by_size, _random_turnouts(sample, by_size)

    value = np.where(used, bid, np.nan)
    cells: list[dict[str, int]] = []
    if rule.pay_as_bid:
        weight, group, auction = (
            rule.weights(sample)[used],
            sample.group[used],
            sample.auction[used],
        )
        if rule.rivals_known:
            found, cells = with_known_rivals(weight * bid[used], group, sample.present[auction])
        else:
            counts, chances = np.moveaxis(np.array(turnout)[classes[auction]], 2, 0)
            found, cells = with_unknown_rivals(weight * bid[used], group, counts, chances)
        value[used] = found / weight
        kept = _trimmed(sample, value, used)
        # Pulling in an extreme value must not make its bid a loss.
        kept = np.minimum(kept, bid) if rule.procurement else np.maximum(kept, bid)
        status[used & (kept != value)] = "trimmed"
        value = kept

    # Simulated firms reckon with a random turnout only if the file bears that out. Otherwise they
    # would hope for auctions that never happen, such as one without a rival.
    tested = rule.pay_as_bid and rule.rivals_known
    against_knowing = _evidence_against_knowing(sample, bid, value) if tested else 0.0
    knew = rule.rivals_known and not against_knowing
    rivals_known = sample.potential is None and (
        knew or not looks_random(sample.present, classes, turnout)
    )
    if rivals_known:
        classes = classes_by_rivals(sample.present)
        turnout = [known_turnout(sample.present[rows]) for rows in _rows_by_class(classes)]
    clearly_unknown = not rivals_known and against_knowing > _CLEAR_EVIDENCE
    return RecoveredValues(
        bid, value, status, classes, turnout, rivals_known, clearly_unknown, factor, cells
    )


def _evidence_against_knowing(sample: Sample, bid: Floats, value: Floats) -> float:
    """In standard errors, the evidence that bidders did not know how many rivals they faced.

    If they did, bids move with that number and the `value` recovered on that assumption does not.
    If they did not, it is the other way round. The result is 0 if the bids move more.
    """
    known = ~np.isnan(value)
    auction = sample.auction[known]
    few_rivals = 1 / (sample.present.sum(axis=1)[auction] - 1)
    columns = {"bid": bid[known], "value": value[known], "gross": sample.bid[known]}
    table = pd.DataFrame(columns | {"few_rivals": few_rivals})
    table -= table.groupby(sample.group[known]).transform("mean")
    products = table[[*columns]].mul(table["few_rivals"], axis=0)
    moves = products.sum().abs()
    error = np.linalg.norm(products["gross"].groupby(auction).sum())
    if not (np.ptp(few_rivals) and error) or moves["value"] <= moves["bid"]:
        return 0.0
    return float(moves["value"] / error)


def _rows_by_class(classes: Ints) -> list[Bools]:
    return [classes == index for index in range(classes.max() + 1)]


def _random_turnouts(sample: Sample, classes: Ints) -> list[list[Participation]]:
    present, potential = sample.present, sample.potential
    return [
        random_turnout(present[rows], None if potential is None else potential[rows])
        for rows in _rows_by_class(classes)
    ]


def _statuses(sample: Sample, rule: PastRule) -> np.ndarray:
    status = np.full(len(sample.bid), "used", dtype=object)
    known_firms = sample.present if rule.rivals_known else sample.potential
    if rule.pay_as_bid and known_firms is not None:
        status[known_firms.sum(axis=1)[sample.auction] == 1] = "no_rival"
    status[_outliers(sample.bid, rule.procurement)] = "outlier"
    status[~sample.counted] = "repeat"
    return status


def _outliers(bid: Floats, procurement: bool) -> Bools:
    """Bids beyond Tukey's outer fences in logarithms, and more than threefold from the median.

    A low offer in a sale is no outlier: it harms nothing, and values near 0 are common.
    """
    if not bid.any():
        return np.zeros(len(bid), dtype=bool)
    lower, median, upper = np.quantile(bid[bid > 0], [0.25, 0.5, 0.75])
    reach = (upper / lower) ** 3
    high = bid > max(upper * reach, 3 * median)
    return high | (bid < min(lower / reach, median / 3)) if procurement else high


def _require_enough(sample: Sample, used: Bools) -> None:
    for group, name in enumerate(sample.names):
        own, whose = sample.group == group, f" {name}" if sample.has_groups else ""
        if (usable := int((own & used).sum())) < _FEWEST_BIDS:
            raise AuctionError(
                f"{sample.source} has {usable} usable{whose} bids of {own.sum():,} (repeats, "
                f"outliers and first-price bids without a rival are not); give at least "
                f"{_FEWEST_BIDS}, and check the column options"
            )
        if not sample.bid[own & used].any():
            raise AuctionError(f"{sample.source}: every{whose} bid is 0; check --bid-column")
    if (bidders := int(sample.firms.max(axis=0).sum())) > MAX_BIDDERS:
        raise AuctionError(
            f"{sample.source} has auctions of {bidders:,} bidders, and a scenario holds at "
            f"most {MAX_BIDDERS:,}; if they are several auctions, name the column with "
            "--auction-column"
        )


def _trimmed(sample: Sample, value: Floats, used: Bools) -> Floats:
    """Each group's extremes are pulled in and not dropped, so its other quantiles stay put."""
    kept = value.copy()
    for group, name in enumerate(sample.names):
        own = value[rows := used & (sample.group == group)]
        if not len(possible := own[np.isfinite(own) & (own >= 0)]):
            whose = f" {name}" if sample.has_groups else ""
            raise AuctionError(
                f"{sample.source}: no{whose} bid is a best reply to its rivals' bids; check "
                "--auction-format, --procurement and --scale-column"
            )
        kept[rows] = np.clip(own, *np.quantile(possible, [_TRIM, 1 - _TRIM]))
    return kept
