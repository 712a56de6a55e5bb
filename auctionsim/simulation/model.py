"""The Mesa model."""

from collections.abc import Mapping
from functools import partial
from numbers import Integral
from typing import Any

import mesa

from auctionsim.errors import AuctionError, shown
from auctionsim.market.values.source import ValueSource
from auctionsim.market.values.streams import Purpose
from auctionsim.scenario.loading import ScenarioLike, load_setup
from auctionsim.scenario.schema import MAX_ROUNDS
from auctionsim.scenario.setup import Setup
from auctionsim.simulation.engine.engine import Engine
from auctionsim.simulation.mesa_compat.attributes import ModelAttributes
from auctionsim.simulation.mesa_compat.batch_run import Batch
from auctionsim.simulation.mesa_compat.clock import HAS_EVENTS, Clock
from auctionsim.simulation.mesa_compat.collector import Collector, ReporterMap
from auctionsim.simulation.recording.layout import layout_for
from auctionsim.simulation.recording.recorder import Recorder

# Values are drawn this many at a time: enough to hide Python's overhead, few enough for the cache.
_PAGE_CELLS = 160_000
_LEAST_PAGE_ROWS = 2000
_MOST_PAGE_CELLS = 2_000_000


class AuctionModel(ModelAttributes, mesa.Model):
    """Bidders and a seller who meet once a round.

    `scenario` is anything that `load_scenario` takes. `rng` is a whole-number seed that replaces
    the scenario's. Further keywords override scenario keys, such as `mechanism="stochastic"` or
    `**{"equity.gamma": 1}`. Reporters are Mesa's, and add columns to the collector's tables.

    Each column of the `rounds` table is an attribute too, such as `model.revenue`, and holds the
    last round's figure. Between rounds you may set `gamma` and `mechanism`, make a `Bidder` or a
    `Seller`, and `remove()` a bidder.
    """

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
        batch = Batch.calling()
        setup = _seeded(scenario, rng, overrides, batch)
        config = setup.scenario
        self._source = source = ValueSource(
            setup.world, config.seed, config.replications, setup.replication
        )
        self._config, self._clock = config, Clock(self)
        self.step = self._clock.tick  # type: ignore[method-assign]
        alone = setup.replication is not None
        super().__init__(
            rng=int(source.chance.generator(Purpose.MESA).integers(2**63)) if alone else config.seed
        )

        size, width = source.chance.replications, setup.seats
        rows = min(max(_PAGE_CELLS // width, _LEAST_PAGE_ROWS), _MOST_PAGE_CELLS // width)
        kept = config.record_every, config.rounds, record_bidders
        layout = layout_for(config)
        ledger = Recorder(setup.market, layout, setup.states, size, *kept)
        #: For the agents' use.
        self.saleroom = room = Engine(setup, source, ledger, max(rows // config.replications, 1))
        self._collector = Collector(room, model_reporters, agent_reporters, agenttype_reporters)
        self.datacollector: Any = self._collector
        room.admissions.found(self)
        room.policy.found(self)
        self._apply_early_settings()
        room.policy.check_plans()
        if batch:
            self.step = partial(batch.step, self, self.step, self._end_batch)  # type: ignore[method-assign]

    def step(self) -> None:
        """Play one round."""
        room = self.saleroom
        room.play(1)
        if room.round == self._config.rounds:
            self.running = False
        if self._collector.has_reporters:
            self._collector.collect(self)

    def run_rounds(self, rounds: int) -> None:
        """Play `rounds` rounds, with the same result as that many calls of `step`, but faster."""
        if not isinstance(rounds, Integral) or not 0 <= rounds <= MAX_ROUNDS:
            raise AuctionError(
                f"rounds is {shown(rounds)}; give a whole number from 0 to {MAX_ROUNDS:,}"
            )
        if rounds > 1 and not self._is_watched():
            self._clock.pass_steps(int(rounds), partial(self._play_until, self.round + int(rounds)))
        else:
            for _ in range(rounds):
                self.step()

    def register_agent(self, agent: mesa.Agent) -> None:
        """Mesa calls this for each new agent. Numbers are never used again."""
        super().register_agent(agent)
        agent.unique_id = self.saleroom.admissions.next_number()

    def deregister_agent(self, agent: mesa.Agent) -> None:
        """Mesa calls this for each agent that is removed."""
        super().deregister_agent(agent)
        if agent is self.saleroom.policy.seller:
            self.saleroom.policy.seller = None
        self.saleroom.admissions.dismiss(agent)

    if HAS_EVENTS:

        def schedule_event(self, *arguments: Any, **keywords: Any) -> Any:
            """Mesa's. `run_rounds` goes round by round while the event is to come."""
            return self._clock.note(super().schedule_event(*arguments, **keywords))

        def schedule_recurring(self, *arguments: Any, **keywords: Any) -> Any:
            """Mesa's. `run_rounds` then goes round by round."""
            return self._clock.note(super().schedule_recurring(*arguments, **keywords))

    def _is_watched(self) -> bool:
        """Whether code of the user's may look at the model between rounds."""
        return (
            type(self).step is not AuctionModel.step
            or self._collector.has_reporters
            or self._clock.has_other_events()
            or self.saleroom.has_own_agents()
        )

    def _play_until(self, end: int) -> None:
        room, start = self.saleroom, self.round
        room.ledger.expect(end - start)
        try:
            while room.round < end:
                room.play(end - room.round)
        finally:
            if start < self._config.rounds <= room.round:
                self.running = False

    def _end_batch(self) -> int:
        if (block := self.saleroom.latest.block) and self.saleroom.ledger.end_with(block):
            self._collector.collect(self)
        if self.datacollector is not self._collector:
            return self.steps
        return len(self._collector.model_vars["round"])

    __init__.__doc__ = __doc__  # or help() shows Mesa's arguments


def _seeded(
    scenario: ScenarioLike | Setup, rng: Any, overrides: dict[str, Any], batch: Batch | None
) -> Setup:
    as_key = "seed" in overrides
    if rng is not None:
        if not isinstance(rng, Integral):
            raise AuctionError(f"rng is {shown(rng)}; give a whole number as the seed")
        overrides["seed"] = int(rng)
    setup = load_setup(scenario, overrides)
    stated = setup.scenario.seed
    seed = batch.seed(stated, rng is not None, as_key) if batch else stated
    return setup if seed == stated else load_setup(setup, {"seed": seed})
