"""The round: open the auction, collect the bids, and close it."""

from collections.abc import Callable, Iterator

from auctionsim._util.arrays import Floats
from auctionsim.market.values.source import ValueSource
from auctionsim.scenario.setup import Setup
from auctionsim.scenario.tables import allows_fronts
from auctionsim.simulation.batch import RoundBatch
from auctionsim.simulation.recording.latest import LatestRound
from auctionsim.simulation.recording.recorder import Recorder

from .admissions import Admissions
from .entry import EntryStage
from .inspections import Inspections
from .lottery import Lottery
from .market_state import MarketState
from .policy import Policy
from .stage import Auction, Stage


class Engine:
    """Plays a model's rounds. It holds everything about a model that is not specific to Mesa.

    A failure before the sale leaves the round to be played again. Once the item is sold, the
    round counts and is recorded, whatever happens afterwards.
    """

    def __init__(
        self, setup: Setup, source: ValueSource, recorder: Recorder, rounds_at_once: int
    ) -> None:
        self.setup, self.source, self.recorder = setup, source, recorder
        self.replications = source.chance.replications
        #: The most rounds whose values are drawn together.
        self.rounds_at_once = rounds_at_once
        self.state = MarketState(setup, source)
        self.policy = Policy(self.state, setup)
        self.state.stages = tuple(_stages_of(setup, self.state))
        self.admissions = Admissions(self.state, setup, recorder.record_bidders)
        self.latest = LatestRound(recorder.layout, self.replications)
        #: The number of rounds played.
        self.round = 0
        #: Called with each batch straight after the sale, before the mechanism learns from it.
        self.observers: list[Callable[[RoundBatch], None]] = []

    def play(self, rounds: int) -> None:
        """Play the next round, or up to `rounds` of them if nothing carries over between rounds."""
        auction = self.open(rounds)
        bids = self.collect_bids(auction)
        self.close(auction, bids)

    def open(self, rounds: int = 1) -> Auction:
        """Apply policy changes, admit new firms, and settle who takes part and with what values."""
        state, stages = self.state, self.state.stages
        state.begin_round()
        self.policy.apply_changes()
        for stage in stages:
            stage.admit_firms()
        columns, bidding, rule = state.lock()
        try:
            rounds = self._playable_together(rounds) if rounds > 1 else 1
            draws = self.source.upcoming(rounds, self.rounds_at_once)
            auction = Auction(stages, columns, bidding, rule, columns.without_empty_slots(draws))
            for stage in stages:
                stage.select_bidders(auction)
            auction.values = bidding.form_values(auction.values)
            for stage in stages:
                stage.adjust_values(auction)
        except BaseException:
            state.unlock()
            raise
        return auction

    def collect_bids(self, auction: Auction) -> Floats:
        """Ask the bidders. The result has one column per slot, with NaN for no bid."""
        try:
            return auction.bidding.place_bids(auction.values)
        except BaseException:
            self.state.unlock()
            raise

    def close(self, auction: Auction, bids: Floats) -> None:
        """Sell the item, settle, let everybody learn and step, let firms leave, and record."""
        try:
            batch = self._sell(auction, bids)
        except BaseException:
            self.state.unlock()
            raise
        try:
            self._settle_and_learn(auction, batch)
            auction.bidding.step_agents()
            self.policy.step_seller()
        finally:
            self._review_and_record(auction, batch)

    def carries_over(self) -> bool:
        """Whether the next round can depend on earlier ones."""
        return (
            any(stage.carries_over for stage in self.state.stages)
            or self.state.bidding.learns()
            or bool(self.state.rule.mechanism.learns)
            or self.has_user_agents()
        )

    def has_user_agents(self) -> bool:
        """Whether a `Bidder` or `Seller` subclass acts in the round."""
        return bool(self.state.bidding.user_slots) or self.policy.has_user_seller()

    def _playable_together(self, rounds: int) -> int:
        if self.carries_over():
            return 1
        return int(min(rounds, self.policy.next_change - 1 - self.round))

    def _sell(self, auction: Auction, bids: Floats) -> RoundBatch:
        for stage in auction.stages:
            bids = stage.restrict_bids(auction, bids)
        columns, per_round = auction.columns, auction.per_round
        numbers, values, bids, per_bidder = columns.arrange(
            auction.numbers, auction.values, bids, auction.per_slot, self.state.changed
        )
        if "rule_terms" in per_round:
            awards = auction.rule.expected(bids, per_round["rule_terms"])
        else:
            awards = auction.rule.sell(bids, self.policy.tie_breaks)
        round, size = self.round + 1, self.replications
        batch = RoundBatch(
            round, size, columns.market, numbers, values, bids, awards, per_round, per_bidder
        )
        for stage in auction.stages:
            batch = stage.award(auction, batch)
        return batch

    def _settle_and_learn(self, auction: Auction, batch: RoundBatch) -> None:
        rows, rule = len(batch.values), auction.rule
        try:
            self.source.use(rows)
            self.round += rows // self.replications
            self.latest.show(batch, auction.columns)
            for observer in self.observers:
                observer(batch)
            for stage in auction.stages:
                stage.settle(auction, batch)
            auction.bidding.learn(batch, rule)
            if rule.mechanism.learns:
                rule.learn(batch.bids, batch.awards)
        finally:
            self.state.unlock()

    def _review_and_record(self, auction: Auction, batch: RoundBatch) -> None:
        try:
            for stage in auction.stages:
                stage.review(auction, batch)
        finally:
            self.state.calendar.round = self.round + 1
            self.recorder.record(batch)


def _stages_of(setup: Setup, state: MarketState) -> Iterator[Stage]:
    """A scenario's stages, in their order. The first firm with a history adds `FirmDynamics`."""
    scenario = setup.scenario
    yield EntryStage(setup, state.beliefs, state.chance)
    if scenario.indivisible:
        yield Lottery(state.chance)
    if allows_fronts(scenario):
        yield Inspections(scenario.inspection, state.chance)
