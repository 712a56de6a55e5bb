"""The misreporting study of a scenario."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from numbers import Integral
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from auctionsim._util.arrays import Floats
from auctionsim.errors import AuctionError, located, no_exit, shown
from auctionsim.io.storage.folder import stamped
from auctionsim.io.storage.inputs import guarding_inputs
from auctionsim.io.storage.tables import floats_but, write_table
from auctionsim.market.goals import GROUPS
from auctionsim.market.market import in_money
from auctionsim.mechanisms.auction_info import PerAuctionRule, per_auction_rule
from auctionsim.results.base import BaseResult
from auctionsim.results.loading import SavedFolder
from auctionsim.scenario.loading import ScenarioLike, load_setup
from auctionsim.scenario.schema import Choice, Scenario
from auctionsim.scenario.section import plain_errors
from auctionsim.scenario.setup import Setup
from auctionsim.simulation.lookahead.planner import carries_over, most_rounds
from auctionsim.strategies import STRATEGIES, Strategy, make_strategy

from .across_rounds import LOOKAHEAD, Replays, listed_strategies
from .fronts import fronts_in, study_fronts
from .profiles import Profiles, play_profiles
from .rounds import asked_for
from .within_round import (
    JOINT_PROFILES,
    LEAST_PROFILES,
    Searches,
    first_of_each_block,
    plan_schemes,
)

DEFAULT_PROFILES = 10_000
#: The search clears a whole market for each bidder: profiles × bidders² may not exceed this.
MAX_WORK = 100_000_000
MAX_PROFILES = 1_000_000
#: With histories, about twenty whole runs are played for each block: rounds × blocks.
MAX_HISTORY = 200_000
_MONEY_COLUMNS = ("value", "bid")
_WITHIN_A_ROUND = ("bidders", "schemes", "best_responses", "utility_curves")
#: The tables that have no file when they have no rows.
_OPTIONAL_TABLES = (
    "schemes",
    "across_rounds",
    "best_responses",
    "utility_curves",
    "fronts",
    "best_lie",
)
_TEXT_COLUMNS = ("bidders", "max_gain_values", "max_gain_costs", "max_gain_bids")

StrategyLike = str | type[Strategy] | Mapping[str, Any]


@dataclass(frozen=True, eq=False, repr=False)
class Misreport(BaseResult):
    """The tables of a misreporting study.

    Gains are in utility, and a column that ends in `_se` is a standard error. With `[[changes]]`,
    the tables about single rounds have rows for each `period`, step_done from 1.

    Attributes
    ----------
    bidders : pandas.DataFrame
        One row per bidder: what it gains alone within a round.
    schemes : pandas.DataFrame
        One row per coalition, front company and shill. `gain` is what the scheme adds to the best
        that its members can do alone, and `total_gain` what it adds to truthful bidding.
    across_rounds : pandas.DataFrame
        One row per bidder and strategy that was played over whole runs against truthful bidding,
        with its `gain`, `revenue_change` and `equity_share_change`.
    best_responses, utility_curves : pandas.DataFrame
        The best bid at each value, and the expected utility of each bid, within a round.
    best_lie : pandas.DataFrame
        How a bidder who looks ahead bids, by its value and its state.
    fronts : pandas.DataFrame
        One row per bidder with `poses_as`: what posing gains it, and its `break_even_fine`.
    summary : dict
        The setting of the study.
    scenario : Scenario
        The scenario that was studied.
    """

    bidders: pd.DataFrame
    schemes: pd.DataFrame
    across_rounds: pd.DataFrame
    best_responses: pd.DataFrame
    utility_curves: pd.DataFrame
    summary: dict[str, Any] = field(default_factory=dict)
    scenario: Scenario | None = None
    _inputs: frozenset[Path] = frozenset()
    fronts: pd.DataFrame = field(default_factory=pd.DataFrame)
    best_lie: pd.DataFrame = field(default_factory=pd.DataFrame)

    @classmethod
    def _load(cls, saved: SavedFolder) -> Self:
        groups = pd.CategoricalDtype(saved.summary.get("groups", [*GROUPS, "both"]))
        labels = dict.fromkeys(["group", "into", "poses_as"], groups)

        def read(name: str) -> pd.DataFrame:
            table = saved.table(name, dict.fromkeys(_TEXT_COLUMNS, str) | labels)
            table = floats_but(table, "period", "bidder", "rounds")
            return table.astype({key: object for key in labels if key in table}).infer_objects()

        tables = {n: read(n) if saved.has(n) else pd.DataFrame() for n in _OPTIONAL_TABLES}
        scenario = saved.optional_scenario()
        return cls(read("misreport"), **tables, summary=saved.summary, scenario=scenario)

    def _write_tables(self, folder: Path, format: str) -> None:
        write_table(folder, "misreport", self.bidders, format)
        for name in _OPTIONAL_TABLES:
            if len(table := getattr(self, name)):
                write_table(folder, name, table, format)

    def _stored_summary(self) -> dict[str, Any]:
        return self.summary | {"command": self.summary.get("command", "")}


@no_exit()
def misreport(
    scenario: ScenarioLike,
    *,
    rounds: int | None = None,
    profiles: int | None = None,
    coalitions: Sequence[Sequence[int]] = (),
    strategies: Sequence[StrategyLike] = (),
    bidders: Sequence[int] | int = (),
) -> Misreport:
    """Search a scenario for lies that pay: within a round, together, and over the whole run.

    Wherever something carries over between rounds, the first bidder of each block also tries
    `lookahead`, and the best factor, cap on its bid, and value below which to stay out.

    Parameters
    ----------
    scenario : str, path, dict or Scenario
        Anything that `load_scenario` takes.
    rounds : int, optional
        The number of rounds to play and search, which replaces the scenario's. By default the
        scenario's rounds are played, and up to 10,000 of them are searched.
    profiles : int, optional
        Like `rounds`, but the saved scenario keeps its own number of rounds.
    coalitions : list of lists of int
        Sets of bidders, numbered from 1, to try beside the usual coalitions.
    strategies : list
        Strategies, written as in a scenario, to play over the whole run against truthful bidding.
    bidders : int or list of int
        The bidders, numbered from 1, who try `strategies` and the other lies over the whole run.
        By default they are the first of each block.

    Returns
    -------
    Misreport
        The tables `bidders`, `schemes`, `across_rounds`, `best_responses`, `utility_curves`,
        `best_lie` and `fronts`.

    Examples
    --------
    >>> import auctionsim as au
    >>> study = au.misreport("baseline", rounds=20)
    >>> bool(study.bidders["ex_post_gain"].max() < 1e-9)
    True
    """
    count, overrides = asked_for(rounds, profiles)
    with guarding_inputs() as inputs:
        study = Study(load_setup(scenario, overrides), count, coalitions, strategies, bidders)
    return replace(study.run(lambda _: None), _inputs=frozenset(inputs))


class Study:
    """Checks the request and lists the work; `run` does it."""

    def __init__(
        self,
        setup: Setup,
        profiles: int | None,
        coalitions: Sequence[Sequence[int]],
        strategies: Sequence[StrategyLike],
        bidders: Sequence[int] | int = (),
    ) -> None:
        setup.refuse_own_agents("misreport", "it replaces their bids and holds the rule fixed")
        _refuse_rules_by_auction(setup)
        self._setup, self._market = setup, setup.market
        self._profiles = self._rounds = _checked_profiles(setup, profiles)
        if profiles is None and (setup.has_histories or setup.scenario.changes):
            self._rounds = max(setup.scenario.rounds, self._profiles)
        members = [self._checked_members(each) for each in coalitions]
        periods = [period for period in setup.periods if period.first_round <= self._rounds]
        self._schemes = [plan_schemes(setup, period, members) for period in periods]
        if isinstance(strategies, str | type | Mapping):
            strategies = [strategies]
        asked = [self._checked_strategy(each) for each in strategies]
        liars = self._checked_liars(bidders) or first_of_each_block(setup)
        self._listed = {each: listed_strategies(setup, each, asked) for each in liars}
        #: The bidders for whom lies over the whole run are searched.
        self._searched = liars if carries_over(setup) else []
        if np.size(bidders) and not (self._searched or any(self._listed.values())):
            raise AuctionError(
                f"bidders is {shown(bidders)}, but nothing carries over between rounds, so they "
                "have no lie to try over the run; give --strategy too, or leave out --bidder"
            )
        if setup.has_histories and self._rounds * len(liars) > MAX_HISTORY:
            raise AuctionError(
                f"the run has {self._rounds:,} rounds, and with histories it is played many times "
                f"for each block; give at most {MAX_HISTORY // len(liars):,} (--rounds)"
            )
        #: By topic, a note on what could not be studied.
        self._left_out: dict[str, str] = {}
        if self._searched and self._rounds > most_rounds(1):
            self._left_out["lookahead"] = (
                f"Looking ahead was not tried, because it is solved for at most {most_rounds(1):,} "
                "rounds. It could gain more than the simple lies."
            )
        for each in self._searched if not self._left_out else ():
            self._listed[each] += [LOOKAHEAD] * (LOOKAHEAD not in self._listed[each])
        self.steps = sum(self._market.n_bidders + len(plans) for plans in self._schemes)
        self.steps += sum(map(len, self._listed.values())) + len(self._searched)
        self.steps += len(fronts_in(setup))

    def run(self, progress: Callable[[int], None]) -> Misreport:
        setup, market, done = self._setup, self._market, count(1)

        def step_done(found: Any) -> Any:
            progress(next(done))
            return found

        periods, parts, top_values = [], [], np.zeros(market.n_bidders)
        for played in play_profiles(setup, self._rounds, self._profiles):
            parts.append(self._within_a_round(played, step_done))
            periods.append(_about(played))
            own = played.values[:, [column for column, _ in played.founders]]
            top_values = np.fmax(top_values, np.fmax.reduce(own, initial=0.0))
        if not any(len(part["best_responses"]) for part in parts):
            raise AuctionError(
                f"no bidder took part in {LEAST_PROFILES} of the {self._profiles} rounds; give "
                "more rounds, or raise participation"
            )
        summary = {
            "seed": setup.scenario.seed,
            "mechanism": periods[0]["mechanism"],
            "mechanism_truthful": all(period["mechanism_truthful"] for period in periods),
            "mechanism_learns": any(period["mechanism_learns"] for period in periods),
            "bidders_learn": any(traits.strategy().learns for traits in setup.traits),
            "procurement": market.ceiling is not None,
            "max_value": market.max_value,
            "profiles": self._profiles,
            "scheme_profiles": min(self._profiles, JOINT_PROFILES),
            "notes": [*self._left_out.values(), *_notes_on_features(setup)],
        }
        if not market.goals.is_usual:
            summary["groups"] = list(market.goals.names)
        if setup.has_histories or len(periods) > 1:
            summary |= {
                "histories": setup.has_histories,
                "rounds": self._rounds,
                "periods": periods,
            }
        tables = {name: _by_period([part[name] for part in parts]) for name in _WITHIN_A_ROUND}
        return Misreport(
            **tables,
            **self._across_rounds(top_values, step_done),
            fronts=pd.DataFrame(list(map(step_done, study_fronts(setup, self._rounds)))),
            summary=stamped("misreport", summary),
            scenario=setup.resolved(),
        )

    def _within_a_round(
        self, played: Profiles, step_done: Callable[[Any], Any]
    ) -> dict[str, pd.DataFrame]:
        searches = Searches(self._setup, played, self._left_out)
        liars = [step_done(searches.liar(c)) for c in range(self._market.n_bidders)]
        schemes = [step_done(searches.scheme(plan)) for plan in self._schemes[played.period.number]]
        # A block's first bidder may have left, or graduated.
        shown = {self._setup.blocks[c]: c for c in reversed(range(len(liars))) if liars[c]}

        def labelled(part: str) -> pd.DataFrame:
            tables = [
                pd.DataFrame(self._who(c) | getattr(liars[c], part).to_dict("list"))
                for c in sorted(shown.values())
            ]
            return self._in_money(pd.concat(tables or [pd.DataFrame()], ignore_index=True))

        rows = [self._who(c) | (liar.row if liar else {}) for c, liar in enumerate(liars)]
        return {
            "bidders": self._in_money(pd.DataFrame(rows)),
            "schemes": pd.DataFrame([row for row in schemes if row]),
            "best_responses": labelled("responses"),
            "utility_curves": labelled("curves"),
        }

    def _across_rounds(
        self, top_values: Floats, step_done: Callable[[Any], Any]
    ) -> dict[str, pd.DataFrame]:
        """The tables about whole runs. `top_values` has the largest value that each bidder had."""
        replays, rows = Replays(self._setup, self._rounds), []
        for bidder, choices in self._listed.items():
            rows += [
                self._who(bidder) | step_done(replays.compare(bidder, each)) for each in choices
            ]
        for bidder in self._searched:
            top_value = top_values[bidder] or self._market.max_values[bidder]
            rows += [
                self._who(bidder) | row
                for row in step_done(list(replays.simple_lies(bidder, top_value)))
            ]
        lies = [
            pd.DataFrame(self._who(bidder) | table.to_dict("list"))
            for bidder, table in replays.best_lies.items()
            if len(table)
        ]
        best_lie = self._in_money(pd.concat(lies or [pd.DataFrame()], ignore_index=True))
        return {"across_rounds": pd.DataFrame(rows), "best_lie": best_lie}

    def _who(self, column: int) -> dict[str, Any]:
        return {"bidder": column + 1, "group": self._market.groups[column]}

    def _in_money(self, table: pd.DataFrame) -> pd.DataFrame:
        """In a procurement, values become costs and bids become prices."""
        if self._market.ceiling is None:
            return table
        amounts = [name for name in table if name.rpartition("_")[2] in _MONEY_COLUMNS]
        table[amounts] = in_money(self._market, table[amounts])
        return table.rename(columns=lambda name: name.replace("value", "cost"))

    def _checked_members(self, numbers: Sequence[int]) -> list[int]:
        count = self._market.n_bidders
        valid = all(isinstance(number, Integral) and 1 <= number <= count for number in numbers)
        if not valid or len(set(numbers)) < 2:
            raise AuctionError(
                f"coalition is {shown(numbers)}; give two or more bidders, numbered 1 to {count}"
            )
        return sorted(int(number) - 1 for number in set(numbers))

    def _checked_liars(self, numbers: Sequence[int] | int) -> list[int]:
        count, listed = self._market.n_bidders, np.ravel(numbers).tolist()
        if not all(type(number) is int and 1 <= number <= count for number in listed):
            raise AuctionError(f"bidders is {shown(numbers)}; give bidders numbered 1 to {count}")
        return [number - 1 for number in dict.fromkeys(listed)]

    def _checked_strategy(self, strategy: StrategyLike) -> Choice:
        with located("strategy", "."), plain_errors():
            choice = Choice.model_validate(strategy)
            kind = STRATEGIES.find(choice.name, self._setup.scenario.plugin_folder)
        make_strategy(kind, **choice.parameters)
        return choice


def _refuse_rules_by_auction(setup: Setup) -> None:
    for period in setup.periods:
        if issubclass(period.mechanism_class, PerAuctionRule):
            rule = per_auction_rule(period.mechanism(setup.market, setup.priors))
            if rule and rule._differs(setup.world.classes != ()):
                raise AuctionError(
                    f"{rule.name} here applies differently from one auction to the next, and "
                    "misreport searches under one rule; study auctions of one kind, without "
                    "[auctions] and with any fraction at 0 or 1"
                )


def _notes_on_features(setup: Setup) -> Iterator[str]:
    if setup.scenario.has_entry:
        yield (
            "Gains are those of firms that have entered, before their entry cost. Nobody changes "
            "whether it enters, and a second name costs nothing."
        )
    if setup.scenario.indivisible:
        yield "Gains within a round are expected ones, at the rule's chances, before the lottery."
    if fronts_in(setup):
        yield (
            "Gains within a round leave out inspections. In them, each of the scenario's fronts "
            "bids in the group that it claims."
        )
    if setup.world.classes:
        yield (
            "Amounts are multiples of each auction's size × common. A best response is one for all "
            "classes of auctions together; a bidder who used the class could gain more."
        )


def _about(played: Profiles) -> dict[str, Any]:
    return {
        "first_round": played.period.first_round,
        "last_round": played.last_round,
        "mechanism": str(played.period.choice.name),
        "mechanism_truthful": bool(played.mechanism.truthful),
        "mechanism_learns": bool(played.mechanism.learns),
    }


def _by_period(tables: list[pd.DataFrame]) -> pd.DataFrame:
    if len(tables) == 1:
        return tables[0]
    whole = pd.concat(dict(enumerate(tables, 1)), names=["period", None])
    return whole.reset_index("period").reset_index(drop=True)


def _checked_profiles(setup: Setup, profiles: int | None) -> int:
    bidders = setup.max_columns
    most = min(MAX_WORK // bidders**2, MAX_PROFILES)
    if most < 100:
        raise AuctionError(f"the scenario has {bidders:,} bidders; study at most 1,000 at a time")
    if profiles is None:
        return max(min(setup.scenario.rounds, DEFAULT_PROFILES, most), LEAST_PROFILES)
    if not (isinstance(profiles, Integral) and LEAST_PROFILES <= profiles <= most):
        raise AuctionError(
            f"the number of rounds to search is {shown(profiles)}; with {bidders} bidders give "
            f"{LEAST_PROFILES} to {most:,}"
        )
    return int(profiles)
