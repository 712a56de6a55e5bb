"""Training runs: the scenario, played on draws of its own with given plans."""

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from auctionsim._util.arrays import Floats
from auctionsim.agents.base import engine_of
from auctionsim.market.values.streams import Purpose, stream
from auctionsim.plugins.registry import is_built_in
from auctionsim.scenario.setup import Setup
from auctionsim.scenario.tables import MAX_REPLICATIONS, MAX_ROUND_SIZE
from auctionsim.simulation.batch import RoundBatch, settle
from auctionsim.simulation.engine.engine import Engine
from auctionsim.simulation.recording.metrics import Rounds
from auctionsim.strategies import Strategy
from auctionsim.strategies.learner import Learner
from auctionsim.strategies.lookahead import Lookahead

from .plans import Plan, SideBySide

#: Sees each round straight after the sale, with the positions of its replications in the run.
Observer = Callable[[Engine, RoundBatch, slice], None]

#: What one training run may cost, in plain bids.
_BIDS_PER_RUN = 30_000_000
#: A bid costs so many times more: under a rule that learns, under one that refits its priors,
#: among strategies that learn, and with users' classes that play one replication at a time.
_LEARNING_RULE, _REFITTING_RULE, _LEARNERS, _USERS_CLASSES = 3, 10, 20, 400


class Gain(NamedTuple):
    """What one plan earns beyond another: the mean over replications, and its standard error."""

    mean: float
    error: float

    @classmethod
    def of(cls, sample: Floats) -> "Gain":
        return cls(float(sample.mean()), float(sample.std(ddof=1) / np.sqrt(len(sample))))


class Trials:
    """Plays a scenario again and again. No run shares its draws with another, or with the user's.

    The seeds do not depend on the scenario's, so every run of a scenario finds the same plans.
    """

    def __init__(
        self,
        setup: Setup,
        make_model: Callable[..., Any],
        strategies: Mapping[int, Strategy],
        after_each: Callable[[], None],
    ) -> None:
        """`strategies` replace the scenario's, by slot."""
        self.setup, self.rounds = setup, setup.scenario.rounds
        self._make_model, self._strategies, self._after_each = make_model, strategies, after_each
        #: The source of all randomness in training.
        self.rng = stream(0, Purpose.STUDY, 1)
        self._cost = _cost_of_a_bid(setup)

    def affordable(self, wanted: int, least: int) -> int:
        """The number of replications for one run: those `wanted`, as far as they are affordable."""
        width = self.setup.max_columns
        budget = _BIDS_PER_RUN // (self.rounds * max(width, 4) * self._cost)
        return min(max(min(wanted, budget), least), MAX_REPLICATIONS, MAX_ROUND_SIZE // width)

    def observe(self, plans: Mapping[int, Plan], replications: int, observer: Observer) -> None:
        """Play a run with these plans, by slot, and show each round to the observer."""
        for model, rows in self._models(plans, replications, copies=1):
            engine = engine_of(model)
            engine.observers.append(partial(_observe, observer, engine, rows))
            for _ in range(self.rounds):
                model.step()
        self._after_each()

    def score(
        self, plans: Mapping[int, Plan], slot: int, discount: float, paths: int, copies: int
    ) -> Floats:
        """The total utility of the founder in `slot`, indexed by path and copy.

        The `copies` of a path are consecutive replications with the same draws.
        """
        totals = np.zeros(paths * copies)
        for model, rows in self._models(plans, paths * copies, copies):
            engine = engine_of(model)
            number = engine.state.founders[slot].number
            engine.recorder.listeners.append(partial(_add_utility, totals[rows], number, discount))
            model.run_rounds(self.rounds)
            engine.recorder.flush()
        self._after_each()
        return totals.reshape(paths, copies)

    def compare(
        self, plans: Mapping[int, Plan], slot: int, discount: float, others: Sequence[Plan]
    ) -> tuple[float, list[Gain]]:
        """What the founder in `slot` earns by its plan, and what it gains by each of the others."""
        copies = 1 + len(others)
        paths = max(self.affordable(1500 * copies, 8 * copies) // copies, 2)
        together = SideBySide([plans[slot], *others], np.tile(np.arange(copies), paths))
        own, *totals = self.score({**plans, slot: together}, slot, discount, paths, copies).T
        return float(own.mean()), [Gain.of(each - own) for each in totals]

    def _models(
        self, plans: Mapping[int, Plan], replications: int, copies: int
    ) -> Iterator[tuple[Any, slice]]:
        """The models that together play a run, each with the positions of its replications."""
        seed = self.setup.scenario.seed
        while seed == self.setup.scenario.seed:
            seed = int(self.rng.integers(2**62))
        keys = {"seed": seed, "replications": replications, "record_every": self.rounds}
        markets = Setup(self.setup.scenario.with_overrides(keys)).markets()
        for at, market in enumerate(map(copy.copy, markets)):
            if len(markets) == 1:
                market.copies, rows = copies, slice(0, replications)
            else:
                market.replication, rows = at // copies, slice(at, at + 1)
            model = self._make_model(market, record_bidders=False)
            engine = engine_of(model)
            engine.state.planner.follow(plans, rows)
            for slot in engine.state.founders:
                if slot.index in self._strategies:
                    engine.admissions.change_strategy(slot, self._strategies[slot.index])
                if slot.index in plans and not isinstance(slot.strategy, Lookahead):
                    engine.admissions.change_strategy(slot, Lookahead())
            yield model, rows


def _cost_of_a_bid(setup: Setup) -> int:
    learning = [p.mechanism_class for p in setup.periods if p.mechanism_class.learns]
    apart = setup.own_agents() or setup.learners_that_cannot_restart()
    if apart or not all(map(is_built_in, learning)):
        return _USERS_CLASSES
    if any(issubclass(traits.strategy_class, Learner) for traits in setup.traits):
        return _LEARNERS
    if any(rule.needs_priors for rule in learning):
        return _REFITTING_RULE
    return _LEARNING_RULE if learning else 1


def _observe(observer: Observer, engine: Engine, rows: slice, batch: RoundBatch) -> None:
    observer(engine, batch, rows)


def _add_utility(totals: Floats, number: int, discount: float, rounds: Rounds) -> None:
    batch = rounds.batch
    own = (batch.numbers == number).T
    # A bidder has one column, or two if it may graduate. All other columns go to a last owner.
    columns = np.flatnonzero(own.any(axis=1))
    owners = np.full(len(own), len(columns))
    owners[columns] = np.arange(len(columns))
    utility = settle(batch, owners, len(columns) + 1).utility[:-1] * own[columns]
    weights = discount ** np.arange(batch.first_round - 1, batch.last_round)
    totals += (weights[:, None] * utility.sum(axis=0).reshape(-1, len(totals))).sum(axis=0)
