"""A search for counterexamples to what a mechanism should do. Finding none is no proof."""

from collections.abc import Iterator
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from auctionsim.errors import AuctionError, no_exit, shown, users_code
from auctionsim.histories import KEYS
from auctionsim.io.storage.folder import stamped
from auctionsim.io.storage.inputs import guarding_inputs
from auctionsim.market.values.source import ValueSource
from auctionsim.market.values.streams import Purpose, stream
from auctionsim.mechanisms import Mechanism
from auctionsim.results.table import ResultTable
from auctionsim.scenario.catalogue import shipped_scenarios
from auctionsim.scenario.loading import ScenarioLike, load_setup, read_scenario
from auctionsim.scenario.periods import Period
from auctionsim.scenario.setup import Setup
from auctionsim.scenario.tables import allows_fronts, plain

from .auditor import (
    DEFAULT_PROFILES,
    SEARCHED,
    Auditor,
    Violation,
    awkward_bids,
    equity_over_run,
    hard_runs,
    most_liars,
    varied_rows,
    when_absent,
)
from .profiles import play_profiles
from .rounds import asked_for
from .worst_regret import MOST_BIDDERS, declared_guarantee

#: A violation counts above this: in shares of the item, or in money as a fraction of max_value.
TOLERANCE = 1e-9
_MOST_CELLS = 10_000_000
#: Equity over the run is tested on at most this many of a scenario's rounds, unless more are asked.
_LONGEST_RUN = 50_000


@no_exit()
def audit(
    subject: Mechanism | type[Mechanism] | ScenarioLike,
    *,
    rounds: int | None = None,
    profiles: int | None = None,
    seed: int | None = None,
) -> ResultTable:
    """Search for counterexamples to a mechanism's promises. Finding none is no proof.

    The bids tried are rich in ties, zeros, bounds and absences. With a scenario, its own values are
    tried too, and a mechanism that learns is tested before and after playing them. A mechanism that
    is `equitable_over_run` also plays whole runs, each from the start.

    Parameters
    ----------
    subject : Mechanism, subclass of Mechanism, or scenario
        A mechanism is tested in its own market, and a class in that of the scenario "baseline".
        A scenario may be anything that `load_scenario` takes.
    rounds : int, optional
        The number of profiles of each kind to try; 2,000 by default. It replaces the scenario's
        own number of rounds, as `--rounds` does.
    profiles : int, optional
        The same, but it leaves the scenario as it is. Give at most one of the two.
    seed : int, optional
        Replaces the scenario's seed. For a mechanism the default is 1.

    Returns
    -------
    DataFrame
        One row per `property`: whether the mechanism `claimed` it, whether it `holds` as far as the
        search can tell, the `worst_violation` and its `counterexample`. The rows "regret guarantee"
        and "equity over the run" appear only if the mechanism declares them. With `[[changes]]`,
        there are rows for each period's `first_round` and `mechanism`. If the mechanism has several
        goals or a `min_allocation` but no guarantee, `attrs["searched_worst_case"]` is the most
        regret found. The table has a method `save`.

    Examples
    --------
    >>> import auctionsim as au
    >>> rule = au.make_mechanism("second_price", au.Market([1], [1], gamma=0.25))
    >>> table = au.audit(rule, profiles=50).set_index("property")
    >>> table.loc[["incentive compatibility", "equity"], "holds"].tolist()
    [True, False]
    """
    count, overrides = asked_for(rounds, profiles)
    if isinstance(subject, Mechanism):
        seed = 1 if seed is None else seed
        table = _audit(subject, None, count, seed)
        return ResultTable.of(table, stamped("audit", {"mechanism": subject.name, "seed": seed}))
    keys: dict[str, Any] = overrides | ({} if seed is None else {"seed": seed})
    with guarding_inputs() as inputs:
        if isinstance(subject, type):
            baseline = read_scenario(shipped_scenarios()["baseline"])
            setup = load_setup(baseline, keys | {"mechanism": {"name": subject}})
        else:
            setup = load_setup(subject, keys)
    table = _of_scenario(setup, count)
    if isinstance(subject, type):
        table.attrs["notes"].append(
            "The market is that of the scenario baseline. For another, audit a scenario that "
            "names the class."
        )
    about = {"mechanism": setup.mechanism_class.name, "seed": setup.scenario.seed}
    return ResultTable.of(table, stamped("audit", about), setup.scenario, frozenset(inputs))


def _of_scenario(setup: Setup, profiles: int | None) -> pd.DataFrame:
    setup.refuse_own_agents("audit", "it tests one fixed rule on bids of its own")
    tables = {}
    for period in setup.periods:
        own = _one_period(setup, period)
        last = own.periods[-1]
        mechanism = last.mechanism(own.market.like(own.market.bounds, last.goals), own.priors)
        tables[period.first_round] = _audit(mechanism, own, profiles, setup.scenario.seed)
    table = tables[1] if len(tables) == 1 else _by_period(tables, setup)
    if setup.has_histories:
        table.attrs["notes"].append(
            "This tests the rule within one round, among the bidders as stated. It leaves out "
            "their histories, over which a lie may pay: `auctionsim misreport` measures that."
        )
    if setup.scenario.indivisible:
        table.attrs["notes"].append(
            "The item is indivisible, and this tests the rule's chances. What holds for them holds "
            "for risk-neutral bidders on average, and equity need not hold in a single draw."
        )
    if allows_fronts(setup.scenario):
        table.attrs["notes"].append(
            "This tests the rule with every bidder in its true group. It leaves out poses_as and "
            "inspections: `auctionsim misreport` measures what posing gains."
        )
    if setup.scenario.has_entry or setup.world.classes:
        table.attrs["notes"].append(
            "This tests the rule on bids of its own, in an auction of size 1 that any bidder may "
            "join. It leaves out entry, and how auctions differ."
        )
    return table


def _one_period(setup: Setup, period: Period) -> Setup:
    """The market as stated, with one period's policy from the start, and no history or front."""
    keys: dict[str, Any] = {f"bidders.*.{key}": None for key in (*KEYS, "histories", "poses_as")}
    keys |= {"changes": None, "inspection": None, "mechanism": plain(period.choice)}
    if not period.goals.shares.any():
        # A scenario must start with a goal, so end its goals straight after the first round.
        ended = [{"name": name, "share": 0} for name in period.goals.names]
        change = {"groups": ended} if setup.scenario.groups else {"equity": {"share": 0}}
        keys["changes"] = [{"round": 2, **change}]
    elif period.number and setup.scenario.groups:
        keys["groups"] = [group._asdict() for group in period.goals.groups]
    elif period.number:
        keys["equity"] = {"gamma": float(period.goals.odds[0])}
    # A strategy may need the history that was just removed, as `pacing` needs a budget.
    with_history = (at for at, traits in enumerate(setup.traits) if traits.histories)
    keys |= {f"bidders.{at}.strategy": "truthful" for at in with_history}
    unchanged = not (setup.has_histories or setup.scenario.changes or allows_fronts(setup.scenario))
    return setup if unchanged else Setup(setup.scenario.with_overrides(keys))


def _by_period(tables: dict[int, pd.DataFrame], setup: Setup) -> pd.DataFrame:
    names = [str(period.choice.name) for period in setup.periods]
    parts = [
        pd.DataFrame({"first_round": first, "mechanism": name, **table})
        for (first, table), name in zip(tables.items(), names, strict=True)
    ]
    whole = pd.concat(parts, ignore_index=True)
    notes = (note for table in tables.values() for note in table.attrs["notes"])
    whole.attrs = {"notes": list(dict.fromkeys(notes))}
    whole.attrs["by_period"] = {first: table.attrs for first, table in tables.items()}
    return whole


def _audit(
    mechanism: Mechanism, setup: Setup | None, profiles: int | None, seed: int
) -> pd.DataFrame:
    """The table for one mechanism. `setup` is the scenario that it comes from, if any."""
    market, mechanisms = mechanism.market, [mechanism]
    most = _MOST_CELLS // market.n_bidders
    count = min(DEFAULT_PROFILES, most) if profiles is None else profiles
    if not (isinstance(count, Integral) and 1 <= count <= most):
        raise AuctionError(f"the number of profiles is {shown(count)}; give 1 to {most:,}")

    most_played = DEFAULT_PROFILES * MOST_BIDDERS // market.n_bidders
    if setup and mechanism.learns and market.n_bidders > MOST_BIDDERS and count > most_played:
        raise AuctionError(
            f"the number of profiles is {count:,}; a mechanism that learns has to play as many "
            f"rounds, so with {market.n_bidders:,} bidders give at most {most_played:,} (--rounds)"
        )
    guaranteed = declared_guarantee(mechanism) is not None

    rng = stream(seed, Purpose.STUDY)
    bids = awkward_bids(market, rng, count)
    if setup is not None:
        bids = np.concatenate([bids, ValueSource(setup.world, setup.scenario.seed).draw(count)])
        if mechanism.learns:
            mechanisms.append(next(play_profiles(setup, count)).mechanism)

    worst: dict[str, Violation] = {}
    for tested, when in zip(mechanisms, ("", f", after {count:,} rounds"), strict=False):
        for name, (size, example) in Auditor(tested, np.asfortranarray(bids), rng).violations():
            violation = Violation(size, example + when)
            worst[name] = max(worst.get(name, violation), violation, key=lambda each: each.size)

    # Whether each property is claimed, and the scale of its violations.
    claims = {
        "feasibility": (True, 1.0),
        "individual rationality": (mechanism.individually_rational, market.max_value),
        "incentive compatibility": (mechanism.truthful, market.max_value),
        "monotonicity": (mechanism.truthful, 1.0),
        "equity": (mechanism.equitable, 1.0),
        "price protection": (mechanism.price_protection, market.max_value),
    }
    if guaranteed:
        claims["regret guarantee"] = True, market.max_value
    notes = list(_limits(mechanism, len(bids)))
    if mechanism.equitable_over_run:
        runs = hard_runs(market, stream(seed, Purpose.STUDY, 1), count)
        if setup is not None:
            length = profiles or min(max(setup.scenario.rounds, count), _LONGEST_RUN, most)
            runs["of the scenario's values"] = ValueSource(setup.world, seed).draw(length)
        found = (equity_over_run(_untaught(mechanism), runs[each], each) for each in runs)
        worst["equity over the run"] = max(found, key=lambda each: each.size)
        longest = max(map(len, runs.values()))
        claims["equity over the run"] = True, longest
        notes.append(
            f"Equity over the run was tested after every round of {len(runs)} runs, the longest of "
            f"{longest:,} rounds. Each began with a rule that had learned nothing."
        )
    rows = []
    for name, (claimed, scale) in claims.items():
        size, example = worst[name]
        holds = size <= TOLERANCE * scale
        rows.append((name, bool(claimed), holds, max(0.0, size), "" if holds else example))
    columns = ["property", "claimed", "holds", "worst_violation", "counterexample"]
    table = pd.DataFrame(rows, columns=columns)
    table.attrs["notes"] = notes
    if SEARCHED in worst:
        size, example = worst[SEARCHED]
        table.attrs |= {"searched_worst_case": float(size), "searched_worst_case_at": example}
    return table


def _untaught(mechanism: Mechanism) -> Mechanism:
    """The same rule as it was made. One that has learned may have credit from earlier rounds."""
    if not mechanism.learns:
        return mechanism
    arguments, keywords = mechanism._made_with
    with users_code(f"mechanism {mechanism.name!r}"):
        new = type(mechanism)(*arguments, **keywords)
    new.market, new.priors = mechanism.market, mechanism.priors
    return new


def _limits(mechanism: Mechanism, profiles: int) -> Iterator[str]:
    """What the search left out."""
    market = mechanism.market
    if (absent := when_absent(mechanism)) != "no_sale" and not market.goals.is_usual:
        whose = "it and every goal within it" if absent == "withhold" else "it"
        yield (
            f"A goal was tested only in auctions in which {whose} had a bidder. In the others this "
            "rule still sells, as its absent_minority asks, and that can break the goal."
        )
    elif absent != "no_sale":
        yield (
            "Equity was tested only in auctions with a minority bid. In the others this rule sells "
            "to the majority, as its absent_minority asks, and that breaks equity."
        )
    if max(map(len, market.bounds)) > most_liars(market):
        yield (
            f"Lies were tried for up to {most_liars(market)} bidders per group and for its best, "
            f"in {len(varied_rows(market, profiles)):,} of the {profiles:,} profiles of bids."
        )
