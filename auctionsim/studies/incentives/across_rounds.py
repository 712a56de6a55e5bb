"""What a strategy earns over a whole run, once the seller and the rivals have reacted to it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from auctionsim._util.arrays import Floats
from auctionsim.mechanisms.awards import part_of
from auctionsim.scenario.schema import MAX_ROUND_SIZE, Choice
from auctionsim.scenario.setup import Setup
from auctionsim.simulation.model import AuctionModel
from auctionsim.simulation.recording.metrics import Rounds
from auctionsim.strategies import STRATEGIES, make_strategy
from auctionsim.strategies.base import utility

from .individual import mean_and_error

LEAST_REPLICATIONS = 5
#: Histories make runs differ more.
_LEAST_WITH_HISTORIES = 20
_FACTORS = (0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 1.0, 1.1, 1.3, 1.7)
_REFINEMENTS = 3


def scaling(factor: float) -> Choice:
    return Choice.model_validate({"name": "shade" if factor <= 1 else "overbid", "factor": factor})


def trials(setup: Setup, column: int, asked: Sequence[Choice]) -> list[Choice]:
    """The bidder's own strategy, those asked for, and those that its market invites, each once."""
    block = setup.scenario.bidders[setup.blocks[column]]
    learns = any(period.mechanism_class.learns for period in setup.periods)
    defaults = [scaling(0.9), scaling(0.6)] if learns and not asked else []
    defaults += [Choice(name="pacing")] * (block.budget is not None)
    by_label = {label(choice): choice for choice in (block.strategy, *asked, *defaults)}
    return [choice for choice in by_label.values() if choice.name != "truthful"]


def label(choice: Choice) -> str:
    simple = {key: x for key, x in choice.parameters.items() if not isinstance(x, list | dict)}
    inside = ", ".join(f"{key}={value}" for key, value in simple.items())
    return f"{choice.name}({inside})" if 0 < len(simple) <= 2 else choice.name


def best_factor(setup: Setup, rounds: int, column: int) -> float:
    """The multiple of its value, other than 1, that earns a bidder most over whole runs.

    It is found on other draws than those of the scenario's seed, on which it can so be scored.
    """
    replays = Replays(setup, rounds, (setup.scenario.seed + 1) % 2**63)
    earned: dict[float, float] = {}

    def best_of(factors: Sequence[float]) -> float:
        for factor in set(factors) - set(earned):
            earned[factor] = replays.total(column, scaling(factor)).mean()
        return max(earned, key=lambda factor: (earned[factor], -abs(factor - 1)))

    best = best_of(_FACTORS)
    for _ in range(_REFINEMENTS):
        tried = [0.0, *sorted(earned), 2 * max(earned)]
        at = tried.index(best)
        best = best_of([round((best + tried[at + step]) / 2, 3) for step in (-1, 1)])
    del earned[1.0]
    return best_of([])


class Replays:
    """Runs of one scenario on one seed, and so on the same values, with one strategy changed."""

    def __init__(self, setup: Setup, rounds: int, seed: int) -> None:
        least = _LEAST_WITH_HISTORIES if setup.has_histories else LEAST_REPLICATIONS
        replications = max(
            setup.scenario.replications, min(least, MAX_ROUND_SIZE // setup.max_columns)
        )
        keys = {"rounds": rounds, "replications": replications, "record_every": rounds}
        self._setup = Setup(setup.scenario.with_overrides(keys | {"seed": seed}))
        self._totals: dict[tuple[int, str], Floats] = {}

    def compare(self, column: int, choice: Choice) -> dict[str, Any]:
        honest, lying = (self.total(column, each) for each in (Choice(name="truthful"), choice))
        return {
            "strategy": label(choice),
            "rounds": self._setup.scenario.rounds,
            "truthful_total": honest.mean(),
            "strategy_total": lying.mean(),
            **mean_and_error("gain", lying - honest),
        }

    def total(self, column: int, choice: Choice) -> Floats:
        """The bidder's total utility in each replication, for as long as it is in the market."""
        setup, key = self._setup, (column, repr(choice))
        if key not in self._totals:
            kind = STRATEGIES.find(choice.name, setup.scenario.plugin_folder)
            as_written = choice == setup.scenario.bidders[setup.blocks[column]].strategy
            totals = []
            for market in setup.markets():
                model = AuctionModel(market, record_bidders=False)
                if not as_written:
                    model.bidders[column].strategy = make_strategy(kind, **choice.parameters)
                totals.append(_played(model, model.bidders[column].unique_id))
            self._totals[key] = np.concatenate(totals)
        return self._totals[key]


def _played(model: AuctionModel, number: int) -> Floats:
    engine = model._engine
    total = np.zeros(engine.replications)

    def add(rounds: Rounds) -> None:
        batch = rounds.batch
        found = np.broadcast_to(batch.numbers == number, batch.values.shape)
        seats = found.argmax(axis=1)
        own = utility(batch.values[np.arange(len(seats)), seats], *part_of(batch.awards, seats))
        total[:] += (own * found.any(axis=1)).reshape(-1, len(total)).sum(axis=0)

    engine.recorder.listeners.append(add)
    model.run_rounds(model.config.rounds)
    engine.recorder.flush()
    return total
