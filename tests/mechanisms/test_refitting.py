"""Every rule goes on through a change of the market, as if it had been made for the new one."""

import numpy as np
import pytest

import auctionsim as au
from auctionsim.mechanisms import MECHANISMS
from tests.helpers import scenario

QUICK = {"minimax": {"step": 0.25}, "robust": {"step": 0.25, "max_regret": 0.9}}


class OwnMinimax(MECHANISMS.find("minimax")):
    pass


class Wrapping(au.Mechanism):
    """It holds another rule, whose guarantee is worked out on first use."""

    def __init__(self, market, inner="regret"):
        super().__init__(market)
        self.rule = au.make_mechanism(inner, market, **QUICK.get(inner, {}))

    @property
    def regret_guarantee(self):
        return self.rule.regret_guarantee

    def clear(self, bids):
        return self.rule.clear(bids)


RULES = [
    *(
        {"name": name, **QUICK.get(name, {})}
        for name in MECHANISMS.names()
        if MECHANISMS.built_in(name) and not MECHANISMS.find(name).learns
    ),
    {"name": "minimax", "step": 0.25, "min_allocation": 0.3, "absent_minority": "open"},
    {"name": OwnMinimax, "step": 0.25},
    {"name": Wrapping},
    {"name": Wrapping, "inner": "minimax"},
]


@pytest.mark.parametrize("rule", RULES, ids=str)
def test_after_a_change_of_equity_the_rule_is_the_one_for_the_new_level(rule):
    keys = {"both": {"participation": 0.8}, "rounds": 30}
    changes = [{"round": 5, "equity": {"gamma": 0.5}}, {"round": 11, "equity": {"gamma": 2}}]
    changed = au.simulate(scenario(rule, changes=changes, **keys))
    throughout = au.simulate(scenario(rule, gamma=2, **keys))
    for column in ("revenue", "minority_allocation"):
        np.testing.assert_allclose(changed.rounds[column][10:], throughout.rounds[column][10:])


def test_minimax_takes_a_newcomer_with_a_higher_bound_after_its_guarantee_was_read():
    model = au.AuctionModel(scenario({"name": "minimax", "step": 0.25}))
    before = model.mechanism.regret_guarantee
    au.Bidder(model, "majority", max_value=2)
    model.step()
    assert model.mechanism.regret_guarantee > 1.5 * before
