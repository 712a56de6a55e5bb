"""What expected revenue each worst-case regret buys, from `minimax` to `stochastic`."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import qmc

from auctionsim._util.arrays import Floats
from auctionsim.errors import AuctionError
from auctionsim.market.market import Market
from auctionsim.market.values.distributions import Distribution
from auctionsim.mechanisms import Mechanism, make_mechanism
from auctionsim.mechanisms.regret_bounds import regret_bounds
from auctionsim.mechanisms.rules.table_rule import TableRule
from auctionsim.studies.incentives.worst_regret import MOST_BIDDERS

from .bounds import worst_case_regret

#: minimax, robust at its default cap, stochastic and regret.
NAMED_POINTS = 4
_SCRAMBLES, _MOST_ROWS, _MOST_CELLS = 8, 2**15, 2**20


def frontier(
    market: Market,
    priors: Sequence[Distribution],
    points: int,
    step: float,
    min_allocation: float,
    progress: Callable[[int], None],
) -> pd.DataFrame:
    """A row a rule: the named ones, and `robust` at up to `points` further caps.

    `robust` has no row at its default cap if `min_allocation` puts that out of reach.
    """
    market.require_pair("frontier", "compare regret and stochastic with sweep")
    if market.n_bidders > MOST_BIDDERS:
        raise AuctionError(
            f"the market has {market.n_bidders:,} bidders; frontier takes at most {MOST_BIDDERS:,}"
        )
    values = _even_sample(market, priors)
    rows: list[dict[str, Any]] = []

    def add(name: str, **parameters: float) -> dict[str, Any]:
        if min_allocation:
            parameters["min_allocation"] = min_allocation
        rule = make_mechanism(name, market, priors, **parameters)
        cap = parameters.get("max_regret", np.nan)
        rows.append({"mechanism": name, "max_regret": cap, **_measured(rule, values)})
        progress(len(rows))
        return rows[-1]

    least = add("minimax", step=step)["regret_guarantee"]
    most = add("stochastic")["worst_regret"]
    add("regret")
    bound = regret_bounds(market.gamma, market.minority_max, market.majority_max).upper
    if not min_allocation or least <= bound:
        add("robust", step=step)
    for cap in _caps(least, most, points):
        add("robust", step=step, max_regret=cap)
    return pd.DataFrame(rows).sort_values("worst_regret", kind="stable", ignore_index=True)


def _caps(least: float, most: float, points: int) -> list[float]:
    """Closer together near `least`, where revenue rises fastest, and short enough to retype."""
    spread = least + (most - least) * (np.arange(1, points + 1) / (points + 1)) ** 2
    return [cap for cap in sorted({float(f"{cap:.3g}") for cap in spread}) if least < cap < most]


def _even_sample(market: Market, priors: Sequence[Distribution]) -> Floats:
    """Values by scramble, row and bidder. Independent scrambles give a standard error."""
    doublings = int(np.log2(min(_MOST_ROWS, _MOST_CELLS // market.n_bidders)))
    rng = np.random.default_rng(0)
    values = np.array(
        [qmc.Sobol(market.n_bidders, rng=rng).random_base2(doublings) for _ in range(_SCRAMBLES)]
    )
    for column, prior in enumerate(priors):
        values[..., column] = prior.quantile(values[..., column].ravel()).reshape(_SCRAMBLES, -1)
    return np.clip(values, 0, market.max_values)


def _measured(rule: Mechanism, values: Floats) -> dict[str, float]:
    sold, revenue = np.array([[part.sum(1).mean() for part in rule.clear(v)] for v in values]).T
    # Here everybody takes part.
    guarantee = rule.contested_guarantee if isinstance(rule, TableRule) else rule.regret_guarantee
    return {
        "worst_regret": worst_case_regret(rule).regret,
        "regret_guarantee": np.nan if guarantee is None else guarantee,
        "revenue": revenue.mean(),
        "revenue_se": revenue.std(ddof=1) / np.sqrt(len(revenue)),
        "awarded": sold.mean(),
    }
