"""Whether it pays to be a front, and the expected fine at which it stops paying."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from auctionsim._util.arrays import Floats
from auctionsim.results.intervals import ratio_terms
from auctionsim.scenario.schema import MAX_ROUND_SIZE, Scenario
from auctionsim.scenario.setup import Setup
from auctionsim.simulation.model import AuctionModel
from auctionsim.simulation.recording.metrics import Rounds, bidder_metrics

from .individual import mean_and_error

_LEAST_REPLICATIONS = 20


def fronts_in(setup: Setup) -> list[int]:
    """The fronts' positions among the scenario's bidders."""
    return [at for at, block in enumerate(setup.blocks) if setup.traits[block].disguise]


def study_fronts(setup: Setup, rounds: int) -> Iterator[dict[str, Any]]:
    """One row for each front. It is compared with itself as an honest firm, on the same values.

    Amounts are per round of the run. Any other front goes on posing.
    """
    if not (fronts := fronts_in(setup)):
        return
    scenario = setup.scenario
    replications = min(_LEAST_REPLICATIONS, MAX_ROUND_SIZE // setup.max_columns)
    keys = scenario.to_dict() | {"rounds": rounds, "record_every": rounds}
    keys["replications"] = max(replications, scenario.replications)
    inspected = Setup(Scenario(**keys))
    unchecked = Setup(Scenario(**keys | {"inspection": None}))
    utilities, shares = _play(unchecked, fronts)
    net_utilities = _play(inspected, fronts)[0] if scenario.inspection else utilities
    for front, utility, share, net in zip(fronts, utilities, shares, net_utilities, strict=True):
        honest = net_honest = _play(unchecked, [front], honest=True)[0, 0]
        if scenario.inspection and len(fronts) > 1:  # catching the others can change its lot
            net_honest = _play(inspected, [front], honest=True)[0, 0]
        block = scenario.bidders[setup.blocks[front]]
        yield {
            "bidder": front + 1,
            "group": block.group,
            "poses_as": block.poses_as,
            "honest_utility": honest.mean(),
            "front_utility": utility.mean(),
            "front_share": share.mean(),
            **mean_and_error("break_even_fine", ratio_terms(utility - honest, share)),
            **mean_and_error("net_gain", net - net_honest),
        }


def _play(setup: Setup, bidders: list[int], honest: bool = False) -> Floats:
    """These bidders' utilities, and then the shares that they won while posing.

    Each is a mean per round, by bidder and replication. With `honest`, these bidders do not pose.
    """
    by_model = []
    for each in setup.markets():
        model = AuctionModel(each, record_bidders=False)
        state = model._engine.state
        slots = [state.founders[at] for at in bidders]
        if honest:
            with state.changing():
                for slot in slots:
                    state.pool.give_traits(slot, slot.traits.undisguised())
                state.replace_mechanism(setup.periods[0].mechanism)
        by_model.append(_totals(model, [slot.number for slot in slots]))
    return np.concatenate(by_model, axis=2) / setup.scenario.rounds


def _totals(model: AuctionModel, numbers: list[int]) -> Floats:
    totals, recorder = np.zeros((2, len(numbers), model.replications)), model._engine.recorder

    def add(rounds: Rounds) -> None:
        batch = rounds.batch
        utility, allocation = bidder_metrics(batch, ("utility", "allocation"))
        posing = batch.market.group_codes != batch.true_groups
        # A fine is in multiples of the auction's scale, so shares are weighted by it.
        scale = 1.0 if batch.scale is None else batch.scale[:, None]
        amounts = np.array([utility, allocation * posing * scale])
        for at, number in enumerate(numbers):
            own = amounts.sum(axis=2, where=batch.numbers == number)
            totals[:, at] += own.reshape(2, -1, batch.replications).sum(axis=1)

    recorder.listeners.append(add)
    model.run_rounds(model.config.rounds)
    recorder.flush()
    return totals
