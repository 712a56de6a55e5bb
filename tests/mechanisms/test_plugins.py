import inspect
import pydoc
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import auctionsim as au
from tests.helpers import scenario

MARKET = au.Market([1.0], [1.0, 0.5], gamma=0.25)
POSTED = """
import numpy as np
import auctionsim as au

class Posted(au.Mechanism):
    def __init__(self, market, price: float = 0.5):
        super().__init__(market)
        self.price = price

    def clear(self, bids):
        shares = (bids >= self.price) / bids.shape[1]
        return au.Outcome(shares, shares * self.price)
"""


def test_a_mechanism_beside_its_scenario_runs_and_so_does_the_saved_scenario(cli):
    Path("study").mkdir()
    Path("study/rules.py").write_text(POSTED)
    rule = {"name": "rules:Posted", "price": 0.2}
    Path("study/s.toml").write_text(scenario(rule, rounds=50).to_toml())
    cli("run", "study/s.toml", "--out", "a", "--no-plots")
    result = au.load_result("a")
    assert set(result.rounds["revenue"]) <= {0, 0.1, 0.2}
    assert Path(result.scenario.plugin_folder).name == "study"


def test_the_decorator_and_entry_points_register_names(tmp_path, monkeypatch):
    (tmp_path / "installed_rules.py").write_text(POSTED)
    info = tmp_path / "installed_rules-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: installed_rules\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[auctionsim.mechanisms]\nposted=installed_rules:Posted")
    monkeypatch.syspath_prepend(tmp_path)
    posted = type(au.make_mechanism("posted", MARKET))

    @au.register_mechanism("cheap")
    class Cheap(posted):
        needs_priors = True

    cheap = au.make_mechanism("cheap", MARKET, [stats.uniform()] * 3, price=0.3)
    assert cheap.clear([0.4, 0.2, np.nan]).payment == pytest.approx([0.1, 0, 0])
    assert cheap.priors[2].at_least(np.array([0.25])) == pytest.approx(0.5)
    with pytest.raises(au.AuctionError, match="built-in"):
        au.register_mechanism("regret")(Cheap)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (lambda b: (b[:, :2], b), r"allocation of shape \(1, 2\).*\(1, 3\)"),
        (lambda b: (np.ones_like(b), 0 * np.ones_like(b)), "3 in all.*more than the item"),
        (lambda b: (-np.ones_like(b), 0 * np.ones_like(b)), "negative share"),
        (lambda b: (b, b), "allocation nan in column 2"),
        (lambda b: (np.ones_like(b) / 3, np.zeros_like(b)), "did not bid"),
        (lambda b: None, "returned None"),
        (lambda b: 1 / 0, r"test_plugins.py, line \d+ with ZeroDivisionError"),
    ],
)
def test_a_faulty_plugin_is_named_with_its_fault(rule, message):
    class Faulty(au.Mechanism):
        def clear(self, bids):
            return rule(bids)

    with pytest.raises(au.AuctionError, match=f"'Faulty'.*{message}"):
        Faulty(MARKET).clear([[0.5, 0.25, np.nan]])


def test_a_plugin_that_scribbles_on_its_bids_harms_no_record():
    class Scribbler(au.Mechanism):
        def clear(self, bids):
            bids[:] = 0
            return bids, bids

    model = au.AuctionModel(scenario())
    model.seller.mechanism = Scribbler(model.market)
    model.run_rounds(5)
    table = model.datacollector.get_agent_vars_dataframe()
    assert (table["bid"] == table["value"]).all()


def test_a_plugin_that_reuses_its_arrays_changes_no_earlier_round():
    class Thrifty(au.Mechanism):
        outcome = np.zeros((2, 1, 2))

        def clear(self, bids):
            self.outcome[1] = bids
            return self.outcome

    model = au.AuctionModel(scenario())
    model.seller.mechanism = Thrifty(model.market)
    for _ in range(5):
        model.step()
    table = model.datacollector.get_agent_vars_dataframe()
    assert (table["payment"] == table["bid"]).all()


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda m: m.clear([[0.1, -0.2, 0.1]]), r"bids\[0, 1\] is -0.2; give a bid between 0 and"),
        (lambda m: m.clear([[np.inf, 0, 0]]), r"bids\[0, 0\] is inf"),
        (lambda m: m.clear([0.1, 0.2, 0.6]), r"bids\[2\] is 0.6.*0.5"),
        (lambda m: m.clear([[0.1, 0.2]]), "shape.*3 bidders"),
        (lambda m: m.clear([["a", 0, 0]]), "rows of numbers"),
        (lambda m: au.make_mechanism("regert", MARKET), "did you mean 'regret'"),
        (lambda m: au.make_mechanism("myerson", MARKET), "priors is None.*3 bidders"),
        (lambda m: au.make_mechanism("myerson", MARKET, [stats.beta] * 3), r"priors\[0\].*frozen"),
        (lambda m: au.make_mechanism("myerson", MARKET, [stats.norm(50)] * 3), "money unit"),
        (lambda m: au.make_mechanism("first_price", MARKET, reserv=1), "did you mean 'reserve'"),
        (lambda m: au.make_mechanism("first_price", MARKET, reserve=-1), "mechanism.reserve is -1"),
        (lambda m: au.make_mechanism("first_price", MARKET, reserve=np.nan), "reserve is nan"),
        (lambda m: au.make_mechanism("nowhere:Rule", MARKET), "no module 'nowhere'"),
        (lambda m: au.make_mechanism("json:JSONDecoder", MARKET), "subclass of auctionsim.Mech"),
        (lambda m: au.Market([], [1], 1), r"minority is \[\]"),
        (lambda m: au.Market([1], [0], 1), r"majority\[0\] has max_value 0"),
        (lambda m: au.Market([1], [1], 0), "gamma is 0; give a number above 0"),
        (lambda m: au.Market([1], [1], 1, share=0.5), "keep only one"),
    ],
)
def test_bad_input_names_place_value_and_remedy(attempt, message):
    with pytest.raises(au.AuctionError, match=message):
        attempt(au.make_mechanism("regret", MARKET))


def test_the_three_spellings_of_equity_agree():
    levels = [{"gamma": 0.25}, {"share": 0.2}, {"per_capita": 0.5}]
    assert [au.Market([1], [1, 1], **level).gamma for level in levels] == pytest.approx([0.25] * 3)


def test_help_and_signature_show_the_constructors_arguments():
    class Plain(au.Mechanism):
        pass

    class Priced(au.AllocationRule):
        def __init__(self, market, price=0.5):
            super().__init__(market)

    class Inherited(Priced):
        pass

    shown = {au.Mechanism: ["market"], Plain: ["market"], Inherited: ["market", "price"]}
    for cls, arguments in shown.items():
        assert list(inspect.signature(cls).parameters) == arguments
    assert "Inherited(market, price=0.5)" in pydoc.plain(pydoc.render_doc(Inherited))


@pytest.mark.slow
def test_listing_the_rules_imports_no_solver():
    code = (
        "import sys; from auctionsim.mechanisms import MECHANISMS as known;"
        "[known.find(name) for name in known.names()]; print(*sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    loaded = set(done.stdout.split())
    assert "auctionsim.mechanisms.rules.minimax" in loaded
    assert not loaded & {"scipy.stats", "scipy.optimize", "auctionsim.mechanisms.solvers"}


@pytest.mark.parametrize("keys", [{"name": "set_aside"}, {"name": "regret", "min_allocation": 1}])
def test_once_every_goal_has_ended_an_auction_without_bids_sells_nothing(keys):
    market = au.Market([1], [1], 0.25)
    market = market.like(market.bounds, market.goals.with_shares({"minority": None}))
    shares = au.make_mechanism(market=market, **keys).clear([[np.nan] * 2, [np.nan, 0.5]])[0]
    assert shares.tolist() == [[0, 0], [0, 1]]
