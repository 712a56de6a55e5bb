"""The `lookahead` strategy, against exact solutions and closed forms."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import auctionsim as au
from auctionsim._util import progress
from auctionsim.simulation.lookahead import planner, solver
from auctionsim.simulation.lookahead.grid import StateGrid, corner
from tests.simulation import exact_quota

CASES = Path(__file__).parent / "cases"


def pair(first, second=(), **keys):
    blocks = [
        {"group": "minority", "strategy": "lookahead", **first},
        {"group": "majority", **dict(second)},
    ]
    usual = {"equity": {"gamma": 1}, "mechanism": "second_price", "replications": 2000}
    return au.Scenario(**usual | {"bidders": blocks} | keys)


def own_rows(result, round=None, bidder=1):
    rows = result.bidders[result.bidders["bidder"] == bidder]
    return rows if round is None else rows[rows["round"] == round]


def total(result, name):
    return result.summary["means"][name]["mean"] * result.summary["rounds"]


class OneWin(au.History):
    """A firm leaves after its first win."""

    keeps = ("wins",)

    def start(self, firms):
        firms.wins = 0

    def settle(self, firms):
        firms.wins += firms.allocation

    def review(self, firms):
        firms.leaves |= firms.wins >= 1


def option_values(rounds, discount=1.0):
    """With one win to spend against a U[0,1] rival, the firm bids its value less these.

    If waiting is worth w, a round adds E[(value − w − rival's bid)⁺] = (1 − w)³/6.
    """
    waiting = [0.0]
    for _ in range(rounds):
        waiting.append(discount * (waiting[-1] + (1 - waiting[-1]) ** 3 / 6))
    return waiting[::-1]


def assert_bids_less(result, round, waiting):
    rows = own_rows(result, round)
    keen = rows[rows["value"] > waiting + 0.05]
    assert (keen["value"] - keen["bid"]).mean() == pytest.approx(waiting, abs=0.01)
    assert (keen["value"] - keen["bid"]).std() < 0.02
    assert not rows.loc[rows["value"] < waiting - 0.05, "allocation"].any()


@pytest.mark.parametrize("discount", [1.0, 0.6])
def test_a_users_history_is_solved_as_the_closed_form_says(discount):
    strategy = {"name": "lookahead", "discount": discount}
    result = au.simulate(pair({"histories": [OneWin], "strategy": strategy}, rounds=6))
    for round in (1, 3, 5, 6):
        assert_bids_less(result, round, option_values(6, discount)[round])


def test_in_a_procurement_it_adds_what_waiting_is_worth_to_its_cost():
    result = au.simulate(pair({"histories": [OneWin]}, rounds=4, procurement={"ceiling": 50}))
    rows = own_rows(result, 1).query("cost < 25")
    assert (rows["bid"] - rows["cost"]).mean() == pytest.approx(50 * option_values(4)[1], abs=0.5)


def test_it_foresees_a_change_of_rule():
    """From round 3 nothing can be sold, so round 2 is the last that counts."""
    closed = [{"round": 3, "mechanism": {"name": "second_price", "reserve": 1}}]
    result = au.simulate(pair({"histories": [OneWin]}, rounds=8, changes=closed))
    assert_bids_less(result, 1, 1 / 6)
    assert_bids_less(result, 2, 0)


def test_with_a_lottery_it_plans_for_the_whole_item():
    rule = {"mechanism": "set_aside", "equity": {"share": 0.5}, "indivisible": True}
    result = au.simulate(pair({"histories": [OneWin]}, rounds=2, **rule))
    # Alone in its group it has a chance of 1/2 for nothing, and of 1/2 more at second price. In
    # the last round that is worth 1/4 + 1/12, which any win in the first gives up.
    rows = own_rows(result, 1)
    assert rows.loc[rows["value"] < 0.3, "bid"].isna().all()
    keen = rows[rows["value"] > 0.4]
    assert (keen["value"] - keen["bid"]).mean() == pytest.approx(1 / 3, abs=0.02)


def test_under_pay_as_bid_it_halves_its_value_against_a_truthful_rival():
    rows = own_rows(au.simulate(pair({}, rounds=3, mechanism="first_price")))
    assert (rows["bid"] - rows["value"] / 2).abs().mean() < 0.015


def test_where_nothing_carries_over_it_bids_the_truth():
    scenario = au.load_scenario("baseline").with_overrides({"rounds": 300})
    ahead = au.simulate(scenario.with_overrides({"bidders.*.strategy": "lookahead"}))
    pd.testing.assert_frame_equal(ahead.bidders, au.simulate(scenario).bidders)
    assert ahead.summary["intervals_from"] == "rounds"


def test_its_bids_do_not_depend_on_rivals_values_or_on_the_seed():
    scenario = pair({"backlog": {"penalty": 0.3}}, rounds=4, replications=50)
    model, other = au.AuctionModel(scenario), au.AuctionModel(scenario, rng=99)
    values = np.linspace(0, 1, 50)
    bids = model.bidders[0].strategy.bid(values)
    assert (bids[-10:] < values[-10:] - 0.05).all()
    planner._solved.clear()
    np.testing.assert_array_equal(other.bidders[0].strategy.bid(values), bids)


def test_it_is_solved_once_with_progress_on_other_seeds_and_survives_pickling(monkeypatch):
    class Plain(au.Bidder):
        pass

    seeds, steps, original = set(), [], au.AuctionModel.__init__

    def noting(self, scenario="baseline", *arguments, **keywords):
        original(self, scenario, *arguments, **keywords)
        seeds.add(self.config.seed)

    def display(label, total):
        steps.append([label, total])
        return progress.nullcontext(steps[-1].append)

    monkeypatch.setattr(au.AuctionModel, "__init__", noting)
    monkeypatch.setattr("auctionsim.simulation.lookahead.trials._BIDS_PER_RUN", 100_000)
    scenario = pair({"histories": [OneWin]}, {"agent": Plain}, rounds=3, replications=3)
    with progress.showing(display):
        au.simulate(scenario)
    [(_, runs, *done)] = [each for each in steps if each[0] == "Solving lookahead"]
    assert done == list(range(1, runs + 1))
    assert len(seeds - {scenario.seed}) == runs

    model = au.AuctionModel(pair({"histories": [OneWin]}, rounds=3, replications=20))
    model.step()
    twin = pickle.loads(pickle.dumps(model))
    for each in (model, twin):
        each.run_rounds(3)
    pd.testing.assert_frame_equal(
        *(m.datacollector.get_agent_vars_dataframe() for m in (model, twin))
    )


@pytest.mark.slow
def test_it_plans_a_budget_from_one_refill_to_the_next():
    """Against backward induction over one cycle of five rounds, with a U[0,1] rival."""
    step, values = 0.002, np.linspace(0.005, 0.995, 100)[:, None]
    best, honest = np.zeros((2, 201))
    for _ in range(5):
        before = best.copy(), honest.copy()
        for left in range(1, 201):
            prices = (np.arange(left) + 0.5) * step
            after = [(each[left:0:-1] + each[left - 1 :: -1]) / 2 - each[left] for each in before]
            best[left] += np.maximum(values - prices + after[0], 0).mean(axis=0).sum() * step
            honest[left] += ((values - prices + after[1]) * (prices < values)).mean(
                axis=0
            ).sum() * step
    keys = {"budget": {"amount": 0.4, "refill_every": 5}}
    ahead, truthful = (
        total(
            au.simulate(
                pair(keys | {"strategy": name}, rounds=20, replications=10_000),
                record_bidders=False,
            ),
            "minority_utility",
        )
        for name in ("lookahead", "truthful")
    )
    assert truthful == pytest.approx(4 * honest[-1], rel=0.01)
    assert ahead - truthful == pytest.approx(4 * (best[-1] - honest[-1]), rel=0.1)


def test_problems_that_are_too_large_are_refused_before_the_first_round():
    with pytest.raises(au.AuctionError, match="rounds is 30,000.*with 10 such firms.*20,000"):
        au.AuctionModel(pair({"count": 10, "backlog": {}}, rounds=30_000))


@pytest.mark.slow
def test_it_says_which_state_variables_it_cannot_track():
    class Many(au.History):
        keeps = tuple("abcdefg")

        def start(self, firms):
            for name in self.keeps:
                setattr(firms, name, 0)

        def prepare(self, firms):
            for name in self.keeps:
                firms.edge += getattr(firms, name) / 100

        def settle(self, firms):
            for name in self.keeps:
                setattr(firms, name, getattr(firms, name) + firms.draw())

    [report] = au.simulate(pair({"histories": [Many]}, rounds=3)).summary["strategy_reports"]
    assert report["state_variables"] == list("abcdef")
    assert "it ignores g" in report["warning"]


def test_what_its_plan_cannot_know_is_refused_or_warned_of():
    model = au.AuctionModel(pair({"histories": [OneWin]}, rounds=3, replications=1))
    model.mechanism = "first_price"
    with pytest.warns(UserWarning, match="keeps its plan for the scenario"):
        model.step()
    au.Bidder(model, "majority", strategy="lookahead")
    with pytest.raises(au.AuctionError, match="is not in the scenario"):
        model.step()


@pytest.mark.slow
def test_the_exact_equilibrium_depends_on_whether_the_majority_may_stay_out():
    assert exact_quota.equilibrium(False) == pytest.approx([37.07, 23.38, 1.05], abs=0.01)
    assert exact_quota.equilibrium(True) == pytest.approx([33.10, 25.38, 1.68], abs=0.01)


@pytest.mark.slow
def test_two_who_look_ahead_play_the_markov_perfect_equilibrium(cli):
    cli(
        "run",
        CASES / "quota.toml",
        "--set",
        "bidders.*.strategy=lookahead",
        "--out",
        "both",
        "--no-plots",
        "--no-bidders",
    )
    result = au.load_result("both")
    found = [total(result, name) for name in ("minority_utility", "majority_utility", "revenue")]
    assert found == pytest.approx(exact_quota.equilibrium(True), abs=0.4)
    assert found[2] == pytest.approx(1.05, abs=1.5)
    for report in result.summary["strategy_reports"]:
        assert report["deviation_gain"] < 0.01 * report["expected_total"]
        assert "warning" not in report
    page = Path("both/report.html").read_text(encoding="utf-8")
    assert "Markov perfect" in page
    assert "gain by deviating" in page


@pytest.mark.slow
def test_a_solution_that_has_not_settled_says_so(monkeypatch):
    monkeypatch.setattr(solver, "_ITERATIONS_TOGETHER", 0)
    monkeypatch.setattr(solver._Solver, "best_replies", lambda self, **_: self.plans)
    monkeypatch.setattr(solver, "SETTLED_WITHIN", 0.001)
    monkeypatch.setattr(planner, "_solved", type(planner._solved)())
    keys = {"count": 2, "strategy": "lookahead"}
    result = au.simulate(pair(keys, keys, rounds=3, mechanism="first_price", equity={"gamma": 1}))
    assert any(
        "not settled" in each.get("warning", "") for each in result.summary["strategy_reports"]
    )


@pytest.mark.slow
def test_it_earns_at_least_as_much_as_pacing():
    scenario = au.load_scenario("budget_pacing")
    pacing, ahead = (
        au.simulate(each, record_bidders=False)
        for each in (scenario, scenario.with_overrides({"bidders.0.strategy": "lookahead"}))
    )
    assert total(ahead, "minority_utility") >= total(pacing, "minority_utility")
    assert total(ahead, "minority_utility") == pytest.approx(0.125 * 12_000, rel=0.01)


@pytest.mark.slow
def test_the_shipped_firm_holds_back_to_avoid_graduating():
    scenario = au.load_scenario("holding_back")
    ahead, honest = (
        au.simulate(each).firms.query("bidder == 1")["graduated"].fillna(100).median()
        for each in (scenario, scenario.with_overrides({"bidders.0.strategy": "truthful"}))
    )
    assert ahead > 1.5 * honest


class Reserving(au.Mechanism):
    """Offers the item to the minority, at the price of its last bid."""

    truthful = learns = True

    def __init__(self, market):
        super().__init__(market)
        self.price = 0.0

    def clear(self, bids):
        allocation = np.zeros_like(bids)
        allocation[:, 0] = bids[:, 0] >= self.price
        return au.Outcome(allocation, allocation * self.price)

    def learn(self, bids, outcome):
        self.price = float(np.nan_to_num(bids[0], nan=self.price))

    def state(self):
        return {"price": self.price}


@pytest.mark.slow
def test_it_teaches_a_users_rule_to_ask_nothing():
    result = au.simulate(pair({}, rounds=20, replications=5, mechanism=Reserving))
    assert own_rows(result).query("round < 20")["bid"].max() < 0.03
    assert total(result, "revenue") < 0.2


def test_each_replication_sees_its_own_rule_state():
    seen = []

    class Watching(au.Strategy):
        def bid(self, values):
            seen.append(self.seat.rule_state["credit"].copy())
            return values

    rule = {"name": "running_quota", "buffer": 1}
    result = au.simulate(pair({"strategy": Watching}, rounds=30, replications=4, mechanism=rule))
    rounds = result.rounds
    change = (rounds["minority_allocation"] - rounds["majority_allocation"]).to_numpy()
    np.testing.assert_allclose(seen[1:], change.reshape(30, 4).cumsum(axis=0)[:-1])
    assert np.ptp(seen, axis=1).any()

    class Peeking(au.Strategy):
        def bid(self, values):
            return values * (self.seat.mechanism.subsidy > 0)

    with pytest.warns(UserWarning, match="first of 4 replications.*seat.rule_state"):
        au.simulate(pair({"strategy": Peeking}, rounds=3, replications=4, mechanism=rule))


def test_interpolation_on_the_grid_is_exact_for_a_linear_function():
    rng = np.random.default_rng(1)
    grid = StateGrid({name: rng.integers(4, size=200) * 0.5 for name in "abc"}, 200)
    states = np.c_[rng.random((3, 50)) * 1.5, [0.25, 0.25, 1.5], [0, 1.5, 1]]
    positions, at_nodes = grid.positions(states, 52), grid.nodes * 0.5
    for at, state in enumerate(states.T):
        corners = [corner(positions, grid.strides, at, which) for which in range(4)]
        assert min(weight for _, weight in corners) >= 0
        assert sum(weight for _, weight in corners) == pytest.approx(1)
        reached = sum(weight * at_nodes[:, node] for node, weight in corners if weight)
        assert reached == pytest.approx(state)
