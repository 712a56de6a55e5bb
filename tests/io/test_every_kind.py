"""Every result saves, and every folder opens."""

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import auctionsim as au
from tests.helpers import ROOT, scenario

RELEASED = ROOT / "tests" / "formats" / "1"


def bids():
    table = pd.read_csv(RELEASED / "bids.csv").astype(object)
    table.loc[0, "bidder"], table.loc[3, "bid"] = "=1+1", "=2+2"
    return table


STUDIES = {
    "misreport": lambda: au.misreport(scenario(), rounds=4, strategies=["shade"]),
    "audit": lambda: au.audit(
        scenario(changes=[{"round": 3, "mechanism": "first_price"}]), rounds=4
    ),
    "stress": lambda: au.stress("regret", rho=0, epsilon=0, step=0.25),
    "compare": lambda: au.compare(scenario(rounds=20), ["regret", "set_aside"], replications=2),
    "clear": lambda: au.clear(bids(), "first_price", skip_bad_rows=True),
}


def assert_same(saved, result):
    assert type(saved) is type(result)
    if isinstance(result, pd.DataFrame):
        assert_frame_equal(saved, result)
        assert saved.attrs == result.attrs
    for name, table in vars(result).items():
        if isinstance(table, pd.DataFrame):
            assert_frame_equal(getattr(saved, name), table, check_categorical=False)
    if isinstance(result.summary, dict):  # a sweep's is a table
        assert {"command": ""} | saved.summary == {"command": ""} | result.summary


@pytest.mark.filterwarnings("ignore::auctionsim.empirical.reading.doubts.DoubtfulBids")
@pytest.mark.parametrize("kind", STUDIES)
def test_a_result_opens_as_it_was_saved(kind, cli):
    result = STUDIES[kind]()
    saved = au.load_result(result.save("out"))
    assert_same(saved, result)
    assert saved._repr_html_() == result._repr_html_()
    if kind == "audit":  # which no command saves
        assert cli("report", "out", "--no-plots").out.startswith(result._report().title)
    with pytest.raises(au.AuctionError, match="already holds"):
        result.save("out")
    if kind in ("misreport", "audit"):
        assert saved.scenario.rounds == 4


@pytest.mark.parametrize("kind", ["bounds", "clear", "fit", "misreport", "stress", "sweep"])
def test_a_released_folder_opens_and_saves_again(kind):
    result = au.load_result(RELEASED / kind)
    assert_same(au.load_result(result.save("out")), result)
    for path in (RELEASED / kind).glob("*.csv"):
        old = pd.read_csv(path)
        assert_frame_equal(pd.read_csv(f"out/{path.name}")[old.columns], old)


def test_a_released_sweep_opens():
    revenue = pd.read_csv(RELEASED / "sweep" / "runs.csv")["revenue"].tolist()
    assert au.load_result(RELEASED / "sweep").runs["revenue"].tolist() == pytest.approx(revenue)


def test_rounds_and_profiles_are_not_given_together():
    for study in (au.audit, au.misreport):
        with pytest.raises(au.AuctionError, match="rounds is 5 and profiles is 6; keep only one"):
            study(scenario(), rounds=5, profiles=6)


@pytest.mark.filterwarnings("ignore::auctionsim.empirical.reading.doubts.DoubtfulBids")
@pytest.mark.parametrize("kind", STUDIES)
def test_every_kind_saves_in_every_format(kind):
    result = STUDIES[kind]()
    for format in ("parquet", "dta"):
        assert_same(au.load_result(folder := result.save(format, format=format)), result)
        assert list(folder.glob(f"*.{format}"))
