"""The Mesa model."""

import random
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from functools import partial
from numbers import Integral
from typing import Any

import mesa
import numpy as np

from auctionsim.errors import AuctionError, shown
from auctionsim.market.values.source import ValueSource
from auctionsim.market.values.streams import Chance, Purpose, restarted
from auctionsim.scenario.loading import ScenarioLike, load_setup
from auctionsim.scenario.schema import MAX_ROUNDS
from auctionsim.scenario.setup import Setup

from .engine.engine import Engine
from .lookahead.planner import Planner
from .mesa_compat.attributes import ModelAttributes
from .mesa_compat.batch_run import BatchRun
from .mesa_compat.clock import HAS_EVENTS, Clock
from .mesa_compat.collector import Collector, ReporterMap, require_dictionaries
from .recording.recorder import Recorder

# Values are drawn a page at a time: enough to hide Python's overhead, and few enough to stay in
# the processor's cache.
_PAGE_CELLS = 160_000
_LEAST_PAGE_ROWS = 2000
_MOST_PAGE_CELLS = 2_000_000


class AuctionModel(ModelAttributes, mesa.Model):
    """A Mesa model of bidders and a seller who meet once per round.

    Each column of the `rounds` table is also an attribute, such as `model.revenue`, which holds
    the last round's value. Between rounds you may set `gamma` and `mechanism`, make a `Bidder` or
    a `Seller`, and `remove()` a bidder.

    Parameters
    ----------
    scenario : str, path, dict or Scenario
        Anything that `load_scenario` takes.
    rng : int, optional
        A seed that replaces the scenario's.
    record_bidders : bool
        Whether to keep the `bidders` table.
    model_reporters, agent_reporters, agenttype_reporters : dict, optional
        As in Mesa's `DataCollector`. They add columns to the collector's tables.
    **overrides
        Keys of the scenario, such as `mechanism="stochastic"` or `**{"equity.gamma": 1}`.

    Attributes
    ----------
    datacollector : mesa.DataCollector
        Holds the `rounds` table as its model variables, and `bidders` as its agent variables.

    Examples
    --------
    >>> import auctionsim as au
    >>> model = au.AuctionModel("baseline", rng=7)
    >>> model.step()
    >>> model.gamma = 1
    >>> model.run_rounds(9)
    >>> len(model.datacollector.get_model_vars_dataframe())
    10
    """

    #: If an environment has opened the next round: the function that plays the rest of it.
    _rest_of_round: Callable[[], None] | None = None

    def __init__(
        self,
        scenario: ScenarioLike | Setup = "baseline",
        rng: int | None = None,
        *,
        record_bidders: bool = True,
        model_reporters: ReporterMap | None = None,
        agent_reporters: ReporterMap | None = None,
        agenttype_reporters: Mapping[type, ReporterMap] | None = None,
        **overrides: Any,
    ) -> None:
        batch_run = BatchRun.calling()
        with batch_run.explaining_errors() if batch_run else nullcontext():
            setup = _seeded(scenario, rng, overrides, batch_run)
            require_dictionaries(model_reporters, agent_reporters, agenttype_reporters)
        self._config = config = setup.scenario
        source = ValueSource(
            setup.world, config.seed, config.replications, setup.replication, setup.copies
        )
        self._clock = Clock(self)
        self.step = self._clock.tick  # type: ignore[method-assign]
        super().__init__(rng=_mesa_seed(source.chance))

        recorder = Recorder(setup, source.chance.replications, record_bidders)
        self._engine = engine = Engine(setup, source, recorder, _rounds_per_page(setup))
        self._collector = Collector(engine, model_reporters, agent_reporters, agenttype_reporters)
        self.datacollector: Any = self._collector
        engine.state.planner = Planner(engine.state, setup, AuctionModel)
        engine.admissions.create_founders(self)
        engine.policy.create_seller(self)
        self._apply_early_settings()
        if batch_run:
            self.step = partial(batch_run.step, self, self.step, self._end_batch_run)  # type: ignore[method-assign]

    def step(self) -> None:
        """Play one round.

        Examples
        --------
        >>> import auctionsim as au
        >>> model = au.AuctionModel("baseline")
        >>> model.step()
        >>> model.round, model.equity_met
        (1, True)
        """
        engine = self._engine
        if self._rest_of_round is None:
            engine.play(1)
        else:
            self._rest_of_round()
        if engine.round == self._config.rounds:
            self.running = False
        if self._collector.has_reporters:
            self._collector.collect(self)

    def run_rounds(self, rounds: int) -> None:
        """Play several rounds. The result is that of as many calls of `step`, but comes faster.

        Parameters
        ----------
        rounds : int
            How many rounds to play. They may go beyond the scenario's last round.

        Examples
        --------
        >>> import auctionsim as au
        >>> model = au.AuctionModel("baseline")
        >>> model.run_rounds(1000)
        >>> model.round
        1000
        """
        if not isinstance(rounds, Integral) or not 0 <= rounds <= MAX_ROUNDS:
            raise AuctionError(
                f"rounds is {shown(rounds)}; give a whole number from 0 to {MAX_ROUNDS:,}"
            )
        if rounds > 1 and not self._is_watched():
            self._clock.pass_steps(int(rounds), partial(self._play_until, self.round + int(rounds)))
        else:
            for _ in range(rounds):
                self.step()

    def reset_rng(self, rng: Any = None) -> None:
        """Change all random draws from the next round on, and keep the state of the market.

        Every stream starts again as it would in a new model with this seed: those of values,
        entry, histories, ties, strategies and the mechanism, and Mesa's `rng` and `random`.

        Parameters
        ----------
        rng : int, numpy.random.Generator or numpy.random.SeedSequence, optional
            The new seed. By default it is the current one, whose draws are then repeated.

        Examples
        --------
        >>> import copy
        >>> import auctionsim as au
        >>> model = au.AuctionModel("baseline")
        >>> model.run_rounds(100)
        >>> branch = copy.deepcopy(model)
        >>> branch.reset_rng(2)
        >>> model.step()
        >>> branch.step()
        >>> branch.round, branch.revenue == model.revenue
        (101, False)
        """
        if rng is None or _is_seed(rng):
            self._reseed(rng)
            return
        try:
            generator = np.random.default_rng(rng)
        except (TypeError, ValueError):
            raise AuctionError(
                f"rng is {shown(rng)}; give a whole number, at least 0, or a NumPy Generator"
            ) from None
        self._reseed(int(generator.integers(2**63)))
        self.rng = np.random.default_rng(rng)

    def reset_randomizer(self, seed: Any = None) -> None:
        """Change all random draws from the next round on. This is Mesa's older `reset_rng`.

        Parameters
        ----------
        seed : int, float, str or bytes, optional
            The new seed. By default it is the current one, whose draws are then repeated.

        Examples
        --------
        >>> import auctionsim as au
        >>> model = au.AuctionModel("baseline")
        >>> model.reset_randomizer(7)
        >>> model
        <AuctionModel: regret, round 0 of 10,000, 5 bidders, seed 7>
        """
        if not (seed is None or _is_seed(seed)):
            if not isinstance(seed, int | float | str | bytes):
                raise AuctionError(f"seed is {shown(seed)}; give a whole number")
            seed = random.Random(seed).getrandbits(63)
        self._reseed(seed)

    def register_agent(self, agent: mesa.Agent) -> None:
        """Mesa calls this for each new agent. No `unique_id` is ever used twice."""
        super().register_agent(agent)
        agent.unique_id = self._engine.admissions.next_number()

    def deregister_agent(self, agent: mesa.Agent) -> None:
        """Mesa calls this for each agent that is removed."""
        super().deregister_agent(agent)
        if agent is self._engine.policy.seller:
            self._engine.policy.seller = None
        self._engine.admissions.dismiss(agent)

    if HAS_EVENTS:

        def schedule_event(self, *arguments: Any, **keywords: Any) -> Any:
            """As in Mesa. Until the event is over, `run_rounds` plays one round at a time."""
            return self._clock.note(super().schedule_event(*arguments, **keywords))

        def schedule_recurring(self, *arguments: Any, **keywords: Any) -> Any:
            """As in Mesa. From then on, `run_rounds` plays one round at a time."""
            return self._clock.note(super().schedule_recurring(*arguments, **keywords))

    def _reseed(self, seed: int | None) -> None:
        state = self._engine.state
        seed = state.chance.seed if seed is None else int(seed)
        state.chance.reseed(seed)
        state.rule.reseed(seed)
        for slot in state.pool.slots:
            if slot.seat is not None:
                slot.seat.rng = restarted(slot.seat.rng, seed)
        super().reset_rng(mesa_seed := _mesa_seed(state.chance))
        self.random.seed(mesa_seed)

    def _finish_step(self, rest_of_round: Callable[[], None]) -> None:
        """Take a step, with Mesa's clock and the reporters, in a round that is already open."""
        self._rest_of_round = rest_of_round
        try:
            self.step()
        finally:
            self._rest_of_round = None

    def _is_watched(self) -> bool:
        """Whether the user's code may look at the model between rounds."""
        return (
            type(self).step is not AuctionModel.step
            or self._collector.has_reporters
            or self._clock.has_other_events()
            or self._engine.has_user_agents()
        )

    def _play_until(self, end: int) -> None:
        engine, start = self._engine, self.round
        engine.recorder.expect(end - start)
        try:
            while engine.round < end:
                engine.play(end - engine.round)
        finally:
            if start < self._config.rounds <= engine.round:
                self.running = False

    def _end_batch_run(self) -> int:
        """Record the last round, and return the number of rounds recorded."""
        if (batch := self._engine.latest.batch) and self._engine.recorder.end_with(batch):
            self._collector.collect(self)
        if self.datacollector is not self._collector:
            return self.steps
        return len(self._collector.model_vars["round"])

    __init__.__doc__ = __doc__  # or help() would show Mesa's


def _is_seed(given: Any) -> bool:
    return isinstance(given, Integral) and int(given) >= 0


def _mesa_seed(chance: Chance) -> int:
    """The seed of Mesa's own generators. A replication that is played alone needs its own."""
    if chance.only is None:
        return chance.seed
    return int(chance.generator(Purpose.MESA).integers(2**63))


def _rounds_per_page(setup: Setup) -> int:
    rows = min(
        max(_PAGE_CELLS // setup.max_columns, _LEAST_PAGE_ROWS),
        _MOST_PAGE_CELLS // setup.max_columns,
    )
    return max(rows // setup.scenario.replications, 1)


def _seeded(
    scenario: ScenarioLike | Setup, rng: Any, overrides: dict[str, Any], batch_run: BatchRun | None
) -> Setup:
    """The setup, with the seed from `rng`, from a keyword, or from the iteration of `batch_run`."""
    as_key = "seed" in overrides
    if rng is not None:
        if not isinstance(rng, Integral):
            raise AuctionError(f"rng is {shown(rng)}; give a whole number as the seed")
        overrides["seed"] = int(rng)
    setup = load_setup(scenario, overrides)
    stated = setup.scenario.seed
    seed = batch_run.seed(stated, rng is not None, as_key) if batch_run else stated
    return setup if seed == stated else load_setup(setup, {"seed": seed})
