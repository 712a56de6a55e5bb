"""The file's own winners, legal minimum prices, and bids that a filter takes away."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import auctionsim as au
from tests.empirical.reading_helpers import CASES, bought, noted, warned

FLAGGED = pd.read_csv(CASES / "winner_flag.csv")
WON = FLAGGED["winner"] == 1
PREFERENCE = {"name": "bid_preference", "preference": 0.05}
quietly = pytest.mark.filterwarnings("ignore::UserWarning")


def random_bids(seed, auctions=30):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"auction": np.arange(4 * auctions) // 4})
    table["bidder"] = np.arange(len(table)) % 4
    table["group"] = rng.choice(["minority", "majority"], len(table))
    table["bid"] = 1000 + rng.permutation(len(table))
    return table.assign(status=rng.choice(["ok", "ok", "late"], len(table)))


def test_a_winner_column_is_found_and_suggested():
    [warning] = bought(CASES / "winner_flag.csv").summary["warnings"]
    for part in ("3 of 3 awards differ", "1,935", "1,415", "--winner-column winner"):
        assert part in warning
    labelled = FLAGGED.drop(columns="winner").assign(status=np.where(WON, "Awarded", "Lost"))
    assert "--winner-column status --winner-label Awarded" in warned(bought(labelled))
    assert "winner_check" not in bought(labelled.assign(status="Awarded")).summary
    agreeing = bought(FLAGGED.assign(winner=[1, 0, 0] * 3))
    assert not warned(agreeing)
    assert "give --winner-column winner" in noted(agreeing)


def test_a_rank_finds_every_rejected_bid():
    result = bought(CASES / "rejected_words.csv", winner_column="rank")
    assert "7 of 7 awards differ" in warned(result)
    assert "same bids" not in warned(result)
    result = bought(CASES / "rejected_words.csv", winner_column="rank", skip_passed_over=True)
    assert (result.summary["spending"], result.summary["winner_check"]["differ"]) == (700, 0)
    assert result.summary["left_out"] == {"by --skip-passed-over": 7}


@pytest.mark.parametrize(
    ("cells", "label"),
    [
        (WON, None),
        (np.where(WON, "Yes", "no"), None),
        (np.where(WON, "X", ""), None),
        (np.where(WON, 1.0, np.nan), None),
        (["DQ", "1st", "2nd"] * 3, None),
        (np.where(WON, "A", "L"), "a"),
        (np.where(WON, "2.0", "1.0"), 2),
        (~WON, 0),
        (np.repeat(["ELM", "Oak", "Oak"], 3), None),
        (FLAGGED["bidder"].where(WON), None),
    ],
)
def test_flags_ranks_labels_and_names(cells, label):
    options = {"winner_column": "result", "winner_label": label}
    table = FLAGGED.assign(result=cells)
    check = bought(table, **options).summary["winner_check"]
    assert [check[key] for key in ("differ", "file_total", "total")] == [3, 1935, 1415]
    assert bought(table, **options, skip_passed_over=True).summary["spending"] == 1935


def test_a_rank_is_not_taken_for_a_numbered_bidder():
    table = FLAGGED.assign(bidder=[1, 2, 3] * 3)
    for cells in ([2, 1, 3] * 3, 2):
        result = bought(table.assign(winner=cells), winner_column="winner")
        assert result.summary["winner_check"]["file_total"] == 1935


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("Ash,Elm,to\n5,6,Elm\n7,8,ash\n", {"bid_column": ["Ash", "Elm"], "winner_column": "to"}),
        ("b1,w1,b2,w2\n5,0,6,1\n7,1,8,0\n", {"bid_column": "b*", "winner_column": "w*"}),
        (
            "auction,bidder,bid,won\n1,a,5,0\n1,b,2,1\n1,b,4,\n2,a,7,1\n2,b,8,0\n",
            {"repeats": "sum", "winner_column": "won"},
        ),
        (
            "auction,bidder,bid,won\n1,a,5,0\n1,b,9,1\n1,b,6,1\n2,a,7,1\n2,b,8,0\n",
            {"repeats": "best", "winner_column": "won"},
        ),
    ],
)
def test_wide_files_items_and_revised_bids(content, options):
    check = bought(content, **options).summary["winner_check"]
    assert [check[key] for key in ("differ", "auctions", "file_total", "total")] == [1, 2, 13, 12]
    assert bought(content, **options, skip_passed_over=True).summary["spending"] == 13


def test_auctions_with_no_winner_or_several():
    result = bought(FLAGGED.assign(winner=[1, 1, 0, 0, 0, 0, 1, 0, 0]), winner_column="winner")
    assert "In 1 of 3 auctions, winner marks none" in warned(result)
    assert "In 1 of 3 auctions, winner marks several" in warned(result)
    assert result.summary["winner_check"]["total"] == 610 + 505


def test_the_advice_allows_for_a_preference_and_for_the_wrong_side():
    content = "group,bid,won\nmajority,100,0\nminority,104,1\nmajority,110,0\n"
    assert "1 of them lost to a favoured firm" in warned(bought(content))
    lowest_won = FLAGGED.assign(winner=[1, 0, 0] * 3)
    assert "may need to add --procurement" in warned(bought(lowest_won, procurement=False))
    assert "--procurement" not in warned(bought(FLAGGED))


@quietly
def test_fit_judges_the_winners_by_the_preference_of_the_past():
    table = random_bids(0).drop(columns="status")
    table["won"] = au.clear(table, PREFERENCE, procurement=True).awards["allocation"]
    rejected = table[::20].assign(bidder=9, bid=900, won=0)
    table = pd.concat([table, rejected])
    options = {"procurement": True, "preference": 0.05, "common_factor": False}
    fitted = au.fit(table, "truthful", **options, winner_column="won")
    assert fitted.summary["winner_check"]["differ"] == len(rejected)
    fitted = au.fit(table, "truthful", **options, winner_column="won", skip_passed_over=True)
    assert fitted.summary["left_out"] == {"by --skip-passed-over": len(rejected)}
    assert fitted.summary["winner_check"]["differ"] == 0


@quietly
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("rule", ["first_price", PREFERENCE, "set_aside"])
@pytest.mark.parametrize("procurement", [False, True])
def test_removed_winners_are_those_of_the_unfiltered_file(seed, rule, procurement):
    table = random_bids(seed)
    options = {"procurement": procurement, "max_value": 2000, "share": 0.2}
    won = au.clear(table, rule, **options).awards["allocation"] > 0
    late = table["status"] == "late"
    vanished = late.groupby(table["auction"]).transform("all")
    expected = table["auction"][late & (won | vanished)].nunique()
    unnamed = table.assign(bidder=table["bidder"].astype(str).where(~late, "#REF!"))
    for source, filters in ((table, {"only": "status=ok"}), (unnamed, {"skip_bad_rows": True})):
        summary = au.clear(source, rule, **options, **filters).summary
        assert summary["auctions_with_winner_left_out"] == expected
        assert summary["warnings"][0].startswith(f"In {expected} auctions, a bid that would have")
        whole = au.clear(source, rule, **options, **filters, whole_auctions=True).summary
        assert whole["auctions"] == (~late).groupby(table["auction"]).all().sum()
        assert not whole["warnings"]


@pytest.mark.parametrize(
    ("rows", "options", "warning"),
    [
        ("1,a,5,x\n1,b,6,y\n", {"except_": "kind=y"}, ""),
        ("1,a,5,y\n1,b,5,x\n", {"except_": "kind=y"}, ""),
        ("1,a,5,x\n2,b,6,y\n", {"except_": "kind=y"}, ""),
        ("1,a,5,x\n1,b,,y\n", {"skip_bad_rows": True}, ""),
        ("1,a,5,x\n1,b,1.2M,y\n", {"skip_bad_rows": True}, "may hold a winning bid"),
        ("1,a,5,x\n,b,9,y\n", {"skip_bad_rows": True}, "may hold a winning bid"),
        ("1,a,$5,x\n1,b,€4,y\n", {"except_": "kind=y"}, "would have won"),
        ("1,a,5,x\n1,a,1,y\n1,b,3,x\n1,b,9,y\n", {"except_": "kind=y", "repeats": "sum"}, "would"),
        ("1,a,5,x\n1,a,1,y\n1,b,6,x\n1,b,9,y\n", {"except_": "kind=y", "repeats": "sum"}, ""),
        (
            "1,a,5,x\n1,b,12,y\n",
            {"skip_bad_rows": True, "max_value": 10, "procurement": False},
            "would have won",
        ),
    ],
)
def test_which_removals_are_warned_of(rows, options, warning):
    said = warned(bought("auction,bidder,bid,kind\n" + rows, **options))
    assert warning in said
    assert bool(said) == bool(warning)


def test_the_report_gives_the_answer_and_then_the_removed_winners(cli):
    options = "--mechanism=myerson", "--procurement", "--only=currency=USD", "--max-value=2000"
    lines = cli(
        "clear", CASES / "currency_cut.csv", *options, "--out=out", "--no-plots"
    ).out.splitlines()
    [at] = [at for at, line in enumerate(lines) if line.startswith("With the bids taken as given")]
    assert "without bids that would have won in 2 auctions" in lines[at]
    assert lines[at + 2].startswith("Warning: In 2 auctions")
    assert any(re.match("Cautions: 2 of 6 rows.*a uniform prior was assumed", x) for x in lines)


MINIMUMS = """auction,bidder,bid,estimate,minimum
1,a,86.99,100,87
1,b,87,100,87
1,c,95,100,
2,a,150,200,
2,b,190,200,
3,a,200,300,261
3,a,280,300,261
3,b,290,300,261
"""


@pytest.mark.parametrize(
    ("options", "paid", "rejected"),
    [
        ({"minimum_column": "minimum"}, [87, 150, 280], 2),
        ({"minimum_column": "estimate", "minimum_factor": 0.87}, [87, 190, 280], 3),
        ({"ceiling_column": "estimate", "minimum_factor": 0.87}, [87, 190, 280], 3),
        ({"max_value": 400, "minimum_factor": 0.25}, [0, 150, 200], 3),
        (
            {"minimum_column": "estimate", "minimum_factor": 0.96, "procurement": False},
            [0, 0, 290],
            7,
        ),
    ],
)
def test_bids_below_a_legal_minimum_are_rejected_and_counted(options, paid, rejected):
    result = bought(MINIMUMS, **options)
    assert result.awards.groupby("auction")["payment"].sum().tolist() == paid
    assert result.summary["bids_below_minimum"] == rejected
    assert (result.awards["status"] == "below_minimum").sum() == rejected
    assert result.summary["bids_over_ceiling"] == 0


def test_a_rejected_bid_sets_no_price(cli):
    Path("bids.csv").write_text(MINIMUMS)
    options = "--procurement", "--mechanism=second_price", "--minimum-column=minimum"
    said = cli("clear", "bids.csv", *options, "--out=out", "--no-plots", "--verbose").out
    assert "rejects 2 bids below the minimum price" in said
    assert json.loads(Path("out/summary.json").read_text())["spending"] == 95 + 190 + 290
    assert "below the minimum price: 2. They include the best price in 2 auctions" in said


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (FLAGGED, {"winner_label": "1"}, "--winner-label needs.*--winner-column"),
        (FLAGGED, {"skip_passed_over": True}, "--skip-passed-over needs"),
        (FLAGGED, {"whole_auctions": True}, "add one of them, or drop it"),
        (FLAGGED, {"winner_column": "winer"}, "did you mean 'winner'"),
        (FLAGGED, {"winner_column": "bid"}, "names a column of bids"),
        (FLAGGED, {"winner_column": "winner", "winner_label": "won"}, "which winner never is"),
        (FLAGGED.assign(winner=0), {"winner_column": "winner"}, "does not say who won"),
        ("bid,r\n1,Won\n2,Lost\n", {"winner_column": "r"}, "--winner-label"),
        ("A,B,w\n1,2,1\n", {"bid_column": ["A", "B"], "winner_column": "w"}, "winner's name"),
        (MINIMUMS, {"minimum_factor": 0.87}, "no amount to multiply"),
        (MINIMUMS, {"minimum_factor": 87, "ceiling_column": "estimate"}, "such as 0.87"),
        (MINIMUMS, {"minimum_factor": -1, "minimum_column": "minimum"}, "above 0"),
        (MINIMUMS + "3,c,295,300,262\n", {"minimum_column": "minimum"}, "make them agree"),
        (MINIMUMS + "4,c,295,300,soon\n", {"minimum_column": "minimum"}, "minimum is 'soon'"),
    ],
    ids=lambda value: "",
)
def test_bad_options(content, options, message):
    with pytest.raises(au.AuctionError, match=message):
        bought(content, **options)
