"""What a strategy earns over a whole run, once the seller and the rivals have reacted to it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...arrays import Floats
from ...scenario.schema import Choice
from ...scenario.setup import Setup
from ...simulation.block import Block
from ...simulation.metrics import Columns
from ...simulation.model import AuctionModel
from ...strategies import STRATEGIES, make_strategy
from ...strategies.base import utility
from .individual import mean_and_error

#: Tried against a seller who learns, when the user names nothing.
_DEFAULT_TRIALS = [Choice.model_validate({"name": "shade", "factor": f}) for f in (0.9, 0.6)]
LEAST_REPLICATIONS = 5


def trials(setup: Setup, column: int, asked: Sequence[Choice]) -> list[Choice]:
    """The bidder's own strategy, and those asked for, each once."""
    own = setup.scenario.bidders[setup.blocks[column]].strategy
    defaults = _DEFAULT_TRIALS if setup.mechanism_class.learns and not asked else []
    by_label = {label(choice): choice for choice in (own, *asked, *defaults)}
    return [choice for choice in by_label.values() if choice.name != "truthful"]


def label(choice: Choice) -> str:
    simple = {key: x for key, x in choice.parameters.items() if not isinstance(x, list | dict)}
    inside = ", ".join(f"{key}={value}" for key, value in simple.items())
    return f"{choice.name}({inside})" if 0 < len(simple) <= 2 else choice.name


class Replays:
    """Runs of one scenario on one seed, and so on the same values, with one strategy changed."""

    def __init__(self, setup: Setup, rounds: int) -> None:
        replications = max(setup.scenario.replications, LEAST_REPLICATIONS)
        self._scenario = setup.scenario.with_overrides(
            {"rounds": rounds, "replications": replications, "record_every": rounds}
        )
        self._setup = setup
        self._totals: dict[object, Floats] = {}

    def compare(self, column: int, choice: Choice) -> dict[str, Any]:
        honest, lying = (self._total(column, each) for each in (Choice(name="truthful"), choice))
        return {
            "strategy": label(choice),
            "rounds": self._scenario.rounds,
            "truthful_total": honest.mean(),
            "strategy_total": lying.mean(),
            **mean_and_error("gain", lying - honest),
        }

    def _total(self, column: int, choice: Choice) -> Floats:
        """The bidder's total utility in each replication."""
        scenario = self._scenario
        as_written = choice == scenario.bidders[self._setup.blocks[column]].strategy
        key = None if as_written else (column, repr(choice))
        if key not in self._totals:
            model = AuctionModel(scenario, record_bidders=False)
            if not as_written:
                kind = STRATEGIES.find(choice.name, scenario.plugin_folder)
                model.bidders[column].strategy = make_strategy(kind, **choice.parameters)
            totals = self._totals[key] = np.zeros((scenario.replications, len(model.bidders)))

            def add(block: Block, _: Columns) -> None:
                totals[:] += (
                    utility(block.values, *block.outcome()).reshape(-1, *totals.shape).sum(0)
                )

            model.saleroom.ledger.listeners.append(add)
            model.run_rounds(scenario.rounds)
            model.saleroom.ledger.flush()
        return self._totals[key][:, column]
