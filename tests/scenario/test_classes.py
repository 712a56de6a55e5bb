"""A class does what its name does."""

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import auctionsim as au
from auctionsim.mechanisms import MECHANISMS
from auctionsim.strategies import STRATEGIES
from tests.helpers import scenario


class Rule(MECHANISMS.find("second_price")):
    pass


class Habit(STRATEGIES.find("shade")):
    pass


def played(rule, habit):
    model = au.AuctionModel(scenario(), **{"bidders.0.strategy": habit})
    model.mechanism, model.bidders[1].strategy = rule, habit
    model.run_rounds(5)
    return model.datacollector.get_model_vars_dataframe()


BIDS = pd.DataFrame({"auction": 1, "bidder": ["a", "b"], "bid": [3, 2]})
GROUPED = BIDS.assign(group=["minority", "majority"])
USES = {
    "model": played,
    "sweep": lambda rule, habit: au.sweep(
        scenario(rounds=5), {"mechanism": [rule], "bidders.0.strategy": [habit]}
    ).runs[["revenue"]],
    "audit": lambda rule, _: au.audit(
        au.load_scenario("baseline", {"mechanism": rule}) if isinstance(rule, str) else rule,
        rounds=5,
    ),
    "clear": lambda rule, _: au.clear(GROUPED, rule).awards,
    "worst_case_regret": lambda rule, _: pd.DataFrame(au.worst_case_regret(rule)._asdict()),
}


@pytest.mark.parametrize("use", USES)
def test_a_class_gives_what_a_name_gives(use):
    assert_frame_equal(USES[use](Rule, Habit), USES[use]("second_price", "shade"))


def test_a_built_in_class_is_known_by_its_name():
    cleared = au.clear(BIDS, MECHANISMS.find("second_price"))  # which needs no groups
    assert (cleared.summary["mechanism"], cleared.summary["revenue"]) == ("second_price", 2)


def test_naming_a_class_again_keeps_its_parameters():
    first = scenario(minority={"strategy": {"name": Habit, "factor": 0.5}})
    again = first.with_overrides({"bidders.0.strategy.name": Habit})
    assert again.bidders[0].strategy.parameters == {"factor": 0.5}


def test_a_class_is_no_scenario():
    with pytest.raises(au.AuctionError, match="scenario is <class.*goes inside one"):
        au.simulate(Rule)
