"""Files that are easy to misread, with the right answers, and the same traps in other formats."""

import bz2
import gzip
import io
import json
import lzma
import re
import shlex
import warnings
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import auctionsim as au
from auctionsim.io.sheets import Reading, read_numbers
from auctionsim.io.sheets.formats import layouts
from tests.empirical.reading_helpers import CASES, SAMPLES, bought, noted, unzipped, warned, zipped


def sold(source, **options):
    return bought(source, procurement=False, **options)


def changed(path, part, old, new):
    files = unzipped(path)
    assert old in files[part]
    return zipped(files | {part: files[part].replace(old, new)})


def workbook(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


@pytest.mark.parametrize(
    ("name", "options", "revenue", "note"),
    [
        ("inline_with_v.xlsx", {}, 240, ""),
        ("root_workbook.xlsx", {}, 240, ""),
        ("backslash.xlsx", {}, 240, ""),
        ("hidden_sheet.xlsx", {}, 240, "Hidden sheets with such a table were not: 'Old'"),
        ("hidden_sheet.xlsx", {"sheet": "Old"}, 120, "'Old', which is hidden"),
        ("labelled_dup.rds", {"repeats": "sum"}, 15, "bidder gives two codes one label"),
        ("padmulti.xz", {}, 5, ""),
        ("address.csv", {}, 5, ""),
    ],
)
def test_revenue(name, options, revenue, note):
    result = sold(CASES / name, **options)
    assert (result.summary["revenue"], result.summary["warnings"]) == (revenue, [])
    assert note in noted(result)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        (
            "uncached_wide.xlsx",
            {"bid_column": ["Alder", "Birch", "Cedar"], "skip_bad_rows": True},
            "line 2: Birch is a formula.*recalculate",
        ),
        ("error_auction.xlsx", {}, "(?s)line 2: auction is '#REF!'.*line 4.*2 rows are bad"),
        ("dupnames.rds", {}, "two columns are called 'bid'"),
        (
            "two_sheets.xlsx",
            {"auction_column": "Job", "bid_column": "Total", "ceiling_column": "Estimate"},
            "'Estimate' is on another sheet, 'contracts', and not on 'bids'",
        ),
        (
            "two_sheets.xlsx",
            {
                "bid_column": "Total",
                "only": "Days=5",
                "ceiling_column": "Estimate",
                "sheet": "bids",
            },
            "is on another sheet, 'contracts'",
        ),
    ],
)
def test_refusals(name, options, message):
    with pytest.raises(au.AuctionError, match=message):
        bought(CASES / name, **options)


@pytest.mark.parametrize(
    ("written", "meant"),
    [("", "Łódź"), ("_xD83D__xDE00_", "Łódź😀"), ("_x005F_x0141_", "Łódź_x0141_")],
)
def test_escaped_characters(written, meant):
    content = changed(CASES / "escape.xlsx", "xl/sheet1.xml", b"17A_", f"17A_{written}".encode())
    assert sold(content).awards["bidder"].tolist() == [meant]


@pytest.mark.filterwarnings("ignore:Workbook contains no default style")
def test_cells_agree_with_openpyxl():
    rng = np.random.default_rng(0)
    kinds = [None, "text", " a <&> é ", 7, -0.125, 1e-9, 10**15, True]
    content = workbook(*([kinds[k] for k in row] for row in rng.integers(0, len(kinds), (50, 9))))
    Path("cells.xlsx").write_bytes(content)
    for path in (Path("cells.xlsx"), CASES / "inline_with_v.xlsx", CASES / "root_workbook.xlsx"):
        sheet = openpyxl.load_workbook(io.BytesIO(path.read_bytes()), read_only=True).worksheets[0]
        theirs = {
            (line, at): str(value)
            for line, row in enumerate(sheet.values, 1)
            for at, value in enumerate(row)
            if value is not None
        }
        rows = layouts(path, Reading())[0].rows()
        assert {(n, at): cell for n, row in rows for at, cell in enumerate(row) if cell} == theirs


def test_a_text_that_ods_stores_apart_from_what_it_shows():
    [_, (_, cells), _] = layouts(CASES / "string_value.ods", Reading())[0].rows()
    assert cells[2:] == ["stored", "only"]


def test_formulas_without_a_result_matter_only_in_the_columns_that_are_read():
    content = workbook(["bid", "tax"], [5, "=A2/5"], [6, "=A3/5"], [None, "=A4/5"])
    assert sold(content).summary["revenue"] == 6
    with pytest.raises(au.AuctionError, match="tax is a formula"):
        read_numbers(Path("bids"), "tax", Reading())

    def with_birch(cell):
        uncached = b'<c r="C2"><f>60*2</f><v /></c>'
        content = changed(CASES / "uncached_wide.xlsx", "xl/worksheets/sheet1.xml", uncached, cell)
        return sold(content, bid_column=["Alder", "Birch", "Cedar"]).summary["revenue"]

    assert with_birch(b'<c r="C2"><f>60*2</f><v>120</v></c>') == 230
    assert with_birch(b'<c r="C2" t="str"><f>""</f><v/></c>') == 210
    with pytest.raises(au.AuctionError, match="recalculate"):  # as XlsxWriter leaves a formula
        with_birch(b'<c r="C2"><f>60*2</f><v>0</v></c>')
    stored = b'office:value-type="string" office:string-value="only"'
    with pytest.raises(au.AuctionError, match="recalculate"):
        sold(changed(CASES / "string_value.ods", "content.xml", stored, b'table:formula="of:=1"'))


def test_hidden_sheets_of_ods_and_xls():
    ods = changed(SAMPLES / "table.ods", "content.xml", b'display="true"', b'display="false"')
    # In an xls file, the byte that hides a sheet comes four bytes before its name.
    xls = re.sub(rb"\0(\0\x04\0Bids)", b"\x01\\1", (SAMPLES / "table.xls").read_bytes(), count=1)
    for content in (ods, xls):
        assert "'Bids', which is hidden" in noted(bought(content))


@pytest.mark.parametrize("error", ["#REF!", "#DIV/0!", "#NAME?", "#N/A", "#BEZUG!", "Err:502"])
@pytest.mark.parametrize("at", range(3))
def test_an_error_value_is_no_name_and_no_label(error, at):
    cells = ["1", "b", "LB", "2"]
    cells[at] = error
    content = f"auction,bidder,group,bid\n1,#1 Paving,SB,5\n{','.join(cells)}\n"
    result = bought(content, minority_label="SB", skip_bad_rows=True)
    assert (result.summary["spending"], result.skipped_rows["line"].tolist()) == (5, [3])


@pytest.mark.parametrize(
    "content",
    [
        '[{"bid": 1, "bid": 2}]',
        '[["bid", "bid"], [1, 2]]',
        '{"columns": ["bid", "bid"], "data": [[1, 2]]}',
        '{"bid": [1], "bid": [2]}',
        pd.DataFrame([[1, 2]], columns=["bid", "bid"]),
    ],
    ids=range(5),
)
def test_two_columns_of_one_name_are_refused_in_every_format(content):
    with pytest.raises(au.AuctionError, match="two columns are called 'bid'"):
        bought(content)


def test_two_files_of_one_name_in_an_archive():
    with warnings.catch_warnings(action="ignore"), ZipFile("both.zip", "w") as archive:
        archive.writestr("bids.csv", "bid\n1\n")
        archive.writestr("bids.csv", "bid\n2\n")
    with pytest.raises(au.AuctionError, match="two files called 'bids.csv'"):
        bought(Path("both.zip"))


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_no_stream_of_a_compressed_file_is_lost(module):
    first, second = module.compress(b"auction,bid\n1,2\n"), module.compress(b"2,3\n")
    for padding in (0, 4, 512):
        assert sold(first + bytes(padding) + second + bytes(padding)).summary["revenue"] == 5
    with pytest.raises(au.AuctionError, match="damaged"):
        sold(first + b"?" + second[1:])


def test_the_code_page_of_an_old_stata_file():
    path = CASES / "stata13_cp1250.dta"
    result = sold(path, encoding="cp1250", minority_label="mały")
    assert sorted(result.awards["group"]) == ["majority", "minority"]
    assert not warned(result)
    assert "was read as cp1250" in noted(sold(path, minority_label="mały"))
    with pytest.raises(au.AuctionError, match="not utf-8 text"):
        sold(path, encoding="utf-8")

    def latin(text):
        return text.encode("cp1251").decode("latin-1")

    frame = pd.DataFrame({"bidder": [1, 2], "auction": latin("Мост"), "bid": [5, 6]})
    labels = {"bidder": {1: latin("Ясень"), 2: latin("Вяз")}}
    frame.to_stata("old.dta", version=114, value_labels=labels)
    awards = sold(Path("old.dta"), encoding="cp1251").awards
    assert awards[["auction", "bidder"]].to_numpy().tolist() == [["Мост", "Ясень"], ["Мост", "Вяз"]]


@pytest.mark.parametrize(
    ("rows", "is_valid"),
    [
        ('1,5,"A Inc\n1 Main St, Suite 2, Davis, 95616"\n1,6,B\n', True),
        ('1,5,"A Inc\n1 Main St, Davis\nCA, USA, Earth"\n1,6,B\n', True),
        ('1,5,"A Inc\n1,6,B\n1,7,"C\n', False),
        ('1,5,"A Inc\n1,6,B\n', False),
    ],
)
def test_a_quoted_line_break_is_told_from_a_stray_quotation_mark(rows, is_valid):
    if is_valid:
        assert sold("auction,bid,bidder\n" + rows).awards["bid"].tolist() == [5, 6]
    else:
        with pytest.raises(au.AuctionError, match="line 2: a quotation mark is not closed"):
            sold("auction,bid,bidder\n" + rows)


def test_columns_with_the_same_heading_are_paired_in_order():
    path, options = CASES / "same_headings.csv", {"auction_column": "job", "bid_column": "offer*"}
    winners = bought(path, **options, bidder_column="vendor*").awards.query("allocation > 0")
    assert winners["bidder"].tolist() == ["Ash", "Yew", "Oak"]
    assert winners["payment"].sum() == 830
    assert bought(path, **options).summary["repeated_bids"] == 0
    with pytest.raises(au.AuctionError, match="no single column to go with 'offer'"):
        bought("job,vendor,offer,offer\n1,a,2,3\n", **options, bidder_column="vendor*")


def test_one_column_per_round_is_refused_with_a_reshaping_that_works():
    path = CASES / "round_columns.csv"
    assert "each column a round" in warned(sold(path, bid_column="r*.offer"))
    with pytest.raises(au.AuctionError, match="reshape") as refusal:
        sold(path, bid_column="r*.offer", bidder_column="subject")
    long = eval(
        re.search(r"table\.melt\(.*?\)", str(refusal.value))[0], {"table": pd.read_csv(path)}
    )
    result = sold(long, auction_column=["round", "table"], bidder_column="subject")
    assert result.summary["revenue"] == 20 + 30 + 18 + 15 + 16 + 40


def test_a_numeric_label_matches_however_it_is_written():
    path, options = CASES / "label_with_point.csv", {"procurement": True, "group_column": "kind"}
    result = au.clear(path, "bid_preference", minority_label=["1", "2"], **options)
    assert result.summary["spending"] == 307
    goals = au.clear(path, "first_price", goal={1: 0.1, "2": 0.1}, **options)
    assert goals.awards["group"].tolist()[1::2] == ["2", "1"]


@pytest.mark.parametrize("empty", ["", "NA"])
def test_an_empty_group_cell_is_the_majority_once_the_minority_is_named(empty):
    content = (CASES / "blank_group.csv").read_text().replace(",\n", f",{empty}\n")
    result = bought(content, minority_label="SB")
    assert (result.summary["spending"], result.summary["minority_payment"]) == (390, 90)
    assert re.search("An empty cell.* in group was taken to mean majority", noted(result))
    with pytest.raises(au.AuctionError, match="--minority-label 1 if an empty cell means majority"):
        bought(f"group,bid\n1,5\n0,6\n{empty},7\n")


def test_the_advice_on_currencies_leaves_mixed_auctions_out_whole(cli):
    command = "clear", CASES / "currency_cut.csv", "--mechanism=first_price", "--procurement"
    advice = shlex.split(cli(*command, expect=2).err.rpartition(" with ")[2])
    cli(*command, *advice, "--out=out", "--no-plots")
    summary = json.loads(Path("out/summary.json").read_text())
    assert (summary["spending"], summary["warnings"]) == (400, [])
    [warning] = bought(CASES / "currency_cut.csv", only="currency=USD").summary["warnings"]
    assert re.match("In 2 auctions, a bid that would have won.*--whole-auctions.* 400", warning)


def test_a_word_that_describes_the_work_marks_no_bid():
    result = bought(CASES / "item_named_estimate.csv", repeats="sum")
    assert (result.summary["spending"], result.summary["warnings"]) == (5500, [])
    items = (CASES / "item_named_estimate.csv").read_text()
    assert not warned(bought(items.replace("cost estimate", "remove rejected fill"), repeats="sum"))
    assert not warned(bought("bid,job\n1,Cost estimate\n2,Cost estimate\n"))
    assert "bidder is 'Estimate'" in warned(bought(items.replace("Elm", "Estimate"), repeats="sum"))


def test_no_advice_takes_one_item_out_of_a_sum():
    content = "bidder,bid,status\na,1,rejected\na,2,\nb,3,\nb,4,\n"
    assert "--except status" not in (warning := warned(bought(content, repeats="sum")))
    assert "on only some of a bid's rows" in warning


def test_a_schedule_with_short_headings_is_not_to_be_summed():
    [warning] = sold(CASES / "schedule_short_names.csv").summary["warnings"]
    assert "The column q differs within an auction, as in demand schedules" in warning


def test_one_auction_under_two_names():
    assert "1 of 3, for example 'J1_a', 'J1_b'" in warned(bought(CASES / "duplicate_auction.csv"))
    rng = np.random.default_rng(0)
    experiment = pd.DataFrame(
        {"auction": np.arange(2000) // 2, "bid": rng.integers(100, 200, 2000)}
    )
    assert not warned(sold(experiment))


def test_a_line_of_totals_is_no_auction():
    content = "auction,group,bid\n1,SB,5\n1,,6\nGrand total,,11\n"
    result = bought(content, minority_label="SB")
    assert (result.summary["spending"], result.summary["left_out"]) == (5, {"as totals": 1})
    assert not warned(result)
    assert "--except auction=Total" in warned(bought("auction,bid\n1,5\n1,6\nTotal,11\n"))
    assert not warned(bought("auction,bidder,bid\n1,Total,5\n1,Esso,6\n"))
