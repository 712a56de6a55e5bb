"""Virtual values ψ(b) = b − (1 − F(b))/f(b), ironed where they fall.

Source: Myerson, "Optimal Auction Design" (1981), sections 5 and 6.
"""

from functools import lru_cache

import numpy as np

from auctionsim._util.arrays import Floats

from .curve import Curve, tabulate
from .distributions import Discrete, Distribution

_TOLERANCE = 1e-9
# This multiple of max_value stands for ψ = −∞. No equity level in range can outweigh it.
_BOTTOM = -1e30


class VirtualValue:
    """The ironed virtual value of one prior, for bids in `[0, max_value]`.

    It is −∞ below the prior's support and equal to the bid above it.
    """

    def __init__(self, prior: Distribution, max_value: float) -> None:
        bottom = _BOTTOM * max_value

        def unironed(bid: Floats) -> Floats:
            return np.maximum(bid - prior.inverse_hazard(bid), bottom)

        bids, levels = tabulate(unironed, prior.knots(), max_value, _TOLERANCE)
        if len(prior.atoms) or np.any(np.diff(levels) < -_TOLERANCE * max_value):
            if not isinstance(prior, Discrete):
                bids = _finer_around_flats(bids, *_iron(bids, levels, prior, bottom))
            bids, levels = _iron(bids, unironed(bids), prior, bottom)
        if bids[0] > 0:
            bids, levels = np.r_[0, bids[0], bids], np.r_[bottom, bottom, levels]
        if bids[-1] < max_value:
            bids, levels = np.r_[bids, bids[-1], max_value], np.r_[levels, bids[-1], max_value]
        levels = np.maximum.accumulate(levels)
        flats = levels[1:][(np.diff(levels) == 0) & (np.diff(bids) > 0)]
        self.has_flats = bool(np.any(flats > bottom))
        self.has_flat_bottom = bool(np.any(flats <= bottom))
        self._curve = Curve(bids, levels)
        # Mirrored, so that at a flat stretch the inverse gives the bottom and not the top.
        self._mirrored_inverse = Curve(-levels[::-1], -bids[::-1], reach=3 * max_value)

    def __call__(self, bids: Floats) -> Floats:
        return self._curve(bids)

    def __deepcopy__(self, memo: object) -> "VirtualValue":
        """It never changes, so copies of a mechanism can share it."""
        return self

    def least_bid(self, threshold: Floats) -> Floats:
        """The least bid whose virtual value reaches `threshold`."""
        return 0.0 - self._mirrored_inverse(-threshold)


@lru_cache(maxsize=64)
def virtual_value(prior: Distribution, max_value: float) -> VirtualValue:
    """One table serves every bidder who shares a prior."""
    return VirtualValue(prior, max_value)


def _finer_around_flats(knots: Floats, bids: Floats, levels: Floats) -> Floats:
    """A flat stretch can only end at a knot, so split the cells on both sides of each end."""
    flat = np.flatnonzero((np.diff(levels) == 0) & (np.diff(bids) > 0))
    ends = np.searchsorted(knots, np.union1d(bids[flat], bids[flat + 1]))
    cells = np.unique(np.clip(np.r_[ends - 1, ends], 0, len(knots) - 2))
    parts = min(1024, 100_000 // max(len(cells), 1) + 2)
    return np.union1d(knots, np.linspace(knots[cells], knots[cells + 1], parts))


def _iron(
    bids: Floats, levels: Floats, prior: Distribution, bottom: float
) -> tuple[Floats, Floats]:
    """Replace ψ by its mean over each stretch where the revenue curve is not concave."""
    from scipy.optimize import isotonic_regression

    tails = np.minimum.accumulate(prior.at_least(bids))
    # A cell without probability joins the cell before it.
    starts = np.flatnonzero(tails[:-1] > tails[1:])
    ends = np.append(starts[1:], starts[-1] + 1)
    masses = tails[starts] - tails[ends]
    means = bids[starts] - tails[ends] * (bids[ends] - bids[starts]) / masses
    fit = isotonic_regression(means, weights=masses)
    ironed = np.maximum(fit.x, bottom)

    pool_sizes = np.diff(fit.blocks)
    flat = (
        np.repeat(pool_sizes > 1, pool_sizes)
        | (ends > starts + 1)
        | np.isin(bids[starts], prior.atoms)
    )
    left = np.clip(levels[starts], np.r_[bottom, ironed[:-1]], ironed)
    right = np.clip(levels[ends], ironed, np.r_[ironed[1:], np.inf])
    corners = np.column_stack([np.where(flat, ironed, left), np.where(flat, ironed, right)])
    xs, ys = np.column_stack([bids[starts], bids[ends]]).ravel(), corners.ravel()
    inside_flat = np.r_[False, (ys[:-2] == ys[1:-1]) & (ys[1:-1] == ys[2:]), False]
    repeated = np.r_[False, (np.diff(xs) == 0) & (np.diff(ys) == 0) & ~inside_flat[:-1]]
    keep = ~(inside_flat | repeated)
    return xs[keep], ys[keep]
