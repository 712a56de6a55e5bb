"""The paper's bounds for a market, and the worst regret that a mechanism really has."""

from typing import Any

import numpy as np

from auctionsim.errors import AuctionError
from auctionsim.market.market import GROUPS, Market
from auctionsim.mechanisms import Mechanism
from auctionsim.mechanisms.regret_bounds import regret_bounds
from auctionsim.mechanisms.rules.minimax import Minimax
from auctionsim.mechanisms.rules.table_rule import TableRule
from auctionsim.plugins.registry import is_built_in
from auctionsim.scenario.loading import load_setup
from auctionsim.studies.incentives.worst_regret import (
    MOST_BIDDERS,
    RegretSearch,
    WorstCase,
    declared_guarantee,
)

#: The pairs (minority_max, majority_max) in the paper's figure of the factor.
SUPPORT_PAIRS = ((0.6, 1.0), (0.8, 1.0), (1.0, 1.0), (1.0, 0.8), (1.0, 0.6))


def worst_case_regret(mechanism: Mechanism | type[Mechanism] | str) -> WorstCase:
    """The largest regret found when everybody takes part and bids its value.

    A name or a class is made as by `auctionsim bounds --mechanism`: for one bidder a group, with
    values up to 1, uniform priors and gamma 0.25. For another market, use `make_mechanism`.
    """
    if not isinstance(mechanism, Mechanism):
        bidders = [{"group": group} for group in GROUPS]
        keys = {"equity": {"gamma": 0.25}, "mechanism": mechanism, "bidders": bidders}
        mechanism = load_setup(keys).mechanism()
    market = mechanism.market
    if market.n_bidders > MOST_BIDDERS:
        raise AuctionError(
            f"the market has {market.n_bidders:,} bidders; the search for the worst case takes at "
            f"most {MOST_BIDDERS:,}"
        )
    require_fixed_rule(type(mechanism))
    return RegretSearch(market, mechanism.clear).with_everybody()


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
            "regret_guarantee": declared_guarantee(mechanism),
        }
        if is_built_in(type(mechanism)) and (least := getattr(mechanism, "min_allocation", 0)):
            summary["min_allocation"] = least
            if isinstance(mechanism, TableRule):
                summary["contested_guarantee"] = mechanism.contested_guarantee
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
