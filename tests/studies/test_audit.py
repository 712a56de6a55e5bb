import re
from pathlib import Path

import numpy as np
import pytest

import auctionsim as au
from auctionsim.mechanisms import MECHANISMS
from auctionsim.reporting.audit.report import audit_report
from tests.helpers import scenario

MARKET = au.Market([0.8, 0.8], [1.0, 1.0], gamma=0.25)


def failures(table):
    return set(table.loc[table["claimed"] & ~table["holds"], "property"])


def tampered(name, change):
    sound = au.make_mechanism(name, MARKET)

    class Tampered(au.Mechanism):
        truthful, equitable = sound.truthful, sound.equitable
        price_protection = sound.price_protection

        def clear(self, bids):
            return change(bids, *sound.clear(bids))

    return Tampered(MARKET)


@pytest.mark.parametrize("name", MECHANISMS.names())
def test_every_built_in_mechanism_passes(name):
    table = au.audit(au.load_scenario("baseline", {"mechanism": name}), profiles=200)
    assert failures(table) == set()


@pytest.mark.parametrize("factor", [0.99, 1.01])
@pytest.mark.parametrize("name", ["regret", "second_price", "set_aside"])
def test_a_payment_that_is_off_by_one_per_cent_is_caught_with_a_true_example(name, factor):
    broken = tampered(name, lambda bids, shares, payments: (shares, factor * payments))
    row = au.audit(broken, profiles=500).set_index("property").loc["incentive compatibility"]
    assert not row["holds"]

    pattern = r"at bids \[(.*)\] bidder (\d) gains .* by (?:bidding (.*)|staying out) instead"
    listed, bidder, lie = re.fullmatch(pattern, row["counterexample"]).groups()
    bids = np.array([listed.replace("none", "nan").split(", ")] * 2, float)
    column = int(bidder) - 1
    bids[1, column] = float(lie or "nan")
    shares, payments = (part[:, column] for part in broken.clear(bids))
    gain = np.diff(shares * bids[0, column] - payments)[0]
    assert gain == pytest.approx(row["worst_violation"], abs=1e-8)


@pytest.mark.parametrize(
    ("fault", "change"),
    [
        ("feasibility", lambda b, q, m: (1.001 * q, 1.001 * m)),
        ("individual rationality", lambda b, q, m: (q, m + 1e-6 * (b >= 0))),
        ("equity", lambda b, q, m: (q * [0.99, 0.99, 1, 1], m * [0.99, 0.99, 1, 1])),
        ("price protection", lambda b, q, m: (q, m - 0.01 * q * [0, 0, 1, 1])),
        ("monotonicity", lambda b, q, m: (q * ~(abs(b - 0.6) < 0.01), m)),
    ],
)
def test_each_broken_property_is_named(fault, change):
    found = failures(au.audit(tampered("set_aside", change), profiles=500))
    assert fault in found
    assert "feasibility" not in found - {fault}


def promising(name, guarantee, change=lambda bids, shares, payments: (shares, payments)):
    mechanism = tampered(name, change)
    mechanism.regret_guarantee = guarantee
    return au.audit(mechanism, profiles=50).set_index("property").loc["regret guarantee"]


def test_a_regret_guarantee_is_held_to_the_papers_bound():
    """`regret` attains its bound, so anything less is false."""
    sound = au.make_mechanism("regret", MARKET)
    assert promising("regret", sound.regret_guarantee)["holds"]
    row = promising("regret", sound.regret_guarantee - 1e-5)
    assert row["claimed"]
    assert not row["holds"]
    assert row["worst_violation"] == pytest.approx(1e-5, abs=1e-7)

    listed = re.search(r"\[(.*)\]", row["counterexample"])[1]
    values = np.array(listed.replace("none", "nan").split(", "), float)
    a, c = np.nanmax(values[:2]), np.nanmax(values[2:])
    regret = (max(a, c) + 0.25 * a) / 1.25 - sound.clear(values).payment.sum()
    assert regret == pytest.approx(sound.regret_guarantee, abs=1e-7)


@pytest.mark.parametrize(
    ("free", "worst"),
    [
        (lambda b: (abs(b[:, 0] - 0.503) < 0.002) & (abs(b[:, 2] - 0.3) < 0.002), 0.505),
        (lambda b: np.isnan(b[:, 2:]).all(axis=1) & (b[:, 1] < 0.7), 0.8),
        (lambda b: (b[:, 3] > b[:, 2] + 0.2) & (b[:, 1] > b[:, 0] + 0.2), 0.96),
    ],
)
def test_regret_is_found_in_a_narrow_window_an_absence_or_a_later_bidder(free, worst):
    """First price has no regret, until it gives the item away."""
    row = promising("first_price", 0.01, lambda b, q, m: (q, m * ~free(b)[:, None]))
    assert row["worst_violation"] == pytest.approx(worst - 0.01, abs=1e-4)


@pytest.mark.parametrize("guarantee", ["small", float("nan"), True])
def test_a_guarantee_must_be_a_number(guarantee):
    with pytest.raises(au.AuctionError, match="has regret_guarantee .*give a finite number"):
        promising("regret", guarantee)


@pytest.mark.slow
def test_a_crowd_is_searched_on_fewer_profiles_and_its_winner_is_still_caught():
    auctions = []

    class Boastful(au.Mechanism):
        truthful, regret_guarantee = True, 0.1

        def clear(self, bids):
            auctions.append(len(bids))
            if sum(auctions) > 250_000:  # searching every profile takes millions
                pytest.fail("the audit does not end soon")
            shares, payments = np.zeros((2, *bids.shape), order="F")
            best = np.arange(len(bids)), np.fmax(bids, 0).argmax(axis=1)
            shares[best], payments[best] = bids[best] > 0, np.fmax(bids[best], 0) / 2
            return shares, payments

    table = au.audit(Boastful(au.Market([1] * 4500, [1] * 4500, 0.25)))
    assert failures(table) == {"incentive compatibility", "regret guarantee"}
    report = audit_report("boastful", table)
    assert "in 44 of the 1,111 profiles" in " ".join(report.notes)
    assert max(map(len, [*report.warnings, *report.findings])) < 300


def test_a_crowd_is_refused_before_a_seller_who_learns_has_to_play():
    with pytest.raises(au.AuctionError, match="with 9,000 bidders give at most 222"):
        au.audit(scenario("running_quota", both={"count": 4500}))


def test_the_report_says_where_equity_was_not_tested(cli):
    withholding = "--set=mechanism.absent_minority=withhold"
    said = cli("audit", "baseline", "--rounds=20", withholding, "--verbose").out
    assert "only in auctions with a minority bid" in " ".join(said.split())


def test_only_a_claimed_property_fails_the_command(cli):
    said = cli("audit", "baseline", "--rounds=100", "--set=mechanism.name=first_price", "-v").out
    assert "Incentive compatibility fails (not claimed)" in said
    assert "not a proof" in said

    Path("greedy.py").write_text(
        "import auctionsim as au, numpy as np\n"
        "class Greedy(au.Mechanism):\n"
        "    def clear(self, bids): return 1.0 * (bids >= 0), np.zeros_like(bids)\n"
    )
    Path("s.toml").write_text(scenario("greedy:Greedy").to_toml())
    assert "Feasibility fails" in cli("audit", "s.toml", "--rounds=50", expect=1).out


@pytest.mark.parametrize(
    "mechanism",
    [
        {"name": "regret"},
        {"name": "regret", "min_allocation": 0.6, "absent_minority": "open"},
        {"name": "stochastic", "absent_minority": "open"},
        {"name": "stochastic", "min_allocation": 0.6, "absent_minority": "withhold"},
        {"name": "set_aside", "absent_minority": "withhold"},
        {"name": "adaptive_stochastic", "min_allocation": 0.3, "refit_every": 20},
        {
            "name": "bid_preference",
            "preference": {"small": 0.1, "women_owned": 0.3},
            "pricing": "second",
        },
    ],
    ids=str,
)
@pytest.mark.slow
def test_the_rules_pass_with_nested_goals(mechanism):
    overrides = {"mechanism": mechanism, "bidders.*.count": 1}
    table = au.audit(au.load_scenario("nested_goals", overrides), profiles=50)
    assert failures(table) == set()
    assert "regret guarantee" not in set(table["property"])


def test_a_missed_inner_goal_is_named():
    market = au.load_scenario("nested_goals", {"bidders.*.count": 1}).market
    lax = market.like(market.bounds, market.goals.with_shares({"women_owned": 0.04}))
    sound = au.make_mechanism("set_aside", lax)

    class Lax(au.Mechanism):
        equitable = True

        def clear(self, bids):
            return sound.clear(bids)

    table = au.audit(Lax(market), profiles=50)
    row = table.set_index("property").loc["equity"]
    assert row["worst_violation"] == pytest.approx(0.01)
    assert "'women_owned' gets 0.04 and the others 0.96" in row["counterexample"]
    # Each lot is free to a bidder without a rival: all of them, if it is women-owned, or else
    # the open one to the large bidder; a women-owned bid would add less than it charges.
    assert table.attrs["searched_worst_case"] == pytest.approx(0.8)
    assert "searched worst case of regret is 0.8," in " ".join(audit_report("lax", table).findings)


def test_with_a_least_allocation_the_worst_case_is_searched_for():
    """Selling everything is `set_aside`, under which a lone high bid pays nothing."""
    table = au.audit(
        au.make_mechanism("regret", au.Market([1], [1], 0.25), min_allocation=1), profiles=50
    )
    assert failures(table) == set()
    assert table.attrs["searched_worst_case"] == pytest.approx(1)


def test_running_quota_is_held_to_equity_over_the_run_and_not_in_every_round(cli):
    said = cli("audit", "baseline", "--rounds=100", "--set=mechanism.name=running_quota").out
    assert re.search(r"equity over the run +yes +no counterexample", said)
    assert re.search(r"equity in every round +no +does not hold", said)
    assert "FAILS" not in said


def test_a_rule_that_has_already_earned_credit_is_tested_from_the_start():
    rule = au.make_mechanism("running_quota", MARKET)
    for _ in range(50):
        rule.learn([0.8, 0, 0, 0], rule.clear([0.8, 0, 0, 0]))
    assert failures(au.audit(rule, profiles=50)) == set()
    assert rule.state() == {"credit": 50}


class Quota(au.Mechanism):
    """Sells to the highest bid, but bars the majority when it would overdraw the credit."""

    equitable_over_run = learns = True

    def __init__(self, market, fault=""):
        super().__init__(market)
        self.fault, self.credit, self.round = fault, 0.0, 0

    def clear(self, bids):
        overdraft = 1 if self.fault == "overdraft" else 0
        barred = self.credit - self.market.gamma < -overdraft
        barred &= not (self.fault == "tires" and self.round >= 2500)
        if self.fault == "sells without the minority":
            barred = barred & (bids[:, :1] >= 0)
        allowed = np.where(barred & np.array([False, True]), np.nan, bids)
        shares = (np.nan_to_num(allowed, nan=-1).argmax(axis=1)[:, None] == [0, 1]) & (allowed >= 0)
        return 1.0 * shares, 0.0 * shares

    def learn(self, bids, outcome):
        self.round += 1
        self.credit += outcome.allocation @ [1, -self.market.gamma]


@pytest.mark.parametrize("fault", ["", "overdraft", "sells without the minority"])
def test_a_users_promise_of_equity_over_the_run_is_tested(fault):
    table = au.audit(Quota(au.Market([1], [1], gamma=1), fault), profiles=60)
    assert failures(table) == ({"equity over the run"} if fault else set())
    if fault == "overdraft":  # one item too many for the majority is half an item short
        assert table["worst_violation"].iloc[-1] == 0.5
        assert "in total over" in audit_report("quota", table).warnings[0]


def test_a_rule_that_keeps_no_state_is_caught_too():
    rule = tampered("second_price", lambda bids, *outcome: outcome)
    rule.equitable_over_run = True
    assert failures(au.audit(rule, profiles=30)) == {"equity over the run"}


@pytest.mark.slow
def test_a_promise_that_is_broken_late_in_the_scenario_is_caught():
    source = scenario({"name": Quota, "fault": "tires"}, {"values": {"high": 0.3}}, rounds=2600)
    table = au.audit(source)
    assert failures(table) == {"equity over the run"}
    assert "of the scenario's values" in table["counterexample"].iloc[-1]
