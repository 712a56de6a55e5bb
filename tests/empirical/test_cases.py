"""Invented files in the shapes of public ones. Each right answer can be added up by hand."""

import json
import shlex
from itertools import pairwise
from pathlib import Path

import pytest

import auctionsim as au
from tests.empirical.reading_helpers import CASES, bought, noted, warned

LOWEST = "--procurement", "--mechanism=first_price"
DONE = "--out=out", "--no-plots"


@pytest.mark.parametrize(
    ("name", "options", "auctions", "spending"),
    [
        ("line_items.csv", ["--repeats=sum"], 2, 14_000),
        ("two_part_key.csv", ["--auction-column=project", "--auction-column=lot"], 3, 1500),
        ("not_real_bids.csv", ["--only", " Status = VALID "], 2, 300),
        ("not_real_bids.csv", ["--except=status=rejected", "--except=status=estimate"], 2, 300),
        ("zero_price.csv", ["--except=bid=0"], 2, 300),
        ("footnote.csv", ["--bid-column=Total price"], 1, 9100),
        *(
            (name, [], 2, 300)
            for name in ("plain.dta", "plain.csv.gz", "plain.zip", "nested.jsonl")
        ),
    ],
)
def test_spending(cli, name, options, auctions, spending):
    cli("clear", CASES / name, *LOWEST, *options, *DONE)
    summary = json.loads(Path("out/summary.json").read_text())
    assert (summary["auctions"], summary["spending"]) == (auctions, spending)
    removes_winners = name in ("not_real_bids.csv", "zero_price.csv")
    assert ["would have won" in text for text in summary["warnings"]] == [True] * removes_winners


def test_many_repeats_follow_the_answer_with_the_total_under_each_reading(cli):
    lines = cli("clear", CASES / "line_items.csv", *LOWEST, *DONE).out.splitlines()
    first = next(after for line, after in pairwise(filter(None, lines)) if "taken as given" in line)
    for part in ("Warning: 4 of 8 rows", "spending is 90.", "--repeats sum: it is 14,000."):
        assert part in first
    assert "Warning:</strong> 4 of 8 rows" in Path("out/report.html").read_text(encoding="utf-8")
    assert not warned(bought(CASES / "line_items.csv", repeats="best"))
    with pytest.raises(au.AuctionError, match="winning bids is 90.*it is 14,000"):
        au.fit(CASES / "line_items.csv", "first_price", procurement=True)


@pytest.mark.parametrize(("name", "start"), [("not_real_bids", "2 of 2"), ("zero_price", "1 of 2")])
def test_a_doubtful_winner_is_named_with_options_that_leave_it_out(cli, name, start):
    warning = warned(bought(CASES / f"{name}.csv"))
    assert start in warning
    remedy = shlex.split(warning.split("out with ")[1].removesuffix(", or see --only.").rstrip("."))
    assert "spending of 300.00" in cli("clear", CASES / f"{name}.csv", *LOWEST, *remedy, *DONE).out


@pytest.mark.parametrize("command", [["clear", *LOWEST], ["fit", "--auction-format=truthful"]])
def test_currencies_that_differ_are_refused(cli, command):
    said = cli(*command, CASES / "currency_column.csv", expect=2).err
    assert "the column currency has JPY on line 2 and USD on line 3" in said


def test_a_footnote():
    with pytest.raises(au.AuctionError, match="--bid-column: choose from Total price$"):
        bought(CASES / "footnote.csv")
    result = bought(CASES / "footnote.csv", bid_column="total price")
    assert "footnote mark that follows them: 1, the first '$9,100.00*' on line 3" in noted(result)
    assert result.summary["left_out"] == {"as footnotes": 1}


def test_a_rule_that_ignores_groups_needs_none():
    path = CASES / "no_group.csv"
    assert au.clear(path, "first_price").summary["revenue"] == 14 + 22
    assert au.clear(path, "second_price").rounds["revenue"].tolist() == [10, 19]
    assert au.clear(path, "myerson", max_value=24).rounds["revenue"].tolist() == pytest.approx(
        [12, 19]
    )
    for rule, target in (("bid_preference", None), ("regret", 0.2), ("first_price", 0.2)):
        with pytest.raises(au.AuctionError, match="no column 'group'.*depends on groups"):
            au.clear(path, rule, share=target)


def test_the_command_shown_for_a_wide_file_reads_it(cli):
    for command in (["clear", "--mechanism=first_price"], ["fit", "--auction-format=first_price"]):
        shown = cli(*command, CASES / "wide.csv", expect=2).err.splitlines()[-1]
        said = cli(*shlex.split(shown)[1:], *DONE, "--force", "--verbose").out
        assert "12 bids in 6 auctions" in said
        assert ("revenue of 36.4" if command[0] == "clear" else "averaged 6.067 in all 6") in said


@pytest.mark.parametrize("repeats", [None, "best", "sum"])
def test_demand_schedules_are_outside_the_model(repeats):
    result = bought(CASES / "quantities.csv", procurement=False, repeats=repeats)
    assert "demand schedules. Those are outside the model" in warned(result)


def test_a_mean_says_which_auctions_it_covers(cli):
    said = cli("fit", CASES / "outlier_mean.csv", "--auction-format=first_price", *DONE).out
    assert "averaged 6.143 in all 10 of the file's auctions" in said
    assert "averaged 1.27 in the 9 of 10 auctions that no outlier won" in said
