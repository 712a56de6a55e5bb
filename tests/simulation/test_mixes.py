"""Whatever features a scenario combines, it runs and its books balance, or it is refused at once.

`MIXES=1000` tries more of them. With `NUMBA_BOUNDSCHECK=1` and an empty `NUMBA_CACHE_DIR`, a kernel
that reads outside its arrays fails too.
"""

import os

import numpy as np
import pandas as pd
import pytest

import auctionsim as au
from auctionsim.histories import KEYS
from auctionsim.mechanisms import MECHANISMS
from auctionsim.strategies import STRATEGIES
from tests.helpers import scenario
from tests.simulation.mixes import ROUNDS, HalfPrice, mix

SEEDS = range(int(os.environ.get("MIXES", 100)))
#: Parts of the messages with which a combination of features is refused.
REFUSALS = (
    "cannot keep as bidders join",
    "only for independent values",
    "entry has no one equilibrium",
    "solved only if all play 'equilibrium'",
    "cannot solve mechanism",
    "would have to track",
    "needs a goal, but the last one has ended",
)


def assert_close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-9)


def members(scenario, group):
    """The group and those within it."""
    return [group, *(each.name for each in scenario.groups or () if each.within == group)]


def check_bidders(result):
    bidders, procurement = result.bidders, result.scenario.procurement
    if procurement:
        surplus = bidders.payment - (bidders.allocation * bidders.cost).fillna(0)
    else:
        surplus = (bidders.allocation * bidders.value).fillna(0) - bidders.payment
    assert_close(bidders.utility, surplus - bidders.get("entry_cost", 0) - bidders.get("fine", 0))
    assert not bidders.allocation[bidders.bid.isna()].any()
    overcharged = bidders.payment - (bidders.allocation * bidders.bid).fillna(0)
    assert ((-overcharged if procurement else overcharged) <= 1e-9).all()
    if result.scenario.indivisible:
        assert bidders.allocation.isin([0, 1]).all()
        assert (bidders.chance[bidders.allocation == 1] > 0).all()
    if "budget" in bidders:
        assert not (bidders.budget < 0).any()


def check_rounds(result):
    scenario, bidders = result.scenario, result.bidders
    keys = ["round", "replication"][: 1 + (scenario.replications > 1)]
    rounds = result.rounds.set_index(keys)
    assert len(rounds) == scenario.rounds * scenario.replications

    def total(column, rows=bidders):
        return rows.groupby(keys)[column].sum().reindex(rounds.index, fill_value=0)

    revenue = "savings" if scenario.procurement else "revenue"
    assert (total("allocation") <= 1 + 1e-9).all()
    assert_close(rounds["spending" if scenario.procurement else "revenue"], total("payment"))
    assert_close(rounds.welfare, rounds[revenue] + total("utility") + rounds.get("fines", 0))
    judged = rounds.get(f"expected_{revenue}", rounds[revenue])
    assert_close(rounds.regret, rounds[f"hindsight_{revenue}"] - judged)
    assert_close(result.summary["means"][revenue]["mean"], rounds[revenue].mean())
    for of_round, of_bidder in (("entry_costs", "entry_cost"), ("fines", "fine")):
        if of_round in rounds:
            assert_close(rounds[of_round], total(of_bidder))
    for group in scenario.market.goals.names:
        own = bidders[bidders.group.isin(members(scenario, group))]
        assert_close(rounds[f"{group}_utility"], total("utility", own))
        won = rounds.get(f"{group}_genuine_allocation", rounds[f"{group}_allocation"])
        assert_close(won, total("allocation", own))


def check_firms(result):
    keys = ["replication", "bidder"][result.scenario.replications == 1 :]
    firms, by_firm = result.firms.set_index(keys), result.bidders.groupby(keys)
    assert_close(firms.rounds, by_firm.size().reindex(firms.index))
    for column in ("payment", "utility"):
        assert_close(firms[column], by_firm[column].sum().reindex(firms.index))


def check_mix(keys):
    try:
        result = au.simulate(au.Scenario(**keys))
    except au.AuctionError as error:
        if not any(reason in str(error) for reason in REFUSALS):
            raise
        with pytest.raises(au.AuctionError):
            au.AuctionModel(keys, replications=1).step()
        return
    check_bidders(result)
    check_rounds(result)
    if result.firms is not None:
        check_firms(result)


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_a_mix_runs_and_balances_or_is_refused_before_its_first_round(seed):
    check_mix(mix(seed))


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 4])
@pytest.mark.usefixtures("brief_training")
def test_so_does_a_mix_in_which_a_block_looks_ahead(seed):
    keys = mix(seed) | {"rounds": 8}
    keys["bidders"][0]["strategy"] = "lookahead"
    for block in keys["bidders"]:
        block.pop("agent", None)  # or training would play one replication at a time
    check_mix(keys)


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS[::2])
def test_a_mix_gives_the_same_tables_one_round_at_a_time(seed):
    try:
        together, apart = (au.AuctionModel(mix(seed), replications=1) for _ in range(2))
        apart.step()
    except au.AuctionError:
        return
    together.run_rounds(ROUNDS)
    for _ in range(ROUNDS - 1):
        apart.step()
    for table in ("get_model_vars_dataframe", "get_agent_vars_dataframe"):
        pd.testing.assert_frame_equal(
            *(getattr(model.datacollector, table)() for model in (together, apart))
        )


@pytest.mark.parametrize(
    ("block", "keys", "later", "message"),
    [
        ({"entry": {"cost": 0.01}}, {}, "running_quota", "entry has no one equilibrium"),
        ({"strategy": "equilibrium"}, {}, HalfPrice, "cannot solve mechanism"),
        (
            {"strategy": "equilibrium"},
            {"contamination": {"epsilon": 0.1}},
            "first_price",
            "only for",
        ),
    ],
)
def test_a_later_rule_that_cannot_be_solved_is_refused_at_the_start(block, keys, later, message):
    changes = [{"round": 5, "mechanism": later}]
    with pytest.raises(au.AuctionError, match=rf"changes\[0\]: .*{message}"):
        au.AuctionModel(scenario(both=block, changes=changes, **keys))
    assert au.AuctionModel(scenario(both=block, changes=changes, rounds=4, **keys)).round == 0


def test_the_mixes_use_every_built_in_part():
    text = repr([mix(seed) for seed in SEEDS])
    parts = [*MECHANISMS.names(), *STRATEGIES.names(), *KEYS, "poses_as", "debar", "indivisible"]
    # One of these is the default, and the other has a test of its own.
    assert {name for name in parts if repr(name) not in text} == {"truthful", "lookahead"}
