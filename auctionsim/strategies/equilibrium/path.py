"""The equilibrium on a grid of scores, by following an interior-point path.

Kind k puts `mass[k, j]` of its bids in cell j, and higher values bid higher. With V the value on
the border of two cells, s the cell's score and W the share that it wins, equilibrium means

    (V − s[j] + slack[j]) · W[j] = (V − s[j+1] + slack[j+1]) · W[j+1],    mass · slack = 0,

with neither negative: the border value is indifferent between cells in use, and `slack` is what an
unused cell falls short by. Unlike a differential equation, this needs no boundary conditions and
allows gaps, atoms and unequal top bids. Newton's method solves it for mass · slack = noise/cells
while the noise goes to 0.

Utility gain^p ranks bids as gain · W^(1/p) does, so risk aversion only steepens W.
"""

from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, solve_banded
from scipy.ndimage import gaussian_filter1d
from scipy.special import expit, logit

from auctionsim._util.arrays import Bools, Floats

from .contest import Contest

#: Values are tabulated at the ranks with these log-odds, which resolves both tails.
LOG_ODDS = np.linspace(-20, 20, 8001)
_SPACING = LOG_ODDS[1] - LOG_ODDS[0]
_FIRST_NOISE = 10.0
_STEPS_PER_STAGE = 12
_MOST_STEPS = 1500
#: A stage has settled once no mass or slack moves by more than this fraction of itself.
_NEAR, _HASTY = 0.2, 0.9
#: The power that is added to a sure rival's distribution of bids in its far lower tail.
_STEEPNESS = 30


class Point(NamedTuple):
    """A point on the path. The arrays are indexed by kind and cell."""

    mass: Floats
    slack: Floats
    noise: float
    #: Newton's method converged here; otherwise the path only passed through.
    settled: bool = True


@dataclass(frozen=True)
class ScoreGrid:
    """The game on a grid of scores. They are scaled to lie from 0 to 1; values may exceed 1."""

    contest: Contest
    scores: Floats
    #: For each kind, the cells in which it may bid: all from some cell on.
    allowed: Bools
    #: For each kind, the score of its value at each of `LOG_ODDS`.
    values: Floats
    #: Entry (k, l): kind k must beat a lone bidder of kind l, whose lowest value is above k's own
    #: and above that of every other rival whom k must beat.
    outmatched: Bools
    #: Each kind's values, and the bid for each score, in units that are proportional to money.
    #: Without a cap these equal `values` and `scores`.
    money_values: Floats
    prices: Floats


def follow_path(grid: ScoreGrid, last_noise: float, hasty: bool = False) -> list[Point]:
    """The points reached, in order. A stage that does not settle is tried with a shorter stride.

    A `hasty` path keeps less close to the centre until its end.
    """
    mass = grid.allowed / grid.allowed.sum(axis=1, keepdims=True)
    point = Point(mass, np.full(mass.shape, _FIRST_NOISE), _FIRST_NOISE)
    points, stride, steps = [point], 2.0 if hasty else 1.0, 0
    while point.noise > last_noise and steps < _MOST_STEPS:
        noise = max(point.noise * np.exp(-stride), last_noise)
        stuck = stride < 0.1
        if stuck:  # the path bends back here, so jump the bend and let Newton's method find it
            noise = max(point.noise / 2, last_noise)
        near = _HASTY if hasty and noise > last_noise and not stuck else _NEAR
        reached, taken, settled = _settle(
            grid, point, noise, _STEPS_PER_STAGE * (1 + 4 * stuck), near
        )
        steps += taken
        if settled or stuck:
            point, stride = reached, 0.5 if stuck else min(stride * (2 if taken < 6 else 1), 2)
            points.append(point._replace(settled=settled))
        else:
            stride /= 3
    return points


@np.errstate(all="ignore")
def _settle(
    grid: ScoreGrid, start: Point, noise: float, most_steps: int, near: float
) -> tuple[Point, int, bool]:
    """Newton's method at one level of noise: the point reached, the steps, and if it settled."""
    # Blurring the values along with the bids turns a gap in their distribution into a slope.
    blur = np.clip(noise**0.4, _SPACING, 1) / _SPACING
    values = np.array([_blurred(row.tobytes(), blur) for row in grid.money_values])
    point = start._replace(noise=noise)
    for taken in range(1, most_steps + 1):
        try:
            mass_step, slack_step = _newton_step(grid, values, point)
        except (LinAlgError, ValueError):  # singular, or no longer finite
            break
        growth = np.stack(
            [mass_step / np.where(grid.allowed, point.mass, 1), slack_step / point.slack]
        )
        if not np.isfinite(growth).all():
            break
        length = 0.9 / max(-growth.min(), 0.9)
        mass = point.mass + length * mass_step
        point = Point(
            mass / mass.sum(axis=1, keepdims=True), point.slack + length * slack_step, noise
        )
        if np.abs(growth).max() < near:
            return point, taken, True
    return point, taken, False


@lru_cache(maxsize=256)
def _blurred(values: bytes, blur: float) -> Floats:
    """Cached, as it takes half the time, and games that differ only in entry rates share it."""
    return gaussian_filter1d(np.frombuffer(values), blur, mode="nearest")


def _newton_step(grid: ScoreGrid, values: Floats, point: Point) -> tuple[Floats, Floats]:
    """The unknowns are the ranks on the borders between cells; the slacks are eliminated."""
    kinds, cells = point.mass.shape
    rank = np.cumsum(point.mass, axis=1)
    log_share, slopes = _softened_shares(grid, rank - point.mass / 2, point.noise)
    relative_share = np.exp(-np.diff(log_share))
    value, value_slope = _values_at(values, rank[:, :-1])

    mass = np.where(grid.allowed, point.mass, 1)
    stake_size = np.maximum(grid.values[:, :1], 1)  # noise must weigh on a kind above the grid too
    wanted_slack, stiffness = stake_size * point.noise / cells / mass, point.slack / mass
    margin = value - grid.prices[:, :-1]
    imbalance = (value - grid.prices[:, 1:] + wanted_slack[:, 1:]) - relative_share * (
        margin + wanted_slack[:, :-1]
    )

    # Derivatives of each border's imbalance by the ranks on the previous, same and next border.
    stake = (relative_share * (margin + point.slack[:, :-1]) / 2)[:, None]
    previous, following = -stake * slopes[..., :-1], stake * slopes[..., 1:]
    same = previous + following
    own = np.arange(kinds), np.arange(kinds)
    previous[own] -= relative_share * stiffness[:, :-1]
    following[own] -= stiffness[:, 1:]
    same[own] += (
        (1 - relative_share) * value_slope + stiffness[:, 1:] + relative_share * stiffness[:, :-1]
    )
    free = grid.allowed[:, :-1]
    blocks: list[Floats] = [block * free[:, None] for block in (previous, same, following)]
    blocks[1][own] += ~free
    rank_step = _solve_block_tridiagonal(blocks, -imbalance * free) * free

    mass_step = np.diff(rank_step, prepend=0, append=0)
    return mass_step, (wanted_slack - point.slack - stiffness * mass_step) * grid.allowed


def _softened_shares(grid: ScoreGrid, below: Floats, noise: float) -> tuple[Floats, Floats]:
    """`Contest.log_shares`, with four regularisations that vanish with the noise."""
    contest = grid.contest
    # A lowest bid that never wins would make the equations singular, so rivals may be overlooked.
    overlooked = 1 / (1 + noise**-0.7)
    log_share, slopes = contest.log_shares(overlooked + (1 - overlooked) * below)
    # Hopeless bids all count alike; otherwise their masses would span hundreds of powers of ten.
    padded = np.logaddexp(log_share, 1.5 * np.log(noise))
    # Competition is phased in, so that the path starts from evenly spread bids.
    rivalry = 1 / (1 + contest.bidders * noise**2)
    damping = rivalry * (1 - overlooked) * np.exp(log_share - padded)
    log_share, slopes = rivalry * padded, slopes * damping[:, None]
    if grid.outmatched.any():
        # An outmatched bidder bids its whole value, because the lower tail of the stronger rival's
        # bids thins out faster than any power. Noise thickens that tail, so both would shade, by
        # an amount that falls only as 1/log²(noise). To prevent that, the tail is steepened.
        below = np.maximum(below, 1e-100)
        depth = 2 * (0.5 * np.log(noise) - np.log(below))
        steepness = _STEEPNESS * rivalry / (1 + 100 * noise**0.5) * grid.outmatched
        log_share -= steepness @ np.logaddexp(0, depth) / 2
        slopes += steepness[:, :, None] * expit(depth) / below
    # Risk aversion is phased in too, as Newton's method cannot start from very steep shares.
    powers = contest.powers[:, None] ** (1 / (1 + noise**0.5))
    return log_share / powers, slopes / powers[:, None]


def _values_at(values: Floats, rank: Floats) -> tuple[Floats, Floats]:
    """The value at each rank, and its derivative."""
    rank = np.clip(rank, 1e-12, 1 - 1e-12)
    position = np.clip((logit(rank) - LOG_ODDS[0]) / _SPACING, 0, len(LOG_ODDS) - 1.001)
    cell = position.astype(np.intp)
    at = partial(np.take_along_axis, values, axis=1)
    rise = (at(cell + 1) - at(cell)) * (position > 0)
    return at(cell) + rise * (position - cell), rise / (_SPACING * rank * (1 - rank))


def _solve_block_tridiagonal(blocks: list[Floats], right: Floats) -> Floats:
    """`blocks` hold, for equation (k, j), the coefficients of unknowns (l, j − 1 to j + 1)."""
    kinds, borders = right.shape
    reach = 2 * kinds - 1
    size = np.abs(blocks[1]).sum(axis=1)
    bands = np.zeros((2 * reach + 1, borders + 2, kinds))
    row, column = np.indices((kinds, kinds))
    for shift, block in enumerate(blocks):
        band = reach + row - column - (shift - 1) * kinds
        bands[band, shift : shift + borders, column] = block / size[:, None]
    matrix = bands[:, 1:-1].reshape(len(bands), -1)
    return solve_banded((reach, reach), matrix, (right / size).T.ravel()).reshape(borders, kinds).T
