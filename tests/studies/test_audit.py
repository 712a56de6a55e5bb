import re
from pathlib import Path

import numpy as np
import pytest

import auctionsim as au
from auctionsim.mechanisms import MECHANISMS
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


def test_only_a_claimed_property_fails_the_command(cli):
    said = cli("audit", "baseline", "--rounds=100", "--set=mechanism.name=first_price").out
    assert "Incentive compatibility fails (not claimed)" in said
    assert "not a proof" in said

    Path("greedy.py").write_text(
        "import auctionsim as au, numpy as np\n"
        "class Greedy(au.Mechanism):\n"
        "    def clear(self, bids): return 1.0 * (bids >= 0), np.zeros_like(bids)\n"
    )
    Path("s.toml").write_text(scenario("greedy:Greedy").to_toml())
    assert "Feasibility fails" in cli("audit", "s.toml", "--rounds=50", expect=1).out
