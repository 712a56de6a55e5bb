"""Values and bids as they occur in a scenario."""

from typing import NamedTuple

from ...arrays import Floats
from ...mechanisms import Mechanism
from ...scenario.setup import Setup
from ...simulation.block import Block, merged
from ...simulation.model import AuctionModel


class Profiles(NamedTuple):
    values: Floats
    bids: Floats
    #: As it stands after those rounds, if it learns.
    mechanism: Mechanism


def play_profiles(setup: Setup, rounds: int) -> Profiles:
    """Play one replication, with the strategies that the scenario gives."""
    scenario = setup.scenario.with_overrides({"rounds": rounds, "replications": 1})
    model = AuctionModel(scenario, record_bidders=False)
    blocks: list[Block] = []
    model.saleroom.ledger.listeners.append(lambda block, _: blocks.append(block))
    model.run_rounds(rounds)
    model.saleroom.ledger.flush()
    [played] = merged(blocks)
    return Profiles(played.values, played.bids, model.seller.mechanism)
