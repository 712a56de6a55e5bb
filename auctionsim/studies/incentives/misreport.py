"""The misreporting study of a scenario."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import Floats
from ...errors import AuctionError, located, no_exit, shown
from ...market import in_money
from ...mechanisms.base import trusted_clear
from ...scenario.loading import ScenarioLike, load_setup
from ...scenario.schema import Choice
from ...scenario.section import plain_errors
from ...scenario.setup import Setup
from ...storage.folder import stamped, write_summary
from ...storage.tables import write_table
from ...strategies import STRATEGIES, make_strategy
from . import joint
from .across_rounds import Replays, trials
from .individual import Liar, mean_and_error, study_liar
from .profiles import play_profiles

DEFAULT_PROFILES = 10_000
#: The search clears a whole market for each bidder: profiles × bidders² may not exceed this.
MAX_WORK = 100_000_000
MAX_PROFILES = 1_000_000
_JOINT_PROFILES = 2000
_LEAST_PROFILES = 4
_MONEY_COLUMNS = ("value", "bid")


@dataclass(frozen=True, eq=False, repr=False)
class Misreport:
    """The tables of a misreporting study. Gains are in utility; `_se` is a standard error."""

    #: A row a bidder: what it gains alone.
    bidders: pd.DataFrame
    #: A row for each coalition, front company and shill. `gain` is what the scheme adds to the
    #: best that its members can do alone, and `total_gain` what it adds to truthful bidding.
    #: Under `[[groups]]`, `into` is the group of the new name.
    schemes: pd.DataFrame
    #: A row for each strategy that was played over a whole run against truthfulness.
    across_rounds: pd.DataFrame
    best_responses: pd.DataFrame
    utility_curves: pd.DataFrame
    summary: dict[str, Any] = field(default_factory=dict)

    def _write(self, folder: Path, command: str) -> None:
        write_table(folder, "misreport", _labelled(self.bidders))
        for name in ("schemes", "across_rounds", "best_responses", "utility_curves"):
            if len(table := getattr(self, name)):
                write_table(folder, name, _labelled(table))
        write_summary(folder, self.summary | {"command": command})


def _labelled(table: pd.DataFrame) -> pd.DataFrame:
    """As categories, the names of groups are kept from becoming formulas in a spreadsheet."""
    return table.astype({name: "category" for name in ("group", "into") if name in table})


@no_exit()
def misreport(
    scenario: ScenarioLike,
    *,
    profiles: int | None = None,
    coalitions: Sequence[Sequence[int]] = (),
    strategies: Sequence[str | Mapping[str, Any]] = (),
) -> Misreport:
    """Search a scenario for profitable lies.

    `profiles` is the number of rounds played and searched: by default the scenario's, up to 10,000.
    `coalitions` adds sets of bidder numbers to those tried anyway. `strategies`, written as in a
    scenario, are each played over the whole run and compared with truthfulness.
    """
    return Study(load_setup(scenario), profiles, coalitions, strategies).run(lambda _: None)


class Study:
    """Checks the request and lists the work; `run` does it."""

    def __init__(
        self,
        setup: Setup,
        profiles: int | None,
        coalitions: Sequence[Sequence[int]],
        strategies: Sequence[str | Mapping[str, Any]],
    ) -> None:
        setup.refuse_own_agents("misreport", "it replaces their bids and holds the rule fixed")
        self._setup, self._market = setup, setup.market
        self._profiles = _checked_profiles(setup, profiles)
        self._leaders = [setup.blocks.index(block) for block in dict.fromkeys(setup.blocks)]
        self._schemes = self._plan_schemes([self._checked_members(each) for each in coalitions])
        asked = [self._checked_strategy(each) for each in strategies]
        self._trials = [(c, choice) for c in self._leaders for choice in trials(setup, c, asked)]
        self._left_out: dict[str, str] = {}
        self.steps = self._market.n_bidders + len(self._schemes) + len(self._trials)

    def run(self, progress: Callable[[int], None]) -> Misreport:
        setup, market = self._setup, self._market
        self._values, self._bids, mechanism = play_profiles(setup, self._profiles)
        self._clear = trusted_clear(mechanism)
        replays = Replays(setup, self._profiles) if self._trials else None
        jobs: list[Callable[[], Any]] = [partial(self._liar, c) for c in range(market.n_bidders)]
        jobs += [partial(self._scheme, *scheme) for scheme in self._schemes]
        jobs += [partial(replays.compare, *trial) for trial in self._trials if replays]
        done = []
        for job in jobs:
            done.append(job())
            progress(len(done))
        liars, rest = done[: market.n_bidders], done[market.n_bidders :]
        schemes, compared = rest[: len(self._schemes)], rest[len(self._schemes) :]
        if not any(liars):
            raise AuctionError(
                f"no bidder took part in {_LEAST_PROFILES} of the {self._profiles} rounds; give "
                "more rounds, or raise participation"
            )

        def labelled(part: str) -> pd.DataFrame:
            tables = [
                pd.DataFrame(self._who(c) | getattr(liars[c], part).to_dict("list"))
                for c in self._leaders
                if liars[c]
            ]
            return self._in_money(pd.concat(tables, ignore_index=True))

        rows = [self._who(c) | (liar.row if liar else {}) for c, liar in enumerate(liars)]
        summary = {
            "seed": setup.scenario.seed,
            "mechanism": setup.scenario.mechanism.name,
            "mechanism_truthful": bool(mechanism.truthful),
            "mechanism_learns": bool(mechanism.learns),
            "bidders_learn": any(traits.strategy().learns for traits in setup.traits),
            "procurement": market.ceiling is not None,
            "max_value": market.max_value,
            "profiles": self._profiles,
            "scheme_profiles": min(self._profiles, _JOINT_PROFILES),
            "notes": list(self._left_out.values()),
        }
        if not market.goals.is_usual:
            summary["groups"] = list(market.goals.names)
        return Misreport(
            self._in_money(pd.DataFrame(rows)),
            pd.DataFrame([row for row in schemes if row]),
            pd.DataFrame(
                [self._who(c) | r for (c, _), r in zip(self._trials, compared, strict=True)]
            ),
            labelled("responses"),
            labelled("curves"),
            stamped("misreport", summary),
        )

    def _who(self, column: int) -> dict[str, Any]:
        return {"bidder": column + 1, "group": self._market.groups[column]}

    def _liar(self, column: int) -> Liar | None:
        rows = ~np.isnan(self._values[:, column])
        if rows.sum() < _LEAST_PROFILES:
            return None
        world = self._setup.world
        block = self._setup.scenario.bidders[self._setup.blocks[column]]
        dependent = bool(world.copula or world.epsilon or block.strategy.name == "ring")
        values, bids = self._values[rows], self._bids[rows]
        return study_liar(self._clear, self._market, values, bids, column, dependent)

    def _plan_schemes(self, asked: list[list[int]]) -> list[tuple[str, list[int], int | None]]:
        """Each scheme's kind, its members, and the group of its new name."""
        market, goals = self._market, self._market.goals
        groups = [own.tolist() for own in market.by_group(np.arange(market.n_bidders)) if len(own)]
        sets = dict.fromkeys(map(tuple, [*groups, [own[0] for own in groups], *asked]))
        plan: list[tuple[str, list[int], int | None]] = [
            ("coalition", list(members), None) for members in sets if len(members) > 1
        ]
        if self._setup.mechanism_class.learns:  # what it has learned fits no wider market
            return plan
        group_of = market.group_codes.tolist()
        plan += [("shill", [c], group_of[c]) for c in self._leaders]
        # Of two groups only the minority is worth joining, unless a table prefers the other.
        by_table = isinstance(self._setup.scenario.mechanism.parameters.get("preference"), Mapping)
        others = [0] if goals.is_pair and not by_table else range(len(goals.names))
        shill = "minority shill" if goals.is_usual else "outside shill"
        for kind, targets in (("front", others), (shill, np.flatnonzero(goals.favoured).tolist())):
            plan += [(kind, [c], g) for c in self._leaders for g in targets if g != group_of[c]]
        return plan

    def _scheme(self, kind: str, members: list[int], into: int | None) -> dict[str, Any] | None:
        rows = np.flatnonzero(~np.isnan(self._values[:, members]).all(axis=1))
        # Evenly spaced, so that a market that changes is seen throughout.
        rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), _JOINT_PROFILES)).astype(int)]
        if not len(rows):
            return None
        values, bids = self._values[rows], self._bids[rows]
        goals, groups = self._market.goals, {self._market.groups[column] for column in members}
        if into is None:
            found = joint.coalition(self._clear, self._market, values, bids, members)
        else:
            try:
                found = joint.extra_identity(
                    self._setup, self._clear, values, bids, members[0], into, kind != "front"
                )
            except AuctionError as error:  # a user's rule may be written for one market size
                self._left_out[kind] = f"No {kind} was studied, as with one more bidder {error}."
                return None
        worst = found.gain.argmax()
        return {
            "scheme": kind,
            "bidders": " ".join(str(column + 1) for column in members),
            "group": groups.pop() if len(groups) == 1 else "both" if goals.is_usual else None,
            **({} if goals.is_usual else {"into": None if into is None else goals.names[into]}),
            **mean_and_error("truthful_utility", found.truthful),
            **mean_and_error("gain", found.gain),
            "max_gain": found.gain[worst],
            "max_gain_costs" if self._market.ceiling else "max_gain_values": self._listed(
                found.values[worst]
            ),
            "max_gain_bids": self._listed(found.bids[worst]),
            **mean_and_error("alone_utility", found.alone),
            **mean_and_error("total_gain", found.total_gain),
        }

    def _listed(self, amounts: Floats) -> str:
        return " ".join(f"{x:.10g}" for x in in_money(self._market, amounts))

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

    def _checked_strategy(self, strategy: str | Mapping[str, Any]) -> Choice:
        with located("strategy", "."), plain_errors():
            choice = Choice.model_validate(strategy)
            kind = STRATEGIES.find(choice.name, self._setup.scenario.plugin_folder)
        make_strategy(kind, **choice.parameters)
        return choice


def _checked_profiles(setup: Setup, profiles: int | None) -> int:
    bidders = setup.market.n_bidders
    most = min(MAX_WORK // bidders**2, MAX_PROFILES)
    if most < 100:
        raise AuctionError(f"the scenario has {bidders:,} bidders; study at most 1,000 at a time")
    if profiles is None:
        return max(min(setup.scenario.rounds, DEFAULT_PROFILES, most), _LEAST_PROFILES)
    if not (isinstance(profiles, Integral) and _LEAST_PROFILES <= profiles <= most):
        raise AuctionError(
            f"the number of rounds to search is {shown(profiles)}; with {bidders} bidders give "
            f"{_LEAST_PROFILES} to {most:,}"
        )
    return int(profiles)
