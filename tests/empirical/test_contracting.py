"""Open Contracting data, with the bids and lots extensions."""

import json

import pytest

import auctionsim as au
from tests.empirical.reading_helpers import bought, noted, warned


def bid(firm, amount, *lots, **fields):
    value = {"amount": amount, "currency": "EUR"}
    own = {"id": f"{firm}{lots}", "tenderers": [{"id": f} for f in firm.split()], "value": value}
    return own | ({"relatedLots": lots} if lots else {}) | fields


def release(*bids, **fields):
    return {"ocid": "p1", "bids": {"details": bids}, **fields}


def package(*releases):
    return json.dumps({"releases": releases})


def winners(result):
    won = result.awards[result.awards["allocation"] > 0]
    return won[["auction", "bidder", "bid"]].to_numpy().tolist()


def test_only_bids_that_were_made_and_stand_count():
    statuses = "invited", "Disqualified", "withdrawn", "pending", "valid"
    bids = [bid(status, amount or None, status=status) for amount, status in enumerate(statuses)]
    result = bought(package(release(*bids, bid("e", 1, submissionType="expressionOfInterest"))))
    assert winners(result) == [["p1", "pending", 3]]
    assert result.summary["rows"] == 6
    assert list(result.summary["left_out"].values()) == [1, 1, 1, 1]
    assert "status 'pending', which count: 1" in noted(result)


def test_each_lot_is_an_auction_with_its_own_estimate():
    lots = [{"id": n, "value": {"amount": 10 * n, "currency": "EUR"}} for n in (1, 2, 3, 4)]
    bids = bid("a", 9, "1"), bid("b", 8, "1"), bid("a", 21, "2"), bid("c", 1, "1", "2")
    bids += bid("a", 30, "3", "4"), bid("b c", 29, "4", "3")
    content = package(release(*bids, tender={"lots": lots, "value": {"amount": 100}}))
    result = bought(content)
    assert winners(result) == [["p1 / 1", "b", 8], ["p1 / 2", "a", 21], ["p1 / 3 + 4", "b + c", 29]]
    assert sum(result.summary["left_out"].values()) == 1
    capped = bought(content, ceiling_column="estimate", except_="lot=3 + 4")
    assert winners(capped) == [["p1 / 1", "b", 8]]


def test_a_later_release_corrects_and_withdraws():
    first = release(bid("a", 1), bid("b", 2), bid("c", 30), date="2024-01-02T01:00:00+05:00")
    changes = {"id": "a()", "status": "withdrawn"}, {"id": "b()", "value": {"amount": 20}}
    second = release(*changes, date="2024-01-01T23:00:00Z")
    without_bids = {"ocid": "p2", "tender": {"id": "t"}}
    record = json.dumps({"records": [{"ocid": "p1", "releases": [second, first]}]})
    for content in (package(second, without_bids, first), record):
        result = bought(content)
        assert result.awards[["bidder", "bid"]].to_numpy().tolist() == [["b", 20], ["c", 30]]
    assert "list no bids, and so count as no auction: 1" in noted(
        bought(package(first, without_bids))
    )


def test_groups_come_from_the_parties():
    parties = [{"id": "a", "details": {"scale": "sme"}}, {"id": "b", "details": {"scale": "large"}}]
    content = package(release(bid("a", 2), bid("b", 1), parties=parties))
    result = bought(content, group_column="tenderer.details.scale", minority_label="sme")
    assert result.awards["group"].tolist() == ["minority", "majority"]


def test_what_cannot_be_cleared():
    dollars = bid("b", 1) | {"value": {"amount": 1, "currency": "USD"}}
    with pytest.raises(au.AuctionError, match=r"EUR on bid 1 \(a in p1\) and USD on bid 2"):
        bought(package(release(bid("a", 2), dollars)))
    with pytest.raises(au.AuctionError, match=r"bid 2 \(b in p1\): bid is empty"):
        bought(package(release(bid("a", 2), bid("b", None))))
    with pytest.raises(au.AuctionError, match="without bids.details"):
        bought(package({"ocid": "p1", "awards": []}))
    assert "Add --procurement" in warned(bought(package(release(bid("a", 2))), procurement=False))
