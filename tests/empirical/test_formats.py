"""One table in every format and shape, and files that are none of them."""

import bz2
import gzip
import io
import json
import lzma
import pickle
import tarfile
from datetime import date
from functools import cache
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import auctionsim as au
from auctionsim.io.sheets import Reading, read_numbers, rows
from auctionsim.io.sheets.formats import layouts
from tests.empirical.reading_helpers import SAMPLES, bought, noted, unzipped, warned, zipped

CSV = (SAMPLES / "table.csv").read_bytes().decode()
TABLE = pd.read_csv(io.StringIO(CSV), dtype={"auction": str})
RECORDS = TABLE.to_dict("records")
WINS = [0, 1, 0, 1, 0, 1]
AWARDS = TABLE.drop(columns="opened").assign(allocation=WINS, payment=TABLE["bid"] * WINS)
SHEET = "xl/worksheets/sheet2.xml"


def saved(write, frame=TABLE, **options):
    content = io.BytesIO()
    getattr(frame, write)(content, **options)
    return content.getvalue()


def dumped(content, **options):
    return json.dumps(content, ensure_ascii=False, **options)


def lines(records):
    return "".join(dumped(record) + "\n" for record in records)


def by_auction(entry):
    return [
        (name, [entry(row) for row in part.itertuples()]) for name, part in TABLE.groupby("auction")
    ]


def releases():
    def bid(row):
        value = {"amount": row.bid, "currency": "EUR"}
        return {
            "id": row.Index,
            "tenderers": [{"name": row.bidder}],
            "group": row.group,
            "value": value,
        }

    return [{"ocid": name, "bids": {"details": bids}} for name, bids in by_auction(bid)]


def stata(version):
    coded = TABLE.assign(
        group=np.where(TABLE["group"] == "minority", 2, 1), bid=TABLE["bid"].astype("float32")
    )
    labels = {"group": {1: "majority", 2: "minority"}}
    return saved("to_stata", coded, version=version, value_labels=labels)


TEXTS = {
    "csv": CSV,
    "tsv": CSV.replace(",", "\t"),
    "records": dumped(RECORDS, indent=1),
    "lines": lines(RECORDS),
    "commented": "// Exported today\n" + lines(RECORDS),
    "fenced": f"```csv\n{CSV}```\n",
    "wrapped": dumped({"count": 6, "results": [r | {"files": [{"url": "x"}]} for r in RECORDS]}),
    "nested": lines(
        {"auction": name, "bids": bids}
        for name, bids in by_auction(lambda r: {"bidder": r.bidder, "group": r.group, "bid": r.bid})
    ),
    **{
        o: TABLE.to_json(orient=o, force_ascii=False)
        for o in ("columns", "index", "split", "table")
    },
    "lists": dumped(TABLE.to_dict("list")),
    "rows": dumped([list(TABLE), *TABLE.to_numpy().tolist()]),
    "releases": lines(releases()),
    "release package": dumped({"version": "1.1", "releases": releases()}, indent=1),
    "record package": dumped(
        {"records": [{"ocid": r["ocid"], "compiledRelease": r} for r in releases()]}
    ),
}


@cache
def binaries():
    return {
        **{path.name: path.read_bytes() for path in sorted(SAMPLES.glob("table.[!c]*"))},
        **{module.__name__: module.compress(CSV.encode()) for module in (gzip, bz2, lzma)},
        **{f"stata {version}": stata(version) for version in (114, 117, 118)},
        "parquet": saved("to_parquet", TABLE.astype({"bid": "float32"})),
        "openpyxl": saved("to_excel", engine="openpyxl"),
        "zip": zipped({"data/bids.csv": CSV}),
        "crowded zip": zipped(
            {"README.txt": "Bids, 2024", "a.pdf": "%PDF-1.4", "__MACOSX/._b": CSV, "b": CSV}
        ),
        "zipped workbook": zipped({"bids.xlsx": (SAMPLES / "table.xlsx").read_bytes()}),
        "compressed lines": gzip.compress(TEXTS["releases"].encode()),
    }


def assert_same_awards(result):
    awards = result.awards[list(AWARDS)].astype({"group": str})
    assert_frame_equal(awards, AWARDS, check_dtype=False, check_exact=True)
    assert result.summary["warnings"] == []


@pytest.mark.parametrize("name", binaries())
def test_every_binary_format_gives_the_same_awards(name):
    assert_same_awards(bought(binaries()[name]))


@pytest.mark.parametrize("name", TEXTS)
def test_every_text_format_does_too_however_it_is_saved(name):
    text = TEXTS[name]
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"):
        assert_same_awards(bought(text.encode(encoding)))
    for end in ("\r\n", "\r"):
        assert_same_awards(bought(text.replace("\n", end)))
    for word in ("auction", "bidder", "group", "minority", "majority", "bids", "ocid", "value"):
        text = text.replace(word, word.upper())
    assert_same_awards(bought(text))


def test_every_shape_does_too():
    assert_same_awards(bought(TABLE))
    assert_same_awards(bought(TABLE.set_index(["auction", "bidder"]).convert_dtypes()))

    items = pd.concat(
        [TABLE.assign(bid=(TABLE["bid"] - 0.3).round(2)), *[TABLE.assign(bid=0.1)] * 3]
    )
    assert_same_awards(bought(items, repeats="sum"))

    noise = TABLE.assign(bidder="Owner", bid=None, status="estimate")
    mixed = pd.concat([noise, TABLE.assign(status="Valid")])
    assert_same_awards(bought(mixed, only={"status": "valid"}))

    wide = TABLE.pivot(index="auction", columns="bidder", values="bid")
    firms = TABLE["bidder"].unique()
    assert_same_awards(bought(wide.to_csv(), bid_column=firms, minority_label="M*"))
    assert_same_awards(bought(wide[firms], bid_column="*", minority_label=firms[0]))

    seats = TABLE.assign(seat=TABLE.groupby("auction").cumcount())
    seats = seats.pivot(index="auction", columns="seat", values=["bid", "bidder", "group"])
    columns = {f"{role}_column": f"{role}*" for role in ("bid", "bidder", "group")}
    assert_same_awards(bought(seats, **columns))

    parts = TABLE.assign(project=TABLE["auction"].str[0], lot=TABLE["auction"].str[1:])
    result = bought(parts, auction_column=["project", "lot"])
    result.awards["auction"] = result.awards["auction"].str.replace(" / ", "")
    assert_same_awards(result)


@pytest.mark.parametrize("name", ["table.xlsx", "table.xls", "table.ods", "table.rds"])
def test_dates_are_written_as_in_a_text_file(name):
    assert bought(SAMPLES / name, only="opened=2024-03-01").summary["spending"] == 1200.25


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_currencies_in_the_formats_of_cells(kind):
    with pytest.raises(au.AuctionError, match="on line 2 and .* on line 3; convert"):
        bought(SAMPLES / f"currencies.{kind}")


def test_cells_of_every_type_are_those_that_were_written():
    from openpyxl.cell.rich_text import CellRichText, TextBlock
    from openpyxl.cell.text import InlineFont

    rich = CellRichText("Al", TextBlock(InlineFont(b=True), "der"))
    book = openpyxl.Workbook()
    book.epoch = openpyxl.utils.datetime.MAC_EPOCH
    book.active.append(
        [rich, None, True, 0.1 + 0.7, -3, 1e21, date(2024, 2, 29), "a<&\n b", "#N/A", "=1"]
    )
    book.save("cells.xlsx")
    [(_, cells)] = layouts(Path("cells.xlsx"), Reading())[0].rows()
    assert cells == [
        *("Alder", "", "True", "0.7999999999999999", "-3", "1e+21", "2024-02-29", "a<&\n b"),
        *("#N/A", rows.UNCALCULATED),
    ]


def test_several_tables_in_one_file_are_told_apart_by_sheet():
    content = zipped({"2023.csv": "auction,bid\n1,5\n", "2024.csv": CSV})
    with pytest.raises(au.AuctionError, match="'2023.csv', '2024.csv'; choose one with --sheet"):
        bought(content)
    assert_same_awards(result := bought(content, sheet="2024.csv"))
    assert "only 2024.csv was read" in noted(result)
    assert_same_awards(bought(binaries()["zipped workbook"], sheet="Bids"))
    with pytest.raises(au.AuctionError, match="no sheet 'bid'; did you mean 'bids'"):
        bought(SAMPLES / "table.RData", sheet="bid")
    assert "--sheet does not apply" in warned(bought(CSV, sheet="1"))
    assert "--encoding does not apply" in warned(bought(SAMPLES / "table.ods", encoding="cp1250"))


def test_stata_codes_that_share_a_label_stay_apart():
    frame = pd.DataFrame({"bidder": [1, 2], "group": [1, 2], "bid": [5, 6]})
    labels = {"bidder": {1: "Smith", 2: "Smith"}, "group": {1: "majority", 2: "minority"}}
    awards = bought(saved("to_stata", frame, value_labels=labels)).awards
    assert awards[["bidder", "group"]].to_numpy().tolist() == [["1", "majority"], ["2", "minority"]]


def tarred():
    with tarfile.open(fileobj=(content := io.BytesIO()), mode="w:gz") as archive:
        archive.add(SAMPLES / "table.csv", "table.csv")
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"%PDF-1.7\n1 0 obj\n", "is a PDF document"),
        (b"\x89PNG\r\n\x1a\n" + bytes(50), "Portable Network Graphics"),
        (b"SQLite format 3\0" + bytes(50), "SQLite"),
        (b"$FL2@(#) SPSS DATA FILE" + bytes(50), "is an SPSS file"),
        (b"\x28\xb5\x2f\xfd" + bytes(50), "(?i)zstandard"),
        (saved("to_feather"), "Feather"),
        (pickle.dumps(TABLE, 4), "Pickle"),
        (tarred(), "is a tar archive"),
        (np.random.default_rng(0).bytes(999), "is a binary file"),
        (b"<html><table><tr><td>bid", "is a web page"),
        (zipped({"word/document.xml": ""}), "is a Word document"),
        (zipped({}), "empty archive"),
        (gzip.compress(CSV.encode())[:-20], "damaged gzip file"),
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(b"bid\n1")))), "packed over"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "damaged xls"),
        (b'[{"bid": 1},\n{"bid": 2', "line 2, column 10: this is not JSON"),
        (b"[" * 100_000, "nested too deeply"),
        (b'{"bid": 1}\n\n{"bid": "x"}', "line 3: bid is 'x'"),
        (b'[{"bid": 1}, {"bid": Infinity}]', "record 2: bid is 'Infinity'"),
        (b"bid\n" + b"1," * 4_100_000, "a line of over 4 MB"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_any_other_file_is_named_for_what_it_is(content, message):
    with pytest.raises(au.AuctionError, match=message):
        bought(content)


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lzma.compress, lambda data: zipped({"a": data})]
)
def test_the_limits_apply_to_what_is_unpacked(monkeypatch, pack):
    """The stream is cut short, so reading it to the end would give another error."""
    monkeypatch.setattr(rows, "MAX_BYTES", 1_000_000)
    packed = pack(b"a" * 3_000_000)
    with pytest.raises(au.AuctionError, match="unpacks to over 1 MB"):
        bought(packed if packed.startswith(b"PK") else packed[:-4])
    monkeypatch.setattr(rows, "MAX_ROWS", 1000)
    with pytest.raises(au.AuctionError, match="over 1,000 rows"):
        bought(pack(b"1\n" * 2000))


def test_the_limits_apply_before_parquet_and_json_are_spread_out(monkeypatch):
    monkeypatch.setattr(rows, "MAX_BYTES", 1_000_000)
    remarks = pd.DataFrame({"bid": 1, "remark": ["a" * 10_000] * 200, "tags": [["x"]] * 200})
    for kind in (str, "category"):
        with pytest.raises(au.AuctionError, match="unpacks to over 1 MB"):
            bought(remarks.astype({"remark": kind}).to_parquet())
    assert bought(remarks[:3].astype({"bid": "category"}).to_parquet()).summary["bids"] == 3
    monkeypatch.setattr(rows, "MAX_ROWS", 1000)
    with pytest.raises(au.AuctionError, match="over 1,000 rows"):
        bought("[" + "{}," * 3000)


def extended(name, part, end, addition):
    files = unzipped(SAMPLES / name)
    before, _, after = files[part].rpartition(end)
    return zipped(files | {part: before + addition.encode() + end + after})


def with_rows(addition):
    return extended("table.xlsx", SHEET, b"</sheetData>", addition)


def with_ods_row(rows, columns, cell=""):
    row = f'<table:table-row table:number-rows-repeated="{rows}"><table:table-cell '
    row += f'table:number-columns-repeated="{columns}" {cell}/></table:table-row>'
    return extended("table.ods", "content.xml", b"</table:table>", row)


def test_empty_and_remote_cells_of_a_workbook_cost_nothing():
    styled = "".join(f'<row r="{r}"><c r="XFD{r}" s="1"/></row>' for r in range(10, 20_010))
    assert_same_awards(bought(with_rows(styled)))
    assert_same_awards(bought(with_ods_row(2 * 10**9, 2 * 10**9)))
    remote = (
        '<row r="2000000000"><c r="D2000000000"><v>5</v></c><c r="XFD2000000000"><v>1</v></c></row>'
    )
    [[line, _, *cells]] = bought(with_rows(remote), skip_bad_rows=True).skipped_rows.to_numpy()
    assert line == 2_000_000_000
    assert len(cells) < 300
    assert list(filter(None, cells)) == ["5", "1"]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: with_rows(f"<row>{'<c/>' * 20_000}</row>"), "a row of over 16,384 cells"),
        (lambda: with_rows(f"<row>{'<c/>' * 2_000_000}</row>"), "far more cells"),
        (lambda: with_rows(f"<row><c t='str'><v>{'x' * 3_000_000}</v></c></row>"), "far more"),
        (lambda: with_rows("<a>" * 1000), "far more"),
        (lambda: with_rows("<row><c t='s'><v>999</v></c></row>"), "damaged"),
        (
            lambda: with_ods_row(10**6, 10**4, 'office:value-type="float" office:value="1"'),
            "far more",
        ),
    ],
)
def test_a_workbook_that_would_fill_the_memory_is_refused(make, message):
    with pytest.raises(au.AuctionError, match=message):
        bought(make())


def read_or_refused(content):
    try:
        awards = bought(content, skip_bad_rows=True).awards
    except au.AuctionError:
        return
    assert len(awards)
    assert np.isfinite(awards["bid"]).all()


EDITS = st.lists(st.tuples(st.integers(0, 999), st.binary(max_size=3)), max_size=3)


def edited(content, edits):
    for place, new in edits:
        at = place * len(content) // 1000
        content = content[:at] + new + content[at + (len(new) or len(content)) :]
    return content


@given(
    st.sampled_from([*binaries().values(), *map(str.encode, TEXTS.values())]),
    st.integers(0, 12),
    st.binary(),
)
def test_any_bytes_after_any_beginning(content, length, tail):
    read_or_refused(content[:length] + tail)


@given(st.sampled_from([*binaries(), *TEXTS]), EDITS)
def test_any_damage(name, edits):
    content = TEXTS[name].encode() if name in TEXTS else binaries()[name]
    if name in ("table.rds", "table.RData"):
        content = (gzip if name == "table.rds" else lzma).decompress(content)
    if part := {"table.xlsx": SHEET, "table.ods": "content.xml"}.get(name):
        files = unzipped(SAMPLES / name)
        content, edits = zipped(files | {part: edited(files[part], edits)}), []
    read_or_refused(edited(content, edits))


NAMES = (
    "ocid releases records bids details value amount tenderers id status relatedLots tender lots"
)
KEYS = st.sampled_from([*NAMES.split(), "bid", "date", "parties", "columns", "data", "0", ""])
JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=4),
    max_leaves=12,
)


@given(JSON, st.dictionaries(KEYS, JSON, max_size=3), st.dictionaries(KEYS, JSON, max_size=3))
def test_any_json(anything, in_release, in_bid):
    read_or_refused(json.dumps(anything))
    release = releases()[0]
    changed = release | {"bids": {"details": [release["bids"]["details"][0] | in_bid]}} | in_release
    read_or_refused(json.dumps([changed, release, changed]))


@given(st.lists(st.text("0123456789.,+-eE$€ *()[]'²１−kr") | st.text(), min_size=1, max_size=3))
def test_any_text_as_an_amount(cells):
    read_or_refused(pd.DataFrame({"bid": cells}))


@given(
    st.integers(0, 10**12),
    st.sampled_from([",.", ".,", " ,", "'."]),
    st.sampled_from(["{}", "${}", "{} €", "CHF {}"]),
    st.sampled_from(["", "*", " **", "†", "¹", " (1)", "[a]"]),
)
def test_an_amount_is_read_back_however_it_is_dressed(cents, marks, dress, footnote):
    digits = f"{cents // 100:,}.{cents % 100:02}".translate(str.maketrans(",.", marks))
    Path("values").write_text(f"n;value\n1;{dress.format(digits)}{footnote}\n", encoding="utf-8")
    assert read_numbers(Path("values"), "value", Reading()).tolist() == [cents / 100]
