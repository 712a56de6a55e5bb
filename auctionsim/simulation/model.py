"""The Mesa model."""

from collections.abc import Callable, Mapping
from functools import partial
from numbers import Integral
from typing import Any

import mesa
import numpy as np

from ..arrays import Floats
from ..errors import AuctionError, shown
from ..mechanisms import Outcome
from ..plugins import is_built_in
from ..scenario.loading import ScenarioLike, load_setup
from ..scenario.schema import MAX_ROUNDS
from ..scenario.setup import Setup
from ..strategies import Feedback, Seat
from ..strategies.ring import collude
from ..values.source import Purpose, ValueSource, bidder_stream, stream
from . import clock
from .agents import Bidder, Seller
from .block import Block, blank_block
from .collector import Collector
from .metrics import Columns, bidder_metrics, round_metrics

# Values are drawn this many at a time: enough to hide Python's overhead, few enough for the cache.
_PAGE_CELLS = 320_000
_LEAST_PAGE_ROWS = 2048
_MOST_PAGE_CELLS = 2_000_000


class AuctionModel(mesa.Model):
    """Bidders and a seller who meet once a round.

    `scenario` is anything that `load_scenario` takes. `rng` is a whole-number seed that replaces
    the scenario's. Further keywords override scenario keys, such as `mechanism="stochastic"` or
    `**{"equity.gamma": 1}`. Reporters are Mesa's, and add columns to the collector's tables.

    Each column of the `rounds` table is an attribute too, such as `model.revenue`, and holds the
    last round's figure.
    """

    def __init__(
        self,
        scenario: ScenarioLike | Setup = "baseline",
        rng: int | None = None,
        *,
        record_bidders: bool = True,
        model_reporters: Mapping[str, Any] | None = None,
        agent_reporters: Mapping[str, Any] | None = None,
        **overrides: Any,
    ) -> None:
        if rng is not None:
            if not isinstance(rng, Integral):
                raise AuctionError(f"rng is {shown(rng)}; give a whole number as the seed")
            overrides["seed"] = int(rng)
        setup = load_setup(scenario, overrides)
        seed = setup.scenario.seed
        self._agents_made = 0
        super().__init__(rng=seed)
        self._setup = setup
        #: The scenario. Mesa has its own use for the name `scenario`.
        self.config = setup.scenario
        self.market = market = setup.market
        self.replications = replications = self.config.replications
        #: The number of rounds played.
        self.round = 0

        mechanism = setup.mechanism()
        self.bidders: list[Bidder] = []
        for column, group in enumerate(market.groups):
            own = bidder_stream(seed, Purpose.STRATEGY, market, column)
            bound = float(market.max_values[column])
            seat = Seat(column, group, bound, market, mechanism, replications, own, setup.world)
            self.bidders.append(Bidder(self, seat))
        self.seller = Seller(self, mechanism, stream(seed, Purpose.TIES))
        for column, bidder in enumerate(self.bidders):
            bidder.strategy = setup.strategy(column)

        self._source = ValueSource(setup.world, seed, replications)
        rows = max(_PAGE_CELLS // market.n_bidders, _LEAST_PAGE_ROWS)
        self._page_rounds = max(min(rows, _MOST_PAGE_CELLS // market.n_bidders) // replications, 1)
        # Values drawn for rounds not yet completed, from `_page_start` on.
        self._page: Floats = np.empty((0, market.n_bidders))
        self._page_start = 1
        # The rounds last played. They may reach past `self.round`: see `step`.
        self._block = blank_block(0, replications, market.n_bidders)
        self._played_under: list[tuple[Any, ...]] = []
        self._stride = 1
        self._handed_over = 0
        self._last_done = self._block
        self._before_seller_learns: Callable[[Floats, Floats], None] | None = None
        self._snapshot: tuple[int, Columns] = (-1, {})
        self.datacollector = Collector(self, record_bidders, model_reporters, agent_reporters)

    def step(self) -> None:
        """Play one round.

        Where every rule is built in and neither learns nor draws lots, later rounds are worked out
        along with this one. They are thrown away as soon as a rule or a parameter changes.
        """
        try:
            unchanged = bool(self._played_under) and self._rules() == self._played_under
            if unchanged and self.round < self._block.last_round:
                self.round += 1
            else:
                self._stride = min(2 * self._stride, self._page_rounds) if unchanged else 1
                self._played_under = []
                predictable = self._is_predictable()
                self._play(self._stride if predictable else 1, complete=1)
                if predictable:
                    self._played_under = self._rules()
            self.datacollector.collect(self)
        except BaseException:
            clock.set_steps(self, self.round)
            raise
        if self.round == self.config.rounds:
            self.running = False

    def run_rounds(self, rounds: int) -> None:
        """Play `rounds` rounds, with the same result as that many calls of `step`, but faster."""
        if not isinstance(rounds, Integral) or not 0 <= rounds <= MAX_ROUNDS:
            raise AuctionError(
                f"rounds is {shown(rounds)}; give a whole number from 0 to {MAX_ROUNDS:,}"
            )
        if (
            type(self).step is not AuctionModel.step
            or self.datacollector._has_own_reporters()
            or clock.has_other_events(self)
        ):
            for _ in range(rounds):
                self.step()
            return
        start, end = self.round, self.round + int(rounds)
        self.datacollector._expect(end)
        try:
            while self.round < end:
                self._play(end - self.round, complete=end - self.round)
        finally:
            self._played_under = []
            clock.set_steps(self, self.round)
            if start < self.config.rounds <= self.round:
                self.running = False

    def register_agent(self, agent: mesa.Agent) -> None:
        super().register_agent(agent)
        self._agents_made += 1
        agent.unique_id = self._agents_made
        clock.release(self)

    def _rules(self) -> list[tuple[Any, ...]]:
        """The mechanism and the strategies, each with its parameters."""
        parts = [self.seller.mechanism, *[bidder._strategy for bidder in self.bidders]]
        return [(part, *vars(part).values()) for part in parts]

    def _is_predictable(self) -> bool:
        mechanism = self.seller.mechanism
        return (
            is_built_in(type(mechanism))
            and not (mechanism.learns or mechanism._draws_lots)
            and all(
                bidder._trusted and not (bidder.strategy.learns or bidder.strategy._random)
                for bidder in self.bidders
            )
        )

    def _play(self, rounds: int, complete: int) -> None:
        """Work out up to `rounds` rounds, and count up to `complete` of them as played."""
        self._hand_over()
        first, size = self.round + 1, self.replications
        start = (first - self._page_start) * size
        if start == len(self._page):
            self._page, self._page_start, start = self._source.draw(self._page_rounds), first, 0
        values = self._page[start : start + rounds * size]
        learners = [bidder for bidder in self.bidders if bidder._strategy.learns]
        bids = self._fixed_bids(values)
        if learners or self.seller.mechanism.learns:
            self._play_in_turn(values, bids, learners)
        else:
            self._block = Block(first, size, values, bids, self.seller._sell_block(bids))
            self.round = min(self.round + complete, self._block.last_round)

    def _fixed_bids(self, values: Floats) -> Floats:
        """The bids that do not depend on earlier rounds."""
        bids = values
        for column, bidder in enumerate(self.bidders):
            if not bidder._strategy.learns:
                own = values[:, column]
                placed = bidder._place_bids(own)
                if placed is not own:
                    bids = values.copy(order="F") if bids is values else bids
                    bids[:, column] = placed
        collude((bidder._strategy for bidder in self.bidders), bids)
        return bids

    def _play_in_turn(self, values: Floats, fixed_bids: Floats, learners: list[Bidder]) -> None:
        seller, first, width = self.seller, self.round + 1, self.market.n_bidders
        seller_learns = seller.mechanism.learns
        seats = [(bidder, bidder._seat.column) for bidder in learners]
        # Indexed by round, bidder and replication: contiguous rounds halve NumPy's overhead.
        all_values, all_bids = (
            a.reshape(-1, self.replications, width).mT.copy() for a in (values, fixed_bids)
        )
        all_shares, all_payments = np.zeros((2, *all_values.shape))
        try:
            for own, bids, shares, payments in zip(
                all_values, all_bids, all_shares, all_payments, strict=True
            ):
                for bidder, column in seats:
                    bids[column] = bidder._place_bids(own[column])
                table = bids.T
                shares.T[:], payments.T[:] = outcome = seller._sell(table)
                for bidder, column in seats:
                    what_if = partial(seller._what_if, table, column)
                    told = own[column], bids[column], shares[column], payments[column]
                    bidder._learn(Feedback(*told, what_if))
                if seller_learns:
                    if self._before_seller_learns:
                        self._before_seller_learns(own.T, table)
                    seller._learn(table, outcome)
                self.round += 1
        finally:  # the rounds completed before an interruption still count
            played = (
                a.swapaxes(0, 1).reshape(width, -1).T for a in (all_bids, all_shares, all_payments)
            )
            self._block = Block(first, self.replications, values, next(played), Outcome(*played))

    def _hand_over(self) -> None:
        """Give the collector the completed rounds that it has not yet had."""
        if self._handed_over < self.round:
            done = self._block.between(self._handed_over + 1, self.round)
            self._handed_over = self.round
            self.datacollector._receive(done)
            self._last_done = done

    def _latest(self, name: str, column: int | None = None) -> Any:
        """A figure of the last round: of the `rounds` table, or one bidder's."""
        if self._snapshot[0] != self.round:
            self._hand_over()
            if self.round:
                last = self._last_done.between(self.round, self.round)
            else:
                last = blank_block(1, self.replications, self.market.n_bidders)
            figures = round_metrics(self.market, last) | bidder_metrics(self.market, last)
            self._snapshot = (self.round, figures)
        figure = self._snapshot[1].get(name)
        if figure is None or (figure.ndim == 2) != (column is not None):
            raise AttributeError(f"{'the model' if column is None else 'a bidder'} has no {name!r}")
        figure = figure if column is None else figure[:, column]
        return figure.item() if self.replications == 1 else figure.copy()

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or "datacollector" not in vars(self):
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        return self._latest(name)
