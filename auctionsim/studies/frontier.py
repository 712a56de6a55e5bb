"""The most expected revenue for each limit on worst-case regret: `minimax` to `stochastic`."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import qmc

from auctionsim._util.arrays import Floats
from auctionsim.errors import AuctionError, located, shown
from auctionsim.io.storage.folder import stamped
from auctionsim.market.market import Market
from auctionsim.market.values.distributions import Distribution
from auctionsim.mechanisms import Mechanism, make_mechanism
from auctionsim.mechanisms.regret_bounds import regret_bounds
from auctionsim.mechanisms.shared.table_rule import DEFAULT_STEP, FINEST_STEP, TableRule
from auctionsim.mechanisms.solvers.grid import checked_step
from auctionsim.plugins.registry import is_built_in
from auctionsim.results.table import ResultTable
from auctionsim.scenario.setup import Setup
from auctionsim.studies.incentives.worst_regret import MOST_BIDDERS

from .bounds import worst_case_regret

#: minimax, robust at its default cap, stochastic and regret.
_NAMED_RULES = 4
_SCRAMBLES, _MOST_ROWS, _MOST_CELLS = 8, 2**15, 2**20
#: The scenario keys that describe the market or the seller's priors.
_USED_KEYS = re.compile(
    r"(equity|groups|procurement)\b.*"
    r"|bidders([.\[][^.]+(\.(group|count|max_value|values|costs|prior)\b.*)?)?"
)


def require_effect(settings: Iterable[str]) -> None:
    """Refuse a `KEY=VALUE` of `--set` that the frontier would ignore."""
    for setting in settings:
        if not _USED_KEYS.fullmatch(setting.partition("=")[0].strip()):
            raise AuctionError(
                f"--set {shown(setting)} would change nothing, as frontier takes only the market "
                "and the priors from a scenario; remove it, or use --step or --min-allocation"
            )


class FrontierStudy:
    """A checked request for the frontier of a scenario's market. `run` computes it."""

    def __init__(
        self, setup: Setup, points: int, step: float | None, min_allocation: float | None
    ) -> None:
        """A `step` or `min_allocation` of None is taken from the scenario's mechanism."""
        stated = setup.scenario.mechanism.parameters if is_built_in(setup.mechanism_class) else {}
        if min_allocation is None:
            min_allocation = float(stated.get("min_allocation", 0))
        elif not 0 <= min_allocation <= 1:
            raise AuctionError(f"--min-allocation is {min_allocation}; give a fraction from 0 to 1")
        with located("mechanism." if step is None else "--", ""):
            step = float(stated.get("step", DEFAULT_STEP)) if step is None else step
            checked_step(step, FINEST_STEP)
        self._setup, self._points = setup, points
        self._step, self._min_allocation = step, min_allocation
        #: The most rules that `run` measures.
        self.steps = points + _NAMED_RULES

    def run(self, progress: Callable[[int], None]) -> ResultTable:
        market, priors = self._setup.market, self._setup.priors
        table = frontier(market, priors, self._points, self._step, self._min_allocation, progress)
        if market.ceiling is not None:
            table = table.rename(columns={"revenue": "savings", "revenue_se": "savings_se"})
        summary = {
            "gamma": market.gamma,
            "minority_bidders": len(market.minority),
            "majority_bidders": len(market.majority),
            "procurement": market.ceiling is not None,
            "alike_within_groups": len(set(zip(market.groups, priors, strict=True))) == 2,
            "step": self._step,
            "min_allocation": self._min_allocation,
        }
        return ResultTable.of(table, stamped("frontier", summary), self._setup.resolved())


def frontier(
    market: Market,
    priors: Sequence[Distribution],
    points: int,
    step: float,
    min_allocation: float,
    progress: Callable[[int], None],
) -> pd.DataFrame:
    """One row per rule: the named ones, and `robust` at up to `points` further caps.

    `robust` has no row at its default cap if `min_allocation` puts that out of reach.
    """
    market.require_pair("frontier", "compare regret and stochastic with sweep")
    if market.n_bidders > MOST_BIDDERS:
        raise AuctionError(
            f"the market has {market.n_bidders:,} bidders; frontier takes at most {MOST_BIDDERS:,}"
        )
    values = _sobol_values(market, priors)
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
    """Caps of three digits, closer together near `least`, where revenue rises fastest."""
    spread = least + (most - least) * (np.arange(1, points + 1) / (points + 1)) ** 2
    return [cap for cap in sorted({float(f"{cap:.3g}") for cap in spread}) if least < cap < most]


def _sobol_values(market: Market, priors: Sequence[Distribution]) -> Floats:
    """Sobol values by scramble, row and bidder. Independent scrambles give a standard error."""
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
    # Everybody takes part, so the guarantee for auctions in which both groups bid applies.
    guarantee = rule.contested_guarantee if isinstance(rule, TableRule) else rule.regret_guarantee
    return {
        "worst_regret": worst_case_regret(rule).regret,
        "regret_guarantee": np.nan if guarantee is None else guarantee,
        "revenue": revenue.mean(),
        "revenue_se": revenue.std(ddof=1) / np.sqrt(len(revenue)),
        "awarded": sold.mean(),
    }
