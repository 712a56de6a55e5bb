"""The paper's stress test: what each mechanism earns when the seller's belief is wrong.

Source: Wang, Koçyiğit and Rujeerapaiboon, "Equitable Auction Design with Provable Regret
Guarantees". Expectations are sums over a grid, so nothing is sampled.
"""

from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from itertools import product
from numbers import Integral, Real
from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from auctionsim.errors import AuctionError, located, no_exit, shown, suggest
from auctionsim.io.storage.folder import stamped
from auctionsim.market.market import Market
from auctionsim.mechanisms import MECHANISMS, Mechanism, make_mechanism
from auctionsim.mechanisms.rules.minimax import Minimax
from auctionsim.mechanisms.rules.robust import Robust
from auctionsim.mechanisms.shared.table_rule import DEFAULT_STEP
from auctionsim.mechanisms.solvers.best_revenue import FINEST_STEP, equitable_on_average, oracle
from auctionsim.mechanisms.solvers.grid import ValueGrid, checked_step, step_revenue, value_grid
from auctionsim.results.table import ResultTable
from auctionsim.studies.runner.workers import Death, in_processes

from .bounds import require_fixed_rule
from .stress_distributions import (
    Performance,
    Sales,
    believed_mass,
    believed_priors,
    performance,
    true_mass,
)

SUPPORTS = ((0.8, 1.0), (1.0, 1.0), (1.0, 0.8))
RHOS = (-0.5, 0.0, 0.5)
EPSILONS = tuple(tenth / 10 for tenth in range(11))
ORACLE, ON_AVERAGE = "oracle", "expected_equity_grid"
COMPARED = ("regret", "stochastic", "expected_equity", ON_AVERAGE, "minimax", ORACLE)
_TABLES = (Minimax, Robust)

#: A mechanism's class, or the name of a grid program.
Rule = type[Mechanism] | str


class _Job(NamedTuple):
    """One rule in one market, judged under some truths, each a pair (rho, epsilon)."""

    label: str
    rule: Rule
    market: Market
    step: float
    truths: Sequence[tuple[float, float]]


@no_exit()
def stress(
    mechanisms: Sequence[str | type[Mechanism]] = COMPARED,
    *,
    rho: float | Sequence[float] = RHOS,
    epsilon: float | Sequence[float] = EPSILONS,
    gamma: float = 0.25,
    step: float = 0.01,
    workers: int = 1,
    progress: Callable[[int, int], None] | None = None,
) -> ResultTable:
    """A row for each pair of value ranges, `rho`, `epsilon` and mechanism, the oracle included.

    A mechanism is anything that `make_mechanism` takes, or "expected_equity_grid". With several
    `workers`, a script must call this under `if __name__ == "__main__":`. `progress` is told the
    jobs done and their number.
    """
    rules = rules_named(mechanisms)
    truths = list(product(_levels("rho", rho, -1.0), _levels("epsilon", epsilon, 0.0)))
    step = checked_step(step, FINEST_STEP)
    if not (isinstance(workers, Integral) and workers >= 1):
        raise AuctionError(f"workers is {shown(workers)}; give a whole number, 1 or more")
    markets = [Market([minority], [majority], gamma) for minority, majority in SUPPORTS]
    # Only the oracle knows the truth, so only it is solved again for each.
    jobs = [
        _Job(label, rule, market, step, some)
        for (label, rule), market in product(rules.items(), markets)
        for some in ([[truth] for truth in truths] if rule == ORACLE else [truths])
    ]

    judged: dict[tuple[Market, tuple[float, float], str], Performance] = {}
    with closing(_finished(jobs, workers)) as finished:
        for done, (job, results) in enumerate(finished, start=1):
            for truth, result in zip(job.truths, results, strict=True):
                judged[job.market, truth, job.label] = result
            if progress is not None:
                progress(done, len(jobs))

    rows = [
        (*market.max_values, *truth, label, *judged[market, truth, label])
        for market, truth, label in product(markets, truths, rules)
    ]
    setting = ["minority_max", "majority_max", "rho", "epsilon"]
    table = pd.DataFrame(rows, columns=[*setting, "mechanism", *Performance._fields])
    best = np.repeat(table["revenue"][table["mechanism"] == ORACLE].to_numpy(), len(rules))
    table.insert(len(setting) + 2, "normalized_revenue", table["revenue"] / best)
    untruthful = [name for name, rule in rules.items() if not getattr(rule, "truthful", True)]
    summary = {"gamma": gamma, "step": step, "not_truthful": untruthful}
    return ResultTable.of(table, stamped("stress", summary))


def rules_named(mechanisms: Sequence[str | type[Mechanism]]) -> dict[str, Rule]:
    """Each rule by its label in the table, with the oracle last."""
    rules: dict[str, Rule] = {}
    for given in [mechanisms] if isinstance(mechanisms, str | type) else mechanisms:
        if given in (ORACLE, ON_AVERAGE):
            rules[str(given)] = given
            continue
        known = [*MECHANISMS.names(), ORACLE, ON_AVERAGE]
        if not isinstance(given, type) and given not in known and ":" not in str(given):
            raise AuctionError(
                f"mechanism is {shown(given)}; {suggest(given, known)}, or name your own as "
                '"my_module:MyClass"'
            )
        with located("mechanism", "."):
            kind = MECHANISMS.find(given)
        require_fixed_rule(kind)
        label = given if isinstance(given, str) else kind.name
        if label in (ORACLE, ON_AVERAGE) or rules.setdefault(label, kind) is not kind:
            raise AuctionError(f"two mechanisms are named {label!r}; rename your class")
    rules.pop(ORACLE, None)
    return rules | {ORACLE: ORACLE}


def _levels(name: str, given: float | Sequence[float], least: float) -> list[float]:
    levels = np.atleast_1d(np.array(given, dtype=object)).tolist()
    for level in levels or [given]:
        if not (isinstance(level, Real) and least <= cast(float, level) <= 1):
            raise AuctionError(f"{name} is {shown(level)}; give numbers from {least:g} to 1")
    return sorted({float(level) + 0.0 for level in levels})


def _finished(
    jobs: list[_Job], workers: int
) -> Generator[tuple[_Job, list[Performance]], None, None]:
    """Only linear programs go to other processes, so a user's class never has to travel."""
    elsewhere = (ORACLE, ON_AVERAGE, *_TABLES) if workers > 1 else ()
    yield from ((job, _judge(job)) for job in jobs if job.rule not in elsewhere)
    programs = [job for job in jobs if job.rule in elsewhere]
    with closing(in_processes(_judge, programs, workers)) as arriving:
        for job, results in arriving:
            if isinstance(results, Death):
                raise AuctionError(
                    f"workers is {workers}, and one of them died {results.cause}; use fewer, and "
                    'in a script call stress under `if __name__ == "__main__":`'
                )
            yield job, results


def _judge(job: _Job) -> list[Performance]:
    market = job.market
    grid = value_grid(market.minority_max, market.majority_max, job.step)
    sales = _sales(job, grid)
    return [performance(market, grid, sales, true_mass(grid, *truth)) for truth in job.truths]


def _sales(job: _Job, grid: ValueGrid) -> Sales:
    market = job.market
    if isinstance(job.rule, str):
        if job.rule == ORACLE:
            shares = oracle(grid, true_mass(grid, *job.truths[0]), market.gamma)
        else:
            shares = equitable_on_average(grid, believed_mass(grid), market.gamma)
        return Sales(*(table.ravel() for table in (*shares, step_revenue(grid, shares))))
    parameters = {"step": max(job.step, DEFAULT_STEP)} if job.rule in _TABLES else {}
    mechanism = make_mechanism(job.rule, market, believed_priors(market), **parameters)
    allocation, payment = mechanism.clear(grid.profiles())
    return Sales(allocation[:, 0], allocation[:, 1], payment.sum(axis=1))
