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
from auctionsim.simulation.recording.metrics import Rounds
from auctionsim.simulation.recording.store import Columns

from .summary import Summariser


class RunSummary:
    """Sums up the rounds of some engines, which between them play all replications."""

    def __init__(self, setup: Setup, engines: Sequence[Engine], rounds: int) -> None:
        self._setup, self._engines, self._rounds = setup, engines, rounds
        self._periods = [period for period in setup.periods if period.first_round <= rounds]
        breaks = [period.first_round - 1 for period in self._periods]
        engine = engines[0]
        independent = not (setup.own_agents() or engine.carries_over() or engine.policy.learns)
        scale = max((float(each.scales.mean()) for each in setup.world.classes), default=1.0)
        make = partial(Summariser, setup.market.max_value * scale, engine.recorder.layout)
        self._make = partial(
            make, replications=setup.scenario.replications, independent=independent
        )
        self._whole = self._make(rounds, breaks=breaks[1:])
        self._spans = list(pairwise([*breaks, rounds])) if setup.scenario.changes else []
        # By period: a summariser while it lasts, and then its summary, which takes less memory.
        self._open: dict[int, Summariser] = {}
        self._rows_seen = [0] * len(self._spans)
        self._closed: dict[int, dict[str, Any]] = {}

    def add(self, first_round: int, metrics: Rounds | Columns, only: int | None = None) -> None:
        """Consecutive rounds of every replication, or of `only` one."""
        metrics = {name: metrics[name] for name in self._whole.inputs}
        self._whole.add(first_round, metrics, only)
        replications = self._setup.scenario.replications
        rows_per_round = replications if only is None else 1
        before, count = first_round - 1, len(metrics["regret"]) // rows_per_round
        for at, (start, end) in enumerate(self._spans):
            low, high = max(start - before, 0), min(end - before, count)
            if low < high:
                if at not in self._open:
                    self._open[at] = self._make(end - start)
                part = {
                    name: column[low * rows_per_round : high * rows_per_round]
                    for name, column in metrics.items()
                }
                self._open[at].add(first_round + low - start, part, only)
                self._rows_seen[at] += (high - low) * rows_per_round
                if self._rows_seen[at] == (end - start) * replications:
                    self._closed[at] = self._open.pop(at).summary()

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
        # A guarantee is for one scale, and regret is in money.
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
        if self._spans:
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
        }

    def _goals(self, market: Market, allocated_shares: list[Any]) -> dict[str, Any]:
        """With several goals, `target_share` is what they claim together."""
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
