"""The paper's bounds for a market, and the worst regret that a mechanism really has."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from auctionsim.errors import AuctionError, located
from auctionsim.io.storage.folder import stamped
from auctionsim.market.market import GROUPS, MONEY_RANGE, Market, equity_gamma
from auctionsim.mechanisms import Mechanism
from auctionsim.mechanisms.regret_bounds import regret_bounds
from auctionsim.mechanisms.rules.minimax import Minimax
from auctionsim.mechanisms.shared.table_rule import TableRule
from auctionsim.plugins.registry import is_built_in
from auctionsim.results.table import ResultTable
from auctionsim.scenario.loading import load_setup
from auctionsim.scenario.overrides import parse_settings
from auctionsim.studies.incentives.worst_regret import (
    MOST_BIDDERS,
    RegretSearch,
    WorstCase,
    declared_guarantee,
)

#: The pairs (minority_max, majority_max) in the paper's figure of upper over lower bound.
SUPPORT_PAIRS = ((0.6, 1.0), (0.8, 1.0), (1.0, 1.0), (1.0, 0.8), (1.0, 0.6))


def worst_case_regret(mechanism: Mechanism | type[Mechanism] | str) -> WorstCase:
    """Search for a mechanism's largest regret when everybody takes part and bids its value.

    The search can miss a narrow peak, so the true worst case is at least what it finds.

    Parameters
    ----------
    mechanism : Mechanism, class or str
        A name or a class is set up for one bidder per group, with values up to 1, uniform priors
        and gamma 0.25. For another market, pass what `make_mechanism` returns.

    Returns
    -------
    WorstCase
        The `regret` found, and the bidders' `values` that cause it.

    Examples
    --------
    >>> import auctionsim as au
    >>> round(au.worst_case_regret("regret").regret, 3)
    0.434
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
    """Refuse a mechanism that changes from round to round."""
    if kind.learns:
        raise AuctionError(
            f"mechanism {kind.name!r} learns from round to round, so no single auction describes "
            "it; simulate it with `auctionsim run`"
        )


def market_asked_for(
    gamma: float | None,
    share: float | None,
    groups: Sequence[tuple[float, int]],
    mechanism: str | None,
    settings: list[str],
) -> tuple[Market, Mechanism | None]:
    """The market and any mechanism that the options of the `bounds` command describe.

    `groups` holds the largest value and the number of bidders of the minority and the majority.
    """
    with located("--", ""):
        gamma = equity_gamma(0.25 if gamma is None and share is None else gamma, share)
    blocks = []
    for group, (bound, count) in zip(GROUPS, groups, strict=True):
        if not MONEY_RANGE[0] <= bound <= MONEY_RANGE[1]:
            raise AuctionError(
                f"--{group}-max is {bound}; give a number between {MONEY_RANGE[0]:g} and "
                f"{MONEY_RANGE[1]:g}"
            )
        blocks.append({"group": group, "max_value": bound, "count": count})
    if mechanism is None:
        if settings:
            raise AuctionError(f"--set {settings[0]} is for a mechanism; name one with --mechanism")
        return Market([groups[0][0]], [groups[1][0]], gamma), None
    scenario = {"equity": {"gamma": gamma}, "mechanism": mechanism, "bidders": blocks}
    setup = load_setup(scenario, parse_settings(settings))
    return setup.market, setup.mechanism()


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


def bounds_result(summary: dict[str, Any]) -> ResultTable:
    """A `bounds_summary`, with the bounds for the paper's five pairs and γ from 0.01 to 100."""
    rows = [
        (gamma, *pair, *regret_bounds(gamma, *pair))
        for pair in SUPPORT_PAIRS
        for gamma in np.geomspace(0.01, 100, 201).tolist()
    ]
    names = "gamma", "minority_max", "majority_max", "lower", "upper", "factor"
    return ResultTable.of(pd.DataFrame(rows, columns=names), stamped("bounds", summary))
