"""A bid file as people really save it reads like a clean one."""

import re
from pathlib import Path
from zipfile import ZipFile

import openpyxl
import pandas as pd
import pytest

import auctionsim as au
from auctionsim.empirical.reading.bid_file import read_bids
from auctionsim.empirical.reading.options import BidFile
from auctionsim.io.sheets import Reading, read_numbers, rows

HEADER = ["auction", "bidder", "group", "bid"]
ROWS = [
    ["007", "Müller & Söhne", "minority", 1234.5],
    ["7", "NA", "majority", 980.0],
    ["007", "Café Brûlé", "majority", 1200000.25],
]


def text(delimiter=",", money=str, header=HEADER, groups=None):
    lines = [header, *([a, b, (groups or {}).get(g, g), money(bid)] for a, b, g, bid in ROWS)]
    return "".join(delimiter.join(line) + "\n" for line in lines)


def read(content=None, path="bids.csv", **options):
    if content is not None:
        Path(path).write_bytes(content.encode() if isinstance(content, str) else content)
    bids = read_bids(BidFile.of(path, options), "needed")
    groups = ["minority" if flag else "majority" for flag in bids.minority]
    columns = bids.auction_names[bids.auction], bids.bidder_names, groups, bids.amount
    return [list(row) for row in zip(*columns, strict=True)]


def continental(amount):
    return f"{amount:,.2f}".translate(str.maketrans(",.", ".,"))


@pytest.mark.parametrize(
    "content",
    [
        *(text().encode(code) for code in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        text().replace("\n", "\r\n"),
        text().replace("\n", "\r"),
        text("\t"),
        text(", "),
        "sep=;\n" + text(";"),
        text(";", continental),
        text(";", lambda x: continental(x).replace(".", "\u00a0") + " €").encode("cp1252"),
        text(",", lambda x: f'"${x:,.2f}"'),
        text(",", lambda x: f'"{continental(x)}"'),
        text(";", lambda x: f"CHF {x:,.2f}".replace(",", "'")),
        text(",", lambda x: f"{x:.10E}"),
        text(header=[" Auction", "BIDDER ", "Group", " Bid "], groups={"minority": " MINORITY "}),
        "Bids, by bid date\n\n,,,\n" + text().replace("\n", "\n\n,,,\n"),
        text().replace("\n", ",\n"),
        pd.DataFrame(ROWS, columns=HEADER).to_csv(),
        pd.DataFrame(ROWS, columns=HEADER, index=[1, 2, 3]).to_csv(index_label=False),
        text(";", lambda x: continental(x).replace(",00", ",-")),
        text().replace("980.0", "９８０．０").replace("majority", "ｍａｊｏｒｉｔｙ"),
        text().replace(" & ", "\u00a0&\u00a0"),
        text(groups={"minority": "1", "majority": "0"}),
        text(groups={"minority": "Yes", "majority": "no"}),
        text(groups={"minority": "TRUE", "majority": "FALSE"}),
    ],
)
def test_text_files(content):
    assert read(content) == ROWS


@pytest.mark.parametrize(
    ("name", "code"), [("Строительная компания", "cp1251"), ("株式会社山田建設", "cp932")]
)
def test_other_code_pages(name, code):
    content = f"auction,bidder,group,bid\n1,{name},minority,5\n".encode(code)
    assert read(content)[0][1] == read(content, encoding=code)[0][1] == name


def test_parquet_and_workbooks():
    pd.DataFrame(ROWS, columns=HEADER).to_parquet("bids.parquet")
    assert read(path="bids.parquet") == ROWS

    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("2024")
    for row in (["Title"], [], HEADER, *ROWS):
        sheet.append(row)
    sheet["A4"], sheet["A4"].number_format, sheet["D5"] = 7, "000", "980,00"
    book.save("bids.xlsx")
    assert read(path="bids.xlsx") == ROWS

    book.copy_worksheet(sheet)
    book.save("bids.xlsx")
    with pytest.raises(au.AuctionError, match="'2024', '2024 Copy'; choose one with --sheet"):
        read(path="bids.xlsx")
    assert read(path="bids.xlsx", sheet="2024") == ROWS


@pytest.mark.parametrize(
    ("content", "message", "options", "first_bid"),
    [
        (text(",", lambda _: '"1,234"'), "1234 or 1.234.*--decimal", {"decimal": "point"}, 1234),
        (text("\t", lambda _: "1,234"), "--decimal", {"decimal": "comma"}, 1.234),
        (text("\t", lambda _: "1.234"), "--decimal", {"decimal": "comma"}, 1234),
        (text(",", lambda _: "1.234 €"), "--decimal", {"decimal": "comma"}, 1234),
        (text(";", lambda _: "1.234"), "--decimal", {"decimal": "comma"}, 1234),
    ],
)
def test_an_ambiguous_number_names_the_option_that_settles_it(content, message, options, first_bid):
    with pytest.raises(au.AuctionError, match=f"line 2: .*{message}"):
        read(content)
    assert read(**options)[0][3] == first_bid


@pytest.mark.parametrize(("small", "large"), [("SB", "LB"), ("2", "1"), ("M", "F")])
def test_labels_that_do_not_say_who_the_minority_is(small, large):
    with pytest.raises(au.AuctionError, match="--minority-label"):
        read(text(groups={"minority": small, "majority": large}))
    assert read(minority_label=[small.lower()]) == ROWS
    with pytest.raises(au.AuctionError, match="'other', which group never is"):
        read(minority_label=["other"])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("auction,bidder,group,bid\n", "no rows"),
        ("auction_id,bidder,group,bid\n1,a,minority,1", "--auction-column"),
        ("auction,bidder,group,bid,BID\n1,a,minority,1,2", "two columns"),
        (text() + '8,"Open,minority,1\n8,b,majority,2\n', "line 5: a quotation mark is not closed"),
        (text() + "8,a,minority,12,50\n", "line 5: the row has 5 cells"),
        (text() + "8,a,minority,1.2M\n", "line 5: bid is '1.2M'"),
        (text() + "8,a,minority,(12)\n", "line 5: .*at least 0"),
        (text() + "8,a,minorty,1\n", "line 5: group is 'minorty'"),
        (text() + ",a,minority,1\n", "line 5: auction is empty"),
        (text() + "8,a,minority,$1\n8,b,minority,€1\n", "one currency"),
        (text().encode() + b"8,Pe\xf1a,minority,1\n", "line 5: this is not UTF-8.*--encoding"),
        ("group,bid,note\nminority,5,\nmajority,1,234,\n", "line 3: the row has more cells"),
        (b"PK\x03\x04 not a workbook", "damaged zip archive or xlsx workbook"),
        (b"PAR1 cut short", "damaged Parquet"),
    ],
)
def test_what_is_wrong_is_reported(content, message):
    with pytest.raises(au.AuctionError, match=message):
        read(content)


def test_three_decimals_between_commas_are_plain():
    assert read(text(",", lambda _: "1.234"))[0][3] == 1.234


def test_a_flag_that_is_ticked_or_left_empty():
    with pytest.raises(au.AuctionError, match="pass --minority-label Y"):
        read(text(groups={"minority": "Y", "majority": ""}))
    assert read(minority_label=["Y"]) == ROWS


def test_a_flag_whose_heading_points_to_the_majority():
    header = ["auction", "bidder", "NonDBE", "bid"]
    with pytest.raises(au.AuctionError, match="--minority-label"):
        read(text(header=header, groups={"minority": "0", "majority": "1"}), group_column="NonDBE")
    assert read(group_column="NonDBE", minority_label=["0"]) == ROWS


@pytest.mark.parametrize(
    "content", ["value\n0,25\n3\n", "value\n0.25\n3\n", '"value"\n"1",0.25\n"2",3\n']
)
def test_a_lone_column(content):
    Path("values.csv").write_text(content)
    assert read_numbers(Path("values.csv"), "value", Reading()).tolist() == [0.25, 3]


def test_auctions_that_differ_only_in_case_are_pointed_out():
    Path("bids.csv").write_text("auction,group,bid\nB-3,minority,1\nb-3,majority,2\n")
    bids = read_bids(BidFile(Path("bids.csv")), "needed")
    assert list(bids.auction_names) == ["B-3", "b-3"]
    assert any("letter case" in note for note in bids.notes)


def test_a_workbook_with_a_drop_down_list_or_a_damaged_sheet():
    def saved_with(ending):
        pd.DataFrame(ROWS, columns=HEADER).to_excel("whole.xlsx", index=False)
        with ZipFile("whole.xlsx") as whole, ZipFile("bids.xlsx", "w") as changed:
            for name in whole.namelist():
                changed.writestr(name, whole.read(name).replace(b"</worksheet>", ending))
        return read(path="bids.xlsx")

    drop_down = b'<extLst><ext uri="{CCE6A557-97BC-4b89-ADB6-D9C93CAAB3DF}"/></extLst>'
    assert saved_with(drop_down + b"</worksheet>") == ROWS
    with pytest.raises(au.AuctionError, match="damaged"):
        saved_with(b"<")


def test_too_many_rows_are_refused_before_any_is_parsed():
    with pytest.raises(au.AuctionError, match="over 10,000,000 rows"):
        read(b"\n" * (rows.MAX_ROWS + 2))


def test_a_file_past_the_limit_is_refused_unread():
    with Path("huge.csv").open("wb") as file:
        file.truncate(rows.MAX_BYTES + 1)
    with pytest.raises(au.AuctionError, match="at most 500 MB"):
        read(path="huge.csv")


def test_skipped_rows_are_written_out_and_names_never_become_formulas(cli):
    names = ["=1+1", "+x", "-y", "@z"]
    good = "".join(f"{name},{name},minority,5\n" for name in names)
    Path("bids.csv").write_text(
        f'auction,bidder,group,bid\n1,"two\nlines",majority,3\n{good}9,=A1,,7\n'
    )
    command = "clear", "bids.csv", "--mechanism=first_price", "--out=out"
    assert re.search("line 8.*--skip-bad-rows", cli(*command, expect=2).err, re.S)
    assert "Bad rows skipped: 1" in cli(*command, "--skip-bad-rows", "--verbose").out
    skipped = pd.read_csv("out/skipped_rows.csv")
    assert skipped[["line", "bidder", "bid"]].to_numpy().tolist() == [[8, "'=A1", 7]]
    safe = [f"'{name}" for name in names]
    assert pd.read_csv("out/awards.csv")["bidder"].tolist() == ["two\nlines", *safe]
    assert pd.read_csv("out/rounds.csv")["auction"].tolist() == ["1", *safe]
