"""The paper's stress test: what each mechanism earns when the seller's belief is wrong.

Source: Wang, Koçyiğit and Rujeerapaiboon, "Equitable Auction Design with Provable Regret
Guarantees". Expectations are sums over a grid, so nothing is sampled.
"""

from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing
from itertools import product
from numbers import Integral, Real
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd

from auctionsim._util.progress import task
from auctionsim.errors import AuctionError, located, no_exit, shown, suggest
from auctionsim.io.storage.folder import stamped
from auctionsim.market.market import Market
from auctionsim.mechanisms import MECHANISMS, Mechanism, make_mechanism
from auctionsim.mechanisms.rules.minimax import Minimax
from auctionsim.mechanisms.rules.robust import Robust
from auctionsim.mechanisms.shared.table_rule import DEFAULT_STEP
from auctionsim.mechanisms.solvers.best_revenue import FINEST_STEP, equitable_on_average, oracle
from auctionsim.mechanisms.solvers.grid import checked_step, step_revenue, value_grid
from auctionsim.plugins.registry import checked_parameters
from auctionsim.results.table import ResultTable
from auctionsim.scenario.overrides import parse_rule
from auctionsim.studies.runner.workers import Death, in_processes
from auctionsim.studies.sweep.keys import label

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
_SOLVED_ON_A_GRID = (Minimax, Robust)

#: A mechanism as a user gives it: a name, "name(key=value)", a class, or a table with a name.
MechanismLike = str | type[Mechanism] | Mapping[str, Any]


class _StressedRule(NamedTuple):
    """A rule to test."""

    #: A mechanism's class, or the name of a linear program on the grid.
    kind: type[Mechanism] | str
    parameters: dict[str, Any]


class _StressJob(NamedTuple):
    """One rule in one market, to be judged under some true distributions."""

    label: str
    rule: _StressedRule
    market: Market
    step: float
    #: Each is a pair (rho, epsilon).
    truths: Sequence[tuple[float, float]]


class _Verdict(NamedTuple):
    """What a job finds: the rule's performance under each truth, and whether it is truthful."""

    performances: list[Performance]
    truthful: bool


@no_exit()
def stress(
    mechanisms: Sequence[MechanismLike] | MechanismLike = COMPARED,
    *,
    rho: float | Sequence[float] = RHOS,
    epsilon: float | Sequence[float] = EPSILONS,
    gamma: float = 0.25,
    step: float = 0.01,
    workers: int = 1,
    progress: Callable[[int, int], None] | None = None,
) -> ResultTable:
    """Run the paper's stress test, in which the seller's belief about values is wrong.

    There is one bidder per group. The seller believes their values to be independent and Beta(2,2).
    In truth, with probability `epsilon`, each value is 0 or its maximum, with correlation `rho`.

    Parameters
    ----------
    mechanisms : list
        The rules to compare with the oracle, which knows the truth. Each is a name, a class, text
        such as "robust(max_regret=0.5)", or a dictionary of a `name` and parameters.
        "expected_equity_grid" is the paper's linear program for expected equity.
    rho : float or list of float
        Correlations, from -1 to 1.
    epsilon : float or list of float
        Probabilities, from 0 to 1.
    gamma : float
        The minority must get at least this times the majority's allocation.
    step : float
        The spacing of the grid of values.
    workers : int
        Processes to solve in. With more than one, call this under `if __name__ == "__main__":`.
    progress : callable, optional
        Called with the number of jobs done and their total.

    Returns
    -------
    ResultTable
        One row per pair of value ranges, `rho`, `epsilon` and mechanism, the oracle included.

    Examples
    --------
    >>> import auctionsim as au
    >>> table = au.stress(["second_price(reserve=0.5)"], rho=0, epsilon=0.5, step=0.25)
    >>> table["mechanism"].unique().tolist()
    ['second_price(reserve=0.5)', 'oracle']
    """
    rules = _rules_by_label(mechanisms)
    truths = list(product(_levels("rho", rho, -1.0), _levels("epsilon", epsilon, 0.0)))
    step = checked_step(step, FINEST_STEP)
    if not (isinstance(workers, Integral) and workers >= 1):
        raise AuctionError(f"workers is {shown(workers)}; give a whole number, 1 or more")
    markets = [Market([minority], [majority], gamma) for minority, majority in SUPPORTS]
    # Only the oracle knows the truth, so only it is solved again for each.
    jobs = [
        _StressJob(name, rule, market, step, own_truths)
        for (name, rule), market in product(rules.items(), markets)
        for own_truths in ([[truth] for truth in truths] if rule.kind == ORACLE else [truths])
    ]

    judged: dict[tuple[Market, tuple[float, float], str], Performance] = {}
    truthful: dict[str, bool] = {}
    with closing(_finished(jobs, workers)) as finished, task("Stress test", len(jobs)) as advance:
        for done, (job, verdict) in enumerate(finished, start=1):
            truthful[job.label] = verdict.truthful
            for truth, result in zip(job.truths, verdict.performances, strict=True):
                judged[job.market, truth, job.label] = result
            advance(done)
            if progress is not None:
                progress(done, len(jobs))

    rows = [
        (*market.max_values, *truth, name, *judged[market, truth, name])
        for market, truth, name in product(markets, truths, rules)
    ]
    setting = ["minority_max", "majority_max", "rho", "epsilon"]
    table = pd.DataFrame(rows, columns=[*setting, "mechanism", *Performance._fields])
    best = np.repeat(table["revenue"][table["mechanism"] == ORACLE].to_numpy(), len(rules))
    table.insert(len(setting) + 2, "normalized_revenue", table["revenue"] / best)
    untruthful = [name for name in rules if not truthful[name]]
    summary = {"gamma": gamma, "step": step, "not_truthful": untruthful}
    return ResultTable.of(table, stamped("stress", summary))


def _rules_by_label(
    mechanisms: Sequence[MechanismLike] | MechanismLike,
) -> dict[str, _StressedRule]:
    """Each rule by its label in the table, with the oracle last."""
    rules: dict[str, _StressedRule] = {}
    for given in [mechanisms] if isinstance(mechanisms, str | type | Mapping) else mechanisms:
        name, rule = _checked_rule(given)
        if rules.setdefault(name, rule) != rule:
            raise AuctionError(f"two mechanisms are named {name!r}; rename your class")
    rules.pop(ORACLE, None)
    return rules | {ORACLE: _StressedRule(ORACLE, {})}


def _checked_rule(given: MechanismLike) -> tuple[str, _StressedRule]:
    parsed = parse_rule(given, "--mechanism") if isinstance(given, str) else given
    parameters = dict(parsed) if isinstance(parsed, Mapping) else {"name": parsed}
    name: Any = parameters.pop("name", None)
    if name in (ORACLE, ON_AVERAGE):
        if parameters:
            raise AuctionError(f"mechanism is {shown(given)}; {name} takes no parameters")
        return name, _StressedRule(name, {})
    known = [*MECHANISMS.names(), ORACLE, ON_AVERAGE]
    if not isinstance(name, type) and name not in known and ":" not in str(name):
        raise AuctionError(
            f"mechanism is {shown(name)}; {suggest(name, known)}, or name your own as "
            '"my_module:MyClass"'
        )
    with located("mechanism", "."):
        kind = MECHANISMS.find(name)
        checked_parameters(kind, parameters)
    require_fixed_rule(kind)
    if (name := name if isinstance(name, str) else kind.name) in (ORACLE, ON_AVERAGE):
        raise AuctionError(f"two mechanisms are named {name!r}; rename your class")
    return label({"name": name, **parameters}), _StressedRule(kind, parameters)


def _levels(name: str, given: float | Sequence[float], least: float) -> list[float]:
    levels = np.atleast_1d(np.array(given, dtype=object)).tolist()
    for level in levels or [given]:
        if not (isinstance(level, Real) and least <= cast(float, level) <= 1):
            raise AuctionError(f"{name} is {shown(level)}; give numbers from {least:g} to 1")
    return sorted({float(level) + 0.0 for level in levels})


def _finished(
    jobs: list[_StressJob], workers: int
) -> Generator[tuple[_StressJob, _Verdict], None, None]:
    """Only linear programs go to other processes, so a user's class need not be importable."""
    elsewhere = (ORACLE, ON_AVERAGE, *_SOLVED_ON_A_GRID) if workers > 1 else ()
    yield from ((job, _judge(job)) for job in jobs if job.rule.kind not in elsewhere)
    programs = [job for job in jobs if job.rule.kind in elsewhere]
    with closing(in_processes(_judge, programs, workers)) as arriving:
        for job, results in arriving:
            if isinstance(results, Death):
                raise AuctionError(
                    f"workers is {workers}, and one of them died {results.cause}; use fewer, and "
                    'in a script call stress under `if __name__ == "__main__":`'
                )
            yield job, results


def _judge(job: _StressJob) -> _Verdict:
    market, (kind, parameters) = job.market, job.rule
    grid, truthful = value_grid(market.minority_max, market.majority_max, job.step), True
    if isinstance(kind, str):
        if kind == ORACLE:
            shares = oracle(grid, true_mass(grid, *job.truths[0]), market.gamma)
        else:
            shares = equitable_on_average(grid, believed_mass(grid), market.gamma)
        sales = Sales(*(table.ravel() for table in (*shares, step_revenue(grid, shares))))
    else:
        defaults = {"step": max(job.step, DEFAULT_STEP)} if kind in _SOLVED_ON_A_GRID else {}
        mechanism = make_mechanism(kind, market, believed_priors(market), **defaults | parameters)
        allocation, payment = mechanism.clear(grid.profiles())
        sales = Sales(allocation[:, 0], allocation[:, 1], payment.sum(axis=1))
        truthful = bool(mechanism.truthful)
    masses = (true_mass(grid, *truth) for truth in job.truths)
    return _Verdict([performance(market, grid, sales, mass) for mass in masses], truthful)
