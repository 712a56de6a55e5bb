"""Line items, rows that are no bids, keys, wide files and currencies; and `clear` from Python."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from pandas.testing import assert_frame_equal

import auctionsim as au
from tests.empirical.reading_helpers import CASES, bought, noted, warned

ITEMS = "auction,bidder,item,bid,estimate\n1,a,x,10,20\n1,a,y,{},80\n1,b,x,30,20\n1,b,y,60,80\n"
STATUSES = (
    "auction,bidder,status,kind,bid\n1,a,late,x,1\n1,b,ok,y,2\n1,c,ok,x,3\n1,d,,x,\n2,a,OK ,x,4\n"
)
WIDE = "sale,Alder,Birch,Estimate\ns1,5,,7\ns2,NA,no bid,7\ns3,0,9,8\n"
FIRMS = {"auction_column": "sale", "bid_column": ["Alder", "Birch"]}


def test_sums_agree_with_pandas():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.integers(0, 4, (300, 3)), columns=["project", "lot", "bidder"])
    table["bid"] = rng.integers(1, 10**6, 300) / 100
    lowest = (
        table.groupby(["project", "lot", "bidder"])["bid"].sum().groupby(["project", "lot"]).min()
    )
    result = bought(table, auction_column=["project", "lot"], repeats="sum")
    assert result.rounds.set_index("auction")["spending"].to_dict() == pytest.approx(
        {f"{project} / {lot}": total for (project, lot), total in lowest.items()}
    )
    assert "add up fewer rows than a rival" in warned(result)


def test_a_bid_with_a_bad_item_is_skipped_whole():
    result = bought(ITEMS.format("?"), repeats="sum", skip_bad_rows=True)
    assert result.summary["spending"] == 90
    assert result.skipped_rows["line"].tolist() == [2, 3]
    assert result.summary["left_out"] == {"as bad rows": 2}


def test_discounts_estimates_and_totals_among_items():
    assert bought(ITEMS.format(-4), repeats="sum").summary["spending"] == 6
    with pytest.raises(au.AuctionError, match="rows add up to at least 0"):
        bought(ITEMS.format(-40), repeats="sum")
    capped = bought(ITEMS.format(91), repeats="sum", ceiling_column="estimate")
    assert capped.awards["status"].tolist() == ["over_ceiling", "counted"]
    totalled = ITEMS.format(70) + "1,a,Total,80,\n1,b,Total,90,\n"
    assert "--except item=Total" in warned(bought(totalled, repeats="sum"))


@pytest.mark.parametrize(("others", "warns"), [(3, False), (2, True)])
def test_repeats_are_many_above_a_fifth(others, warns):
    table = pd.DataFrame({"auction": 1, "bidder": [0, 0, *range(1, others + 1)], "bid": 1})
    assert ("--repeats sum" in warned(bought(table))) == warns


@pytest.mark.parametrize(
    ("options", "bids", "left_out"),
    [
        ({"only": "status=ok"}, [2, 3, 4], [2]),
        ({"only": {"status": ["ok", "late"], "kind": "x"}}, [1, 3, 4], [1, 1]),
        ({"only": "kind=x", "except_": ["status=", "bid=1.00"]}, [3, 4], [1, 1, 1]),
    ],
)
def test_only_and_except(options, bids, left_out):
    result = bought(STATUSES, **options)
    assert result.awards["bid"].tolist() == bids
    assert list(result.summary["left_out"].values()) == left_out
    assert result.summary["rows"] == 5


def test_leaving_out_the_whole_minority():
    content = "group,bid\nSB,1\nLB,2\n"
    assert bought(content, minority_label="SB", except_="group=SB").summary["spending"] == 2


@pytest.mark.parametrize(
    ("heading", "cell", "warns"),
    [
        *(("remark", text, True) for text in ("REJECTED", "Bid withdrawn", "Non-Responsive")),
        *(("remark", text, True) for text in ("nonresponsive", "disqualified", "ENG_ESTIMATE")),
        *(("remark", text, True) for text in ("Withdrew", "non-responsible", "Engineer's Est.")),
        *(("remark", text, False) for text in ("not rejected", "Responsive", "estimated", "Total")),
        *[("Rejected", "Y", True), ("Rejected", "N", False), ("responsive", "no", True)],
        ("estimate", "1", False),
    ],
)
def test_a_winner_whose_row_says_it_is_no_bid(heading, cell, warns):
    assert bool(warned(bought(f"bid,{heading}\n1,{cell}\n2,\n"))) == warns
    lost = bought(f"bid,{heading}\n1,\n2,{cell}\n")
    assert not warned(lost)
    assert ("Losing bids" in noted(lost)) == warns


def test_a_rejected_rival_in_the_same_record_does_not_taint_the_winner():
    offers = [{"bid": 1, "status": "ok"}, {"bid": 2, "status": "rejected"}]
    result = bought("".join(json.dumps({"auction": a, "offers": offers}) + "\n" for a in "AB"))
    assert not warned(result)
    assert "no valid bid: 2 of 2" in noted(result)


def test_a_summary_among_the_columns_of_a_wide_file():
    content = "auction,Acme,High Inc,Low bid,Average\n1,55,60,55,57.5\n2,90,80,80,85\n"
    with pytest.raises(au.AuctionError, match="--bid-column Acme --bid-column 'High Inc'$"):
        bought(content)
    assert "otherwise: 'Low bid', 'Average'." in warned(bought(content, bid_column="*"))


def test_bids_and_their_estimate_share_a_currency():
    with pytest.raises(au.AuctionError, match=r"bid is in € and estimate is in \$"):
        bought("bid,estimate\n€5,$10\n", ceiling_column="estimate")
    assert (
        bought("bid,estimate\n5 UAH,10 UAH\n", ceiling_column="estimate").summary["spending"] == 5
    )


def test_keys_of_several_columns():
    content = "p,lot,first,last,bid\na / b,c,x,y,1\na,b / c,x,y,2\nd,,x,y,3\nd,,x,z,4\n"
    result = bought(content, auction_column=["p", "lot"], bidder_column=["first", "last"])
    assert result.rounds["spending"].tolist() == [1, 2, 3]
    assert result.summary["repeated_bids"] == 0
    with pytest.raises(au.AuctionError, match="line 6: lot is empty"):
        bought(content + "a,,x,y,5\n", auction_column=["p", "lot"])


def test_a_wide_file_with_gaps_and_zeros():
    result = bought(WIDE, **FIRMS)
    assert result.awards["bid"].tolist() == [5, 0, 9]
    assert result.summary["left_out"] == {"with no bid in any column": 1}
    assert "--except Alder=0" in warned(result)
    for condition in ("Alder=0", "bid=0"):
        assert bought(WIDE, **FIRMS, except_=condition).summary["spending"] == 14
    assert "--except bidder=Estimate" in warned(
        bought(WIDE, auction_column="sale", bid_column="*", except_="bid=0")
    )


def test_a_row_of_totals_in_a_wide_file():
    assert "--except sale=Total" in warned(bought(WIDE + "Total,5,9,22\n", **FIRMS))


def test_a_tabulation_with_a_row_an_item_and_a_column_a_firm():
    result = bought("item,A,B\nx,1,5\ny,9,2\n", bid_column=["A", "B"], repeats="sum")
    assert result.awards[["bidder", "payment"]].to_numpy().tolist() == [["A", 0], ["B", 7]]


@pytest.mark.parametrize(
    ("header", "cells", "refused"),
    [
        ("bid,Currency Code", ("UAH", "usd"), True),
        ("bid,unit", ("€", "$"), True),
        ("bid,unit", ("RON", "EUR"), True),
        ("bid,Currencies", ("lei", "euro"), True),
        ("bid,curr status", ("open", "shut"), False),
        ("bid,currency", ("840", "978"), True),
        ("bid,currency", ("usd", " $"), False),
        ("bid,currency", ("EUR", ""), False),
        ("bid,currency", ("EUR", "ＥＵＲ"), False),
        ("bid,currency rate", ("1.1", "1.2"), False),
        ("bid_usd,currency", ("JPY", "USD"), False),
    ],
)
def test_columns_of_currencies(header, cells, refused):
    content, amounts = f"{header}\n1,{cells[0]}\n2,{cells[1]}\n", header.split(",")[0]
    if refused:
        with pytest.raises(au.AuctionError, match="one currency"):
            bought(content)
    only = {"only": f"{header.split(',')[1]}={cells[0]}"} if refused else {}
    assert bought(content, bid_column=amounts, **only).summary["spending"] == 1


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (STATUSES, {"only": "status=okay"}, "matches no row; did you mean '(ok|OK)'"),
        (STATUSES, {"except_": "status=void"}, "--except status=void matches no row"),
        (STATUSES, {"only": "state=ok"}, "no column 'state'.*did you mean 'status'"),
        (STATUSES, {"only": "status"}, "give COLUMN=VALUE"),
        (STATUSES, {"only": "kind=y", "except_": "kind=y"}, "no bid left"),
        (STATUSES, {"repeats": "mean"}, "give best or sum"),
        (STATUSES, {"bid_colum": "x"}, "did you mean 'bid_column'"),
        (STATUSES, {"max_value": "9"}, "--max-value is '9'; give a number"),
        ("bid\n1\n", {"repeats": "sum"}, "--bidder-column"),
        ("bidder,group,bid\na,1,1\na,0,1\n", {"repeats": "sum"}, "differs between this bidder's"),
        (WIDE, {}, "--auction-column sale --bid-column Alder --bid-column Birch$"),
        (WIDE, {**FIRMS, "share": 0.2}, "--minority-label.*'Alder', 'Birch'"),
        (WIDE, {**FIRMS, "minority_label": "Aldr"}, "did you mean 'Alder'"),
        (WIDE, {**FIRMS, "bidder_column": "sale"}, "a row has several bidders"),
        ("A (USD),B (€)\n1,2\n", {"bid_column": "*"}, "name different currencies"),
        ("auction_no,bid\n1.1,5\n1.2,6\n", {}, "--auction-column: did you mean 'auction_no'"),
        (WIDE, {"bid_column": "Firm*"}, "no column 'Firm\\*'"),
        ("bidder,Bidding firm,ID,cost\na,b,7,1.5\n", {}, "--bid-column: choose from cost$"),
        ("bidder,name\na,b\n", {}, "none of 'bidder', 'name' is free and holds amounts"),
        ("bid,groups,size\n1,1.5,S\n2,2.5,L\n", {"share": 0.2}, "choose from size\\."),
    ],
)
def test_bad_input(content, options, message):
    with pytest.raises(au.AuctionError, match=message):
        bought(content, **options)


def test_labels_that_say_nothing_do_not_stop_a_rule_that_ignores_them():
    result = bought("group,bid\nroads,2\nbridges,1\n")
    assert result.awards["group"].tolist() == ["all", "all"]
    assert "--minority-label" in noted(result)


def test_auctions_that_were_not_told_apart_are_pointed_out():
    table = pd.DataFrame({"project": np.arange(40) // 2, "row": range(40), "bid": 1})
    assert "taken as one auction" in warned(bought(table))
    assert "names items" in warned(bought(ITEMS.format(70).replace("bidder", "vendor")))
    assert "Every auction has a single bid" in warned(bought(table, auction_column="row"))


def test_python_warns_too():
    with pytest.warns(UserWarning, match="--repeats sum") as caught:
        au.clear(CASES / "line_items.csv", "first_price")
    assert caught[0].filename == __file__


@pytest.mark.parametrize("kind", ["clear", "fit"])
def test_python_gives_what_the_command_gives_and_saves_and_plots_it(cli, kind):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {"auction": np.arange(60) // 3, "bidder": "=" + pd.Series(range(60)).astype(str)}
    )
    table = table.assign(group=np.arange(60) % 2, bid=rng.integers(10, 20, 60))
    table.to_csv("bids.csv", index=False)
    option, first = (
        ("--mechanism", "regret") if kind == "clear" else ("--auction-format", "truthful")
    )
    cli(kind, "bids.csv", option, first, "--share=0.2", "--out=command", "--no-plots")
    before = table.copy()
    result = getattr(au, kind)(table, first, share=0.2)
    assert_frame_equal(table, before)
    saved = result.save("python")
    for path in Path("command").glob("*.csv"):
        assert path.read_bytes() == (saved / path.name).read_bytes()
    theirs = json.loads(Path("command/summary.json").read_text())
    assert result.summary | {"file": "bids.csv", "command": theirs["command"]} == theirs
    cli("report", saved, "--no-plots")
    assert "made from Python" in (saved / "report.html").read_text("utf-8")
    axis = Figure().subplots()
    figure = au.plot(result, "awards" if kind == "clear" else "participation", axis)
    if kind == "clear":
        assert sum(bar.get_width() for bar in figure.axes[0].patches) == pytest.approx(20)
    else:
        assert sum(bar.get_height() for bar in figure.axes[0].patches) == pytest.approx(1)
        assert result.scenario.bidders == au.load_scenario(saved).bidders


def test_results_never_replace_the_bid_file(cli):
    bought(CASES / "plain.zip").save("out")
    shutil.copytree("out", "copy")
    cli("clear", "out/awards.csv", "--mechanism=first_price", "--out=out", "--force", expect=2)
    with pytest.raises(au.AuctionError, match="is an input"):
        bought(Path("out/awards.csv")).save("out", force=True)
    assert Path("out/awards.csv").read_bytes() == Path("copy/awards.csv").read_bytes()


def test_results_never_replace_the_samples_of_a_prior():
    before = (bought(CASES / "plain.zip").save("out") / "awards.csv").read_bytes()
    prior = {"distribution": "empirical", "file": "out/awards.csv", "column": "bid"}
    result = au.clear(CASES / "plain.zip", "myerson", max_value=1000, overrides={"prior": prior})
    with pytest.raises(au.AuctionError, match="is an input"):
        result.save("out", force=True)
    assert Path("out/awards.csv").read_bytes() == before
    overrides = {"prior": prior | {"sheet": "2024"}}
    with pytest.warns(UserWarning, match="the key sheet does not apply"):
        au.clear(CASES / "plain.zip", "myerson", max_value=1000, overrides=overrides)


def test_a_fit_never_replaces_its_bid_file():
    table = pd.DataFrame({"auction": np.arange(20) // 2, "bid": np.arange(20) + 10})
    first = au.fit(table, "truthful", procurement=True, floor=12.5, common_factor=False)
    assert first.summary["below_floor"] == 3
    again = au.fit(first.save("out") / "recovered.csv", "truthful")
    with pytest.raises(au.AuctionError, match="is an input"):
        again.save("out", force=True)
