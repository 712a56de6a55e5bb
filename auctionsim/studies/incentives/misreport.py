"""The misreporting study of a scenario."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from numbers import Integral
from pathlib import Path
from typing import Any, Self

import pandas as pd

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
from auctionsim.strategies import STRATEGIES, Strategy, make_strategy

from .across_rounds import Replays, best_factor, scaling, trials
from .fronts import fronts_in, study_fronts
from .profiles import Profiles, play_profiles
from .rounds import asked_for
from .within_round import JOINT_PROFILES, LEAST_PROFILES, Searches, leaders, plan_schemes

DEFAULT_PROFILES = 10_000
#: The search clears a whole market for each bidder: profiles × bidders² may not exceed this.
MAX_WORK = 100_000_000
MAX_PROFILES = 1_000_000
#: With histories, about twenty whole runs are played for each block: rounds × blocks.
MAX_HISTORY = 200_000
_MONEY_COLUMNS = ("value", "bid")
_WITHIN_A_ROUND = ("bidders", "schemes", "best_responses", "utility_curves")
#: Those that have no file when they have no rows.
_OPTIONAL_TABLES = ("schemes", "across_rounds", "best_responses", "utility_curves", "fronts")
_TEXT_COLUMNS = ("bidders", "max_gain_values", "max_gain_costs", "max_gain_bids")

StrategyLike = str | type[Strategy] | Mapping[str, Any]


@dataclass(frozen=True, eq=False, repr=False)
class Misreport(BaseResult):
    """The tables of a misreporting study. Gains are in utility; `_se` is a standard error.

    With `[[changes]]`, each table but `across_rounds` has its rows for each `period`, from 1.
    """

    #: A row a bidder: what it gains alone.
    bidders: pd.DataFrame
    #: A row for each coalition, front company and shill. `gain` is what the scheme adds to the
    #: best that its members can do alone, and `total_gain` what it adds to truthful bidding.
    #: Under `[[groups]]`, `into` is the group of the new name.
    schemes: pd.DataFrame
    #: A row for each strategy that was played over a whole run against truthfulness. With
    #: histories, `factor` marks the best constant multiple of its value that a bidder can bid.
    across_rounds: pd.DataFrame
    best_responses: pd.DataFrame
    utility_curves: pd.DataFrame
    summary: dict[str, Any] = field(default_factory=dict)
    scenario: Scenario | None = None
    _inputs: frozenset[Path] = frozenset()
    #: One row per bidder with `poses_as`: what posing gains it, and its `break_even_fine`.
    fronts: pd.DataFrame = field(default_factory=pd.DataFrame)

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
) -> Misreport:
    """Search a scenario for profitable lies.

    `rounds` is the number played and searched: by default the scenario's, up to 10,000. It replaces
    the scenario's own, as `--rounds` does; `profiles` is the same but leaves the scenario as it is.
    With histories or `[[changes]]`, they are by default spread over the whole run.
    `coalitions` adds sets of bidder numbers to those tried anyway. `strategies`, written as in a
    scenario, are each played over the whole run and compared with truthfulness.
    """
    count, overrides = asked_for(rounds, profiles)
    with guarding_inputs() as inputs:
        study = Study(load_setup(scenario, overrides), count, coalitions, strategies)
    return replace(study.run(lambda _: None), _inputs=frozenset(inputs))


class Study:
    """Checks the request and lists the work; `run` does it."""

    def __init__(
        self,
        setup: Setup,
        profiles: int | None,
        coalitions: Sequence[Sequence[int]],
        strategies: Sequence[StrategyLike],
    ) -> None:
        setup.refuse_own_agents("misreport", "it replaces their bids and holds the rule fixed")
        _refuse_notices(setup)
        self._setup, self._market = setup, setup.market
        self._profiles = self._rounds = _checked_profiles(setup, profiles)
        if profiles is None and (setup.has_histories or setup.scenario.changes):
            self._rounds = max(setup.scenario.rounds, self._profiles)
        members = [self._checked_members(each) for each in coalitions]
        periods = [period for period in setup.periods if period.first_round <= self._rounds]
        self._schemes = [plan_schemes(setup, period, members) for period in periods]
        if isinstance(strategies, str | type | Mapping):
            strategies = [strategies]
        asked, firsts = [self._checked_strategy(each) for each in strategies], leaders(setup)
        self._trials = [(c, choice) for c in firsts for choice in trials(setup, c, asked)]
        self._searched = firsts if setup.has_histories else []
        if self._rounds * len(self._searched) > MAX_HISTORY:
            raise AuctionError(
                f"the run has {self._rounds:,} rounds, and with histories it is played many times "
                f"for each block; give at most {MAX_HISTORY // len(firsts):,} (--rounds)"
            )
        self._left_out: dict[str, str] = {}
        self.steps = sum(self._market.n_bidders + len(plans) for plans in self._schemes)
        self.steps += len(self._trials) + len(self._searched) + len(fronts_in(setup))

    def run(self, progress: Callable[[int], None]) -> Misreport:
        setup, market, done = self._setup, self._market, count(1)

        def counted(found: Any) -> Any:
            progress(next(done))
            return found

        periods, parts = [], []
        for played in play_profiles(setup, self._rounds, self._profiles):
            parts.append(self._within_a_round(played, counted))
            periods.append(_about(played))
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
            "notes": [*self._left_out.values(), *_on_lettings(setup)],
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
        across = pd.DataFrame(list(map(counted, self._across_rounds())))
        return Misreport(
            **tables,
            across_rounds=across,
            fronts=pd.DataFrame(list(map(counted, study_fronts(setup, self._rounds)))),
            summary=stamped("misreport", summary),
            scenario=setup.resolved(),
        )

    def _within_a_round(
        self, played: Profiles, counted: Callable[[Any], Any]
    ) -> dict[str, pd.DataFrame]:
        searches = Searches(self._setup, played, self._left_out)
        liars = [counted(searches.liar(c)) for c in range(self._market.n_bidders)]
        schemes = [counted(searches.scheme(plan)) for plan in self._schemes[played.period.number]]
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

    def _across_rounds(self) -> Iterator[dict[str, Any]]:
        if self._trials or self._searched:
            replays = Replays(self._setup, self._rounds, self._setup.scenario.seed)
        for column, choice in self._trials:
            yield self._who(column) | replays.compare(column, choice)
        for column in self._searched:
            factor = best_factor(self._setup, self._rounds, column)
            yield self._who(column) | replays.compare(column, scaling(factor)) | {"factor": factor}

    def _who(self, column: int) -> dict[str, Any]:
        return {"bidder": column + 1, "group": self._market.groups[column]}

    def _in_money(self, table: pd.DataFrame) -> pd.DataFrame:
        """In a purchase, values become costs and bids become prices."""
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

    def _checked_strategy(self, strategy: StrategyLike) -> Choice:
        with located("strategy", "."), plain_errors():
            choice = Choice.model_validate(strategy)
            kind = STRATEGIES.find(choice.name, self._setup.scenario.plugin_folder)
        make_strategy(kind, **choice.parameters)
        return choice


def _refuse_notices(setup: Setup) -> None:
    for period in setup.periods:
        if issubclass(period.mechanism_class, PerAuctionRule):
            rule = per_auction_rule(period.mechanism(setup.market, setup.priors))
            if rule and rule._differs(setup.world.classes != ()):
                raise AuctionError(
                    f"{rule.name} here applies differently from one auction to the next, and "
                    "misreport searches under one rule; study auctions of one kind, without "
                    "[auctions] and with any fraction at 0 or 1"
                )


def _on_lettings(setup: Setup) -> Iterator[str]:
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
