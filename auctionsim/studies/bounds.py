"""The paper's bounds for a market, and the worst regret that a mechanism really has."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..errors import AuctionError
from ..market import Market
from ..mechanisms import Mechanism
from ..mechanisms.minimax import Minimax
from ..mechanisms.regret_bounds import regret_bounds
from ..programs.grid import Grid

#: The pairs (minority_max, majority_max) in the paper's figure of the factor.
SUPPORT_PAIRS = ((0.6, 1.0), (0.8, 1.0), (1.0, 1.0), (1.0, 0.8), (1.0, 0.6))

_SCAN_POINTS, _ZOOM_POINTS, _ZOOMS, _PEAKS = 401, 21, 6, 5
_RANDOM_PROFILES = 20_000
_MOST_BIDDERS = 1000
_CELLS_PER_BLOCK = 2_000_000


class WorstCase(NamedTuple):
    regret: float
    #: The value of each bidder, minority first, that causes it.
    values: Floats


def worst_case_regret(mechanism: Mechanism) -> WorstCase:
    """The largest regret found with truthful bids. It is attained, but a search can miss a peak.

    The two groups' best values are scanned on a grid, which is then refined around its peaks:
    once with the other bidders at 0 and once with them level with their group's best. Random
    values for everybody are tried too.
    """
    market = mechanism.market
    if market.n_bidders > _MOST_BIDDERS:
        raise AuctionError(
            f"the market has {market.n_bidders:,} bidders; the search for the worst case takes at "
            f"most {_MOST_BIDDERS:,}"
        )
    require_fixed_rule(type(mechanism))
    found = list(_peaks(mechanism, others=0.0))
    if market.n_bidders > 2:
        found += _peaks(mechanism, others=1.0)
        rows = min(_RANDOM_PROFILES, _CELLS_PER_BLOCK // market.n_bidders)
        values = np.random.default_rng(0).random((rows, market.n_bidders)) * market.max_values
        regrets = _regrets(mechanism, values)
        found.append(WorstCase(float(regrets.max()), values[regrets.argmax()]))
    return max(found, key=lambda case: case.regret)


def require_fixed_rule(kind: type[Mechanism]) -> None:
    if kind.learns:
        raise AuctionError(
            f"mechanism {kind.name!r} learns from round to round, so no single auction describes "
            "it; simulate it with `auctionsim run`"
        )


def bounds_summary(market: Market, mechanism: Mechanism | None = None) -> dict[str, Any]:
    """Everything that the `bounds` command reports."""
    bounds = regret_bounds(market.gamma, market.minority_max, market.majority_max)
    summary: dict[str, Any] = {
        "gamma": market.gamma,
        "minority_max": market.minority_max,
        "majority_max": market.majority_max,
        **bounds._asdict(),
    }
    if mechanism is not None:
        worst = worst_case_regret(mechanism)
        minority_values, majority_values = market.split(worst.values)
        guarantee = mechanism.regret_guarantee
        summary |= {
            "mechanism": mechanism.name,
            "sound": bool(
                mechanism.truthful and mechanism.equitable and mechanism.individually_rational
            ),
            "truthful": bool(mechanism.truthful),
            "needs_priors": bool(mechanism.needs_priors),
            "worst_regret": worst.regret,
            "minority_values": minority_values.tolist(),
            "majority_values": majority_values.tolist(),
            "regret_guarantee": None if guarantee is None else float(guarantee),
        }
    if isinstance(mechanism, Minimax):
        summary["certificate"] = {"step": mechanism.step, **mechanism.certificate._asdict()}
    return summary


def factor_table() -> dict[str, list[float]]:
    """The bounds for the paper's five pairs of ranges, with γ from 0.01 to 100, by column."""
    rows = [
        (gamma, *pair, *regret_bounds(gamma, *pair))
        for pair in SUPPORT_PAIRS
        for gamma in np.geomspace(0.01, 100, 201).tolist()
    ]
    names = "gamma", "minority_max", "majority_max", "lower", "upper", "factor"
    return dict(zip(names, map(list, zip(*rows, strict=True)), strict=True))


def _regrets(mechanism: Mechanism, values: Floats) -> Floats:
    market = mechanism.market
    best = (group.max(axis=1) for group in market.split(values))
    return market.hindsight_revenue(*best) - mechanism.clear(values).payment.sum(axis=1)


def _peaks(mechanism: Mechanism, others: float) -> Iterator[WorstCase]:
    """Local worst cases in which the rest of a group has `others` times its best value."""
    market = mechanism.market
    tops = np.array([market.minority_max, market.majority_max])
    group = (np.arange(market.n_bidders) >= market.n_minority).astype(int)
    fraction = np.full(market.n_bidders, others)
    for part, bounds in zip(market.split(fraction), market.split(market.max_values), strict=True):
        part[bounds.argmax()] = 1.0

    def everybody(pairs: Floats) -> Floats:
        return np.minimum(pairs[..., group] * fraction, market.max_values)

    def scan(low: Floats, high: Floats, points: int) -> tuple[Floats, Floats]:
        pairs = Grid(*np.linspace(low, high, points).T).profiles()
        blocks = np.array_split(pairs, 1 + len(pairs) * market.n_bidders // _CELLS_PER_BLOCK)
        return pairs, np.concatenate([_regrets(mechanism, everybody(block)) for block in blocks])

    pairs, regrets = scan(np.zeros(2), tops, _SCAN_POINTS)
    for _ in range(_PEAKS):
        start = regrets.argmax()
        best, regret = pairs[start], regrets[start]
        # The next peak is to be another hill, not this one's neighbour.
        regrets[(np.abs(pairs - best) <= tops / 20).all(axis=1)] = -np.inf
        reach = tops / (_SCAN_POINTS - 1)
        for _ in range(_ZOOMS):
            window = np.maximum(best - reach, 0), np.minimum(best + reach, tops)
            near, near_regrets = scan(*window, _ZOOM_POINTS)
            if near_regrets.max() > regret:
                best, regret = near[near_regrets.argmax()], near_regrets.max()
            reach = reach / 5
        yield WorstCase(float(regret), everybody(best))
