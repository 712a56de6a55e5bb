"""Classes that list their auctions, and a class's count when firms arrive."""

import pytest

import auctionsim as au
from tests.helpers import scenario

LISTED = "100 1.0 1 2\n250 0.5 0 3\n\n900, 2.0, 2, 0\n"
AUCTIONS = {(100, 1, 1, 2), (250, 0.5, 0, 3), (900, 2, 2, 0)}


def market(listed=LISTED, counts=(2, 3), **keys):
    blocks = [{"count": count} for count in counts]
    classes = [{"listed": listed, **keys}]
    return scenario("second_price", *blocks, rounds=300, auctions={"classes": classes})


def played(market):
    """The distinct auctions of a run: size, common factor and each group's number of bids."""
    run = au.simulate(market)
    bids = run.bidders.groupby(["round", "group"], observed=False)["bid"].count().unstack()
    table = run.rounds.set_index("round").join(bids)
    return set(table[["size", "common", "minority", "majority"]].itertuples(index=False, name=None))


def test_each_auction_keeps_its_size_and_its_firms():
    assert played(market()) == AUCTIONS


def test_expectations_do_not_change_who_turns_up():
    assert played(market(count=[1, 1], participation=[0.5, 0.5])) == AUCTIONS


def test_a_blocks_count_adds_firms_to_every_auction_or_caps_them():
    assert played(market(counts=(3, 2))) == {(100, 1, 2, 2), (250, 0.5, 1, 2), (900, 2, 3, 0)}


def test_firms_bid_against_the_rivals_that_they_expect():
    """Against one uniform rival, the equilibrium bid is half the value."""
    expecting_one = market("1 1 2 3", count=[1, 1])
    changes = {"mechanism": "first_price", "bidders.*.strategy": "equilibrium"}
    rows = au.simulate(expecting_one.with_overrides(changes)).bidders
    assert rows["bid"].tolist() == pytest.approx((rows["value"] / 2).tolist(), abs=0.005)


@pytest.mark.parametrize(
    ("listed", "keys", "message"),
    [
        ("100 1 1 2\n100 1 1", {}, r"classes\[0\].listed has '100 1 1' on its line 2"),
        ("100 1 one 2", {}, "on its line 1"),
        ("0 1 1 2", {}, "must be positive"),
        ("100 1 1.5 2", {}, "whole"),
        (" ", {}, "listed is empty"),
        (LISTED, {"size": 3}, "each listed auction has its own"),
        (LISTED, {"count": [0, 2]}, r"count\[0\] is 0"),
    ],
)
def test_bad_lists(listed, keys, message):
    with pytest.raises(au.AuctionError, match=message):
        au.simulate(market(listed, **keys))


@pytest.mark.parametrize(("keys", "most"), [({"count": [2, 1]}, 2), ({"participation": [1, 1]}, 8)])
def test_a_count_binds_after_arrivals_and_only_a_stated_one(keys, most):
    growing = {"count": 3, "arrivals": {"rate": 0.5, "most": 8}}
    run = au.simulate(scenario("second_price", growing, rounds=200, auctions={"classes": [keys]}))
    rows = run.bidders[run.bidders["group"] == "minority"].dropna(subset="bid")
    assert rows.groupby("round").size().iloc[100:].unique().tolist() == [most]
    assert rows["bidder"].nunique() == 8
