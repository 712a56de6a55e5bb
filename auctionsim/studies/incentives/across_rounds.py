"""What a strategy earns over a whole run, once the seller and the rivals have reacted to it."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from auctionsim._util.arrays import Floats
from auctionsim.agents.base import engine_of
from auctionsim.market.market import in_money
from auctionsim.mechanisms.awards import PAYMENT, part_of
from auctionsim.results.intervals import ratio_terms
from auctionsim.scenario.schema import MAX_ROUND_SIZE, Choice
from auctionsim.scenario.setup import Setup
from auctionsim.simulation.model import AuctionModel
from auctionsim.simulation.recording.metrics import Ratio, Rounds, total
from auctionsim.strategies import STRATEGIES, make_strategy
from auctionsim.strategies.base import utility

from .best_lie import BidsByState
from .individual import mean_and_error

LOOKAHEAD = Choice(name="lookahead")
_TRUTHFUL = Choice(name="truthful")
#: The fewest runs over which a strategy is scored. Histories make runs differ more.
_LEAST_REPLICATIONS, _LEAST_WITH_HISTORIES = 5, 20


def listed_strategies(setup: Setup, bidder: int, asked: Sequence[Choice]) -> list[Choice]:
    """The bidder's own strategy, those asked for, and those that suit its market, each once."""
    block = setup.scenario.bidders[setup.blocks[bidder]]
    rule_learns = any(period.mechanism_class.learns for period in setup.periods)
    defaults = [_scaling(0.9), _scaling(0.6)] if rule_learns and not asked else []
    defaults += [Choice(name="pacing")] * (block.budget is not None)
    by_label = {label(choice): choice for choice in (block.strategy, *asked, *defaults)}
    return [choice for choice in by_label.values() if choice.name != "truthful"]


def label(choice: Choice) -> str:
    simple = {key: x for key, x in choice.parameters.items() if not isinstance(x, list | dict)}
    inside = ", ".join(f"{key}={value}" for key, value in simple.items())
    return f"{choice.name}({inside})" if 0 < len(simple) <= 2 else choice.name


class Totals(NamedTuple):
    """Sums over the rounds of a run, with one entry per replication."""

    #: The bidder's, for as long as it is in the market.
    utility: Floats
    #: The seller's: in a procurement, its savings.
    revenue: Floats
    #: What was allocated to the firms with a goal, and to all firms.
    favoured: Floats
    allocated: Floats


class Replays:
    """Runs of one scenario on its own seed, and so on the same values, with one strategy changed.

    Bidders are given by their position among the scenario's, from 0.
    """

    def __init__(self, setup: Setup, rounds: int) -> None:
        least = _LEAST_WITH_HISTORIES if setup.has_histories else _LEAST_REPLICATIONS
        least = min(least, MAX_ROUND_SIZE // setup.max_columns)
        replications = max(setup.scenario.replications, least)
        keys = {"rounds": rounds, "replications": replications, "record_every": rounds}
        self._setup = Setup(setup.scenario.with_overrides(keys))
        self._totals: dict[tuple[int, str], Totals] = {}
        #: By bidder, how it bid when it looked ahead.
        self.best_lies: dict[int, pd.DataFrame] = {}

    def compare(self, bidder: int, choice: Choice) -> dict[str, Any]:
        """A row of the `across_rounds` table: the strategy against truthful bidding."""
        honest, lying = (self._play(bidder, each) for each in (_TRUTHFUL, choice))
        shares = [ratio_terms(each.favoured, each.allocated) for each in (honest, lying)]
        return {
            "strategy": label(choice),
            "rounds": self._setup.scenario.rounds,
            "truthful_total": honest.utility.mean(),
            "strategy_total": lying.utility.mean(),
            **mean_and_error("gain", lying.utility - honest.utility),
            **mean_and_error("revenue_change", lying.revenue - honest.revenue),
            **mean_and_error("equity_share_change", shares[1] - shares[0]),
        }

    def simple_lies(self, bidder: int, top_value: float) -> Iterator[dict[str, Any]]:
        """Rows for the best factor, cap and threshold, which are searched for on other draws.

        A cap or a threshold has no row if it is best to have none.
        """
        model, market = AuctionModel(self._setup.markets()[0]), self._setup.market
        best = engine_of(model).state.planner.simple_lies(bidder, top_value)
        factor = round(best["factor"], 3)
        yield self.compare(bidder, _scaling(factor)) | {"factor": factor}
        for way, name, key, changes_nothing in (
            ("cap", "capped", "limit", best["cap"] >= top_value),
            ("threshold", "selective", "threshold", best["threshold"] <= 0),
        ):
            if not changes_nothing:
                amount = _rounded(in_money(market, best[way]), top_value)
                choice = Choice.model_validate({"name": name, key: amount})
                yield self.compare(bidder, choice) | {way: amount}

    def _play(self, bidder: int, choice: Choice) -> Totals:
        setup, key = self._setup, (bidder, repr(choice))
        if key in self._totals:
            return self._totals[key]
        cls = STRATEGIES.find(choice.name, setup.scenario.plugin_folder)
        as_written = choice == setup.scenario.bidders[setup.blocks[bidder]].strategy
        bids = BidsByState(setup, bidder) if choice == LOOKAHEAD else None
        parts = []
        for market in setup.markets():
            model = AuctionModel(market, record_bidders=False)
            engine, agent = engine_of(model), model.bidders[bidder]
            if not as_written:
                agent.strategy = make_strategy(cls, **choice.parameters)
            if bids:
                engine.observers.append(partial(bids.add, engine))
            parts.append(sums := np.zeros((len(Totals._fields), engine.replications)))
            equity_share = engine.recorder.layout.ratios["equity_share"]
            engine.recorder.listeners.append(partial(_add_up, sums, agent.unique_id, equity_share))
            model.run_rounds(setup.scenario.rounds)
            engine.recorder.flush()
        if bids:
            self.best_lies[bidder] = bids.table()
        self._totals[key] = Totals(*np.concatenate(parts, axis=1))
        return self._totals[key]


def _scaling(factor: float) -> Choice:
    return Choice.model_validate({"name": "shade" if factor <= 1 else "overbid", "factor": factor})


def _rounded(amount: float, scale: float) -> float:
    """To a ten-thousandth of `scale`, or a little finer."""
    return round(float(amount), 4 - int(np.ceil(np.log10(scale))))


def _add_up(sums: Floats, number: int, equity_share: Ratio, rounds: Rounds) -> None:
    """Add a batch to the `Totals`. Amounts are multiples of each auction's scale."""
    batch = rounds.batch
    found = np.broadcast_to(batch.numbers == number, batch.values.shape)
    own = np.arange(len(found)), found.argmax(axis=1)
    earned = utility(batch.values[own], *part_of(batch.awards, own[1]))
    if "fine" in batch.per_bidder:
        earned -= batch.per_bidder["fine"][own]
    allocations = (total([rounds[name] for name in side]) for side in equity_share)
    by_row = earned * found.any(axis=1), batch.awards[:, PAYMENT].sum(axis=0), *allocations
    for running, entries in zip(sums, by_row, strict=True):
        running += entries.reshape(-1, len(running)).sum(axis=0)
