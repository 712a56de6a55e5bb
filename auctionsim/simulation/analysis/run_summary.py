"""A run's summary: its metrics as a whole and by period, and the setting that they describe."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from auctionsim.market.market import Market
from auctionsim.scenario.setup import Setup
from auctionsim.simulation.engine.engine import Engine
from auctionsim.simulation.recording.metrics import Rounds, total
from auctionsim.simulation.recording.store import Columns

from .goal_risk import GoalRisk
from .summary import Summariser
from .whole_run import WholeRunRegret


class RunSummary:
    """Summarises the rounds of some engines, which between them play all replications."""

    def __init__(self, setup: Setup, engines: Sequence[Engine], rounds: int) -> None:
        self._setup, self._engines, self._rounds = setup, engines, rounds
        self._periods = [period for period in setup.periods if period.first_round <= rounds]
        breaks = [period.first_round - 1 for period in self._periods]
        engine = engines[0]
        independent = not (setup.own_agents() or engine.carries_over() or engine.policy.learns)
        scale = max((float(each.scales.mean()) for each in setup.world.classes), default=1.0)
        self._top_value = setup.market.max_value * scale
        self._new_summariser = partial(
            Summariser,
            self._top_value,
            engine.recorder.layout,
            replications=setup.scenario.replications,
            independent=independent,
        )
        self._whole = self._new_summariser(rounds, breaks=breaks[1:])
        #: For each period: the round before its first, and its last.
        self._spans = list(pairwise([*breaks, rounds]))
        rules: list[Any] = [
            engine.state.rule.mechanism,
            *(p.mechanism_class for p in self._periods[1:]),
        ]
        #: The periods whose rule promises equity over the run.
        self._equitable_over_run = [at for at, rule in enumerate(rules) if rule.equitable_over_run]
        self._whole_run: dict[int, WholeRunRegret] = {}
        self._goal_risks = {
            at: GoalRisk(period.goals, setup.scenario.replications, independent)
            for at, period in enumerate(self._periods)
            if setup.scenario.indivisible
        }
        # By period: a summariser while it lasts, and then its summary, which takes less memory.
        self._open: dict[int, Summariser] = {}
        self._rows_seen = [0] * len(self._spans)
        self._closed: dict[int, dict[str, Any]] = {}

    def add(self, first_round: int, metrics: Rounds | Columns, only: int | None = None) -> None:
        """Add consecutive rounds of every replication, or of `only` one."""
        columns = {name: metrics[name] for name in self._whole.inputs}
        self._whole.add(first_round, columns, only)
        rows_per_round = self._setup.scenario.replications if only is None else 1
        own = slice(only or 0, (only or 0) + rows_per_round)
        before, count = first_round - 1, len(columns["regret"]) // rows_per_round
        for at, (start, end) in enumerate(self._spans):
            low, high = max(start - before, 0), min(end - before, count)
            if low >= high:
                continue
            rows = slice(low * rows_per_round, high * rows_per_round)
            if self._setup.scenario.changes:
                part = {name: column[rows] for name, column in columns.items()}
                self._add_to_period(at, first_round + low - start, part, only)
            # Recorded columns, as the dashboard has them, lack the bidders' values.
            if at in self._equitable_over_run and isinstance(metrics, Rounds):
                self._add_to_whole_run(at, metrics, rows, own)
            if risk := self._goal_risks.get(at):
                risk.add(before + low - start, {n: metrics[n][rows] for n in risk.inputs}, own)

    def _add_to_period(self, at: int, first_round: int, part: Columns, only: int | None) -> None:
        start, end = self._spans[at]
        if at not in self._open:
            self._open[at] = self._new_summariser(end - start)
        self._open[at].add(first_round, part, only)
        self._rows_seen[at] += len(part["regret"])
        if self._rows_seen[at] == (end - start) * self._setup.scenario.replications:
            self._closed[at] = self._open.pop(at).summary()

    def _add_to_whole_run(self, at: int, rounds: Rounds, rows: slice, own: slice) -> None:
        scenario, (start, end) = self._setup.scenario, self._spans[at]
        if at not in self._whole_run:
            self._whole_run[at] = WholeRunRegret(
                self._periods[at].goals, self._top_value, end - start, scenario.replications
            )
        values = np.array(
            rounds.best_potential_values if scenario.has_entry else rounds.best_values
        )
        if rounds.batch.scale is not None:
            values *= rounds.batch.scale
        revenue = total(rounds.promised.revenue)
        values, allocations, revenue = (
            each[..., rows].reshape(*each.shape[:-1], -1, own.stop - own.start)
            for each in (values, rounds.promised.allocation, revenue)
        )
        self._whole_run[at].add(values, allocations, revenue, own)

    def series(self) -> pd.DataFrame:
        return self._whole.series()

    def summary(self) -> dict[str, Any]:
        scenario, market, engines = self._setup.scenario, self._setup.market, self._engines
        state, promises = engines[0].state, engines[0].policy.promises()
        slots = dict.fromkeys([*state.founders, *state.columns.present])
        bidders = [slot for slot in slots if slot.number and not slot.arrived]
        strategic = sum(slot.strategy_name != "truthful" for slot in bidders)
        changed = any(
            engine.state.rule_changed or engine.policy.has_user_seller() for engine in engines
        )
        reports = ((slot, slot.report()) for slot in bidders if slot.agent or slot.stated)
        statistics, favoured = (
            self._whole.summary(),
            int(market.goals.favoured[market.group_codes].sum()),
        )
        # A guarantee holds for auctions of size 1, so it does not apply where sizes differ.
        guarantees = [None if changed or scenario.auctions else each for _, each in promises]
        summary = {
            "seed": scenario.seed,
            "mechanism": str(scenario.mechanism.name),
            "rounds": self._rounds,
            "replications": scenario.replications,
            "minority_bidders": favoured,
            "majority_bidders": market.n_bidders - favoured,
            **self._goals(market, statistics.pop("group_shares")),
            "procurement": market.ceiling is not None,
            "all_truthful": not strategic,
            "strategic_bidders": strategic,
            "mechanism_truthful": all(truthful for truthful, _ in promises),
            "rule_may_have_changed": changed,
            **statistics,
            "regret_guarantee": guarantees[0] if len(promises) == 1 else None,
            "strategy_reports": [
                {"bidder": slot.number, "strategy": slot.strategy.name, **report}
                for slot, report in reports
                if report
            ],
        }
        if scenario.has_entry:
            summary["entry"] = state.beliefs.entry_report(state.columns.world, state.rule.mechanism)
        if not scenario.changes:
            summary |= self._over_the_run(0)
        else:
            summary["periods"] = [
                self._of_period(at, promises[at][0], guarantees[at])
                for at in range(len(self._spans))
            ]
        return summary

    def _of_period(self, at: int, truthful: bool, guarantee: float | None) -> dict[str, Any]:
        period, statistics, market = self._periods[at], dict(self._closed[at]), self._setup.market
        return {
            "first_round": period.first_round,
            "last_round": self._spans[at][1],
            "mechanism": str(period.choice.name),
            **self._goals(market.like(market.bounds, period.goals), statistics.pop("group_shares")),
            "mechanism_truthful": truthful,
            **statistics,
            "regret_guarantee": guarantee,
            **self._over_the_run(at),
        }

    def _over_the_run(self, at: int) -> dict[str, Any]:
        found: dict[str, Any] = {}
        if at in self._whole_run:
            found["whole_run"] = self._whole_run[at].summary()
        if at in self._goal_risks:
            found["goal_risk"] = list(self._goal_risks[at].rows())
        return found

    def _goals(self, market: Market, allocated_shares: list[Any]) -> dict[str, Any]:
        """The goals in force. With several, `target_share` is the share that they claim in all."""
        goals = market.goals
        levels: dict[str, Any] = {
            "gamma": market.gamma if goals.is_pair else None,
            "target_share": float(goals.lots[goals.owners >= 0].sum()),
        }
        if self._setup.scenario.groups:
            counts = (goals.members @ np.diff(market.edges)).tolist()
            levels["groups"] = [
                {
                    "name": name,
                    "share": goal,
                    "within": within,
                    "bidders": n,
                    "allocated_share": got,
                }
                for (name, goal, within), n, got in zip(
                    goals.groups, counts, allocated_shares, strict=True
                )
            ]
        return levels
