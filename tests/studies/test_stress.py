import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import auctionsim as au
from auctionsim.reporting.content import present
from auctionsim.studies.stress import COMPARED, stress
from tests.helpers import REFERENCE, within_sampling_error

OWN = """
import numpy as np
import auctionsim as au

class Posted(au.Mechanism):
    def clear(self, bids):
        shares = np.zeros(bids.shape)
        shares[:, 1] = bids[:, 1] >= 0.5
        return au.Outcome(shares, shares * 0.5)

class Learner(Posted):
    learns = True
"""


@pytest.mark.slow
def test_reference_rows_on_the_papers_grid():
    """The stress benchmark checks all the rows."""
    rules = ["regret", "stochastic", "expected_equity", "expected_equity_grid"]
    table = stress(rules, rho=0, epsilon=[0, 0.5, 1])
    table = table.set_index(["mechanism", "minority_max", "majority_max", "epsilon"]).sort_index()
    reference = pd.read_csv(REFERENCE / "stress.csv", index_col=[0, 1, 3])
    for column in reference.columns[1:]:
        name, figure = column.split("_")
        ours = table.loc[name, "revenue" if figure == "revenue" else "regret_q75"]
        np.testing.assert_allclose(ours, reference.loc[ours.index, column], atol=1e-5, rtol=0)

    broken = table.loc["expected_equity_grid", "equity_violation_probability"].xs(0, level=2)
    assert broken[[(0.8, 1), (1, 0.8)]].tolist() == pytest.approx([0.463, 0.396], abs=5e-4)
    at_corners = table["revenue"].xs((1, 1, 1), level=[1, 2, 3])
    assert at_corners["expected_equity_grid"] == pytest.approx(0.25)
    assert at_corners["expected_equity"] == pytest.approx(0.461, abs=5e-4)


def test_the_whole_experiment_on_a_coarse_grid(cli):
    said = cli("stress", "--step=0.1", "--workers=1", "--out=out", "--no-plots", "-v").out
    table = pd.read_csv("out/stress.csv")
    assert table.columns.tolist() == [
        *("minority_max", "majority_max", "rho", "epsilon", "mechanism", "revenue"),
        *("normalized_revenue", "regret_q75", "equity_violation_probability"),
    ]
    assert len(table.drop_duplicates(table.columns[:5])) == len(table) == 3 * 3 * 11 * 6
    sound = table[~table["mechanism"].str.startswith("expected_equity")]
    assert sound["normalized_revenue"].max() <= 1 + 1e-9
    assert not sound["equity_violation_probability"].any()
    revenue = {name: rows.to_numpy() for name, rows in table.groupby("mechanism")["revenue"]}
    ahead = np.sum(revenue["regret"] > revenue["stochastic"])
    assert f"regret earns more than stochastic in {ahead} of 99 settings" in said
    assert [chart.panels for chart in present(Path("out")).charts.values()] == [(3, 3)] * 2


@pytest.mark.slow
def test_a_users_mechanism_and_any_number_of_workers(cli):
    Path("own.py").write_text(OWN)
    options = "--mechanism=own:Posted,minimax", "--step=0.1", "--rho", -0.5, "--epsilon=0,1"
    cli("stress", *options, "--workers=1", "--out=one", "--no-plots")
    said = cli("stress", *options, "--workers=2", "--out=two").out
    assert Path("one/stress.csv").read_bytes() == Path("two/stress.csv").read_bytes()
    assert {path.stem for path in Path("two").glob("*.png")} == {"normalized_revenue", "regret_q75"}
    assert "not declared truthful: own:Posted." in said

    table = pd.read_csv("two/stress.csv").query("mechanism == 'own:Posted' and majority_max == 1")
    # The grid point 0.5 carries the values above 0.4.
    sales = np.tile([stats.beta.sf(0.4, 2, 2), 0.5], 2)
    np.testing.assert_allclose(table["equity_violation_probability"], sales)
    np.testing.assert_allclose(table["revenue"], sales / 2)
    # At ε = 1 and ρ = −0.5 the unsold corner (A, 0) has probability 3/8 and the most regret.
    np.testing.assert_allclose(table.query("epsilon == 1")["regret_q75"], [0.8, 1])


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--step=0.0001", "too fine to solve in reasonable time; give 0.005 or more"),
        ("--step=nan", "step is nan"),
        ("--rho=2", "rho is 2.0; give numbers from -1 to 1"),
        ("--epsilon=0,nan", "epsilon is nan"),
        ("--epsilon=0;1", "--epsilon is '0;1'; give numbers with commas"),
        ("--gamma=-1", "gamma is -1.0"),
        ("--workers=0", "workers is 0"),
        ("--mechanism=orcale", "did you mean 'oracle'"),
        ("--mechanism=own:Learner", "learns from round to round"),
    ],
)
def test_bad_input(cli, option, message):
    Path("own.py").write_text(OWN)
    assert message in cli("stress", option, expect=2).err
    assert not list(Path().glob("outputs/*"))


def regret_revenue(a, c, gamma=0.25):
    """Myerson's payments in closed form, for values up to 1."""

    def level(a, c):
        return np.maximum((np.maximum(a, c) + gamma * a) / (1 + gamma), 1 / np.e)

    def potential(a, c):
        return level(a, c) * np.log(level(a, c))

    return level(a, c) - potential(a, c) + potential(0, c) + potential(a, 0)


def exact_revenue(name, epsilon, rho, gamma=0.25):
    """Under the continuous contaminated law, from the formulas and no code of ours."""
    values = (np.arange(1000) + 0.5) / 1000
    density = np.outer(*[6 * values * (1 - values) / 1000] * 2)
    if name == "regret":
        smooth = regret_revenue(values[:, None], values)
        corners = regret_revenue(np.array([0, 1, 1, 0]), np.array([0, 1, 0, 1]))
    else:
        score = (8 * values**2 - values - 1) / (6 * values)
        surplus = np.maximum(score[:, None], score) + gamma * score[:, None]
        smooth = np.maximum(surplus, 0) / (1 + gamma)
        reserve, offset = (max(np.roots([8, -1 - 6 * level, -1])) for level in (0, -1 / gamma))
        corners = [0, (1 + gamma * offset) / (1 + gamma), reserve, 0]
    chances = np.array([1 + rho, 1 + rho, 1 - rho, 1 - rho]) / 4
    return (1 - epsilon) * np.sum(density * smooth) + epsilon * chances @ corners


def simulated(name, **contamination):
    settings = {f"contamination.{key}": value for key, value in contamination.items()}
    scenario = au.load_scenario(
        "contaminated", {"mechanism.name": name, "rounds": 10**6} | settings
    )
    return au.simulate(scenario, record_bidders=False).summary["means"]["revenue"]


@pytest.mark.parametrize("name", ["regret", "stochastic"])
@pytest.mark.parametrize(("epsilon", "rho"), [(0.7, 0.0), (0.3, -0.5)])
def test_a_long_mesa_run_agrees_with_the_exact_expectation(name, epsilon, rho):
    estimate = simulated(name, epsilon=epsilon, rho=rho)
    assert within_sampling_error(estimate, exact_revenue(name, epsilon, rho))


def test_the_contaminated_scenario_teaches_what_its_comments_say():
    def revenues(settings):
        rules = ["stochastic", "regret", {"name": "minimax", "step": 0.05}]
        runs = (au.load_scenario("contaminated", {"mechanism": rule} | settings) for rule in rules)
        return [au.simulate(run).rounds["revenue"].mean() for run in runs]

    assert (np.diff(revenues({})) > 0).all()
    assert np.argmax(revenues({"contamination.epsilon": 0})) == 0


def test_only_rules_that_reward_lying_are_flagged(cli):
    rules = "--mechanism=set_aside,bid_preference,first_price"
    cli(
        "stress",
        rules,
        "--step=0.25",
        "--rho=0",
        "--epsilon=0",
        "--workers=1",
        "--out=o",
        "--no-plots",
    )
    summary = json.loads(Path("o/summary.json").read_text())
    assert summary["not_truthful"] == ["bid_preference", "first_price"]


def test_the_report_ranks_no_untruthful_rule_and_hides_no_breach_of_equity(cli):
    Path("paid.py").write_text(
        "import auctionsim as au\n"
        "class AsBid(au.Mechanism):\n"
        "    def clear(self, bids):\n"
        "        return au.make_mechanism('set_aside', self.market, pricing='first').clear(bids)\n"
        "class AtZero(au.Mechanism):\n"
        "    truthful = True\n"
        "    def clear(self, bids): return (bids[:, :1] == 0) * [0, 1.0], 0 * bids\n"
    )
    rules = "--mechanism=regret,paid:AsBid,paid:AtZero"
    options = "--step=0.1", "--rho=0", "--epsilon=0,1", "--workers=1", "--out=out", "--no-plots"
    said = " ".join(cli("stress", rules, *options).out.split())
    assert "At ε = 0, regret earns" in said
    assert "in 0.0% of auctions at ε = 0, and in up to 50.0% at a higher ε" in said


def test_robust_joins_by_name_and_lies_between_the_rules_that_it_blends(cli):
    assert "robust" not in COMPARED
    options = "--step=0.1", "--rho=0", "--epsilon=0,1", "--workers=1", "--out=out", "--no-plots"
    said = cli("stress", "--mechanism=regret,robust,stochastic", *options, "-v").out
    assert "robust earns more than stochastic in 3 of 6 settings" in said
    table = pd.read_csv("out/stress.csv")
    right = table.query("epsilon == 0").groupby("mechanism")["revenue"].mean()
    assert right["regret"] < right["robust"] < right["stochastic"]
    assert table.query("mechanism == 'robust'")["regret_q75"].max() <= 0.43432


def test_a_rule_takes_parameters_as_in_compare(cli):
    rules = "second_price(reserve=0.5),bid_preference(preference=0.1, pricing=first),second_price"
    options = "--rho=0", "--epsilon=0", "--step=0.25", "--workers=1", "--no-plots", "--out=out"
    cli("stress", "--mechanism", rules, *options)
    saved = au.load_result("out")
    assert saved.summary["not_truthful"] == ["bid_preference(preference=0.1, pricing=first)"]
    revenue = saved.query("minority_max == majority_max").set_index("mechanism")["revenue"]
    values = np.linspace(0, 1, 5)
    mass = np.diff(stats.beta.cdf(values, 2, 2), prepend=0)
    low, high = np.minimum.outer(values, values), np.maximum.outer(values, values)
    assert revenue["second_price"] == pytest.approx(mass @ low @ mass)
    paid = np.where(high >= 0.5, np.maximum(low, 0.5), 0)
    assert revenue["second_price(reserve=0.5)"] == pytest.approx(mass @ paid @ mass)
    table = stress({"name": "second_price", "reserve": 0.5}, rho=0, epsilon=0, step=0.25)
    assert table["mechanism"][0] == "second_price(reserve=0.5)"


@pytest.mark.parametrize(
    ("rule", "said"),
    [
        ("second_price(reserv=0.5)", "did you mean 'reserve'"),
        ("second_price(0.5)", "--mechanism is 'second_price"),
        ("oracle(step=0.1)", "takes no parameters"),
    ],
)
def test_a_rule_with_bad_parameters_is_refused(rule, said):
    with pytest.raises(au.AuctionError, match=said):
        stress(rule, step=0.25)
