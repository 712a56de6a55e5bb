"""Sweeps over chosen points and over ranges, their kept panels, and their single charts."""

import shutil
import subprocess
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from pandas.testing import assert_frame_equal
from scipy import stats

import auctionsim as au
from auctionsim.studies.sweep import panels, sweep
from auctionsim.studies.sweep.sensitivity import sensitivity_table, sobol_points
from tests.helpers import free_port, launch, needs, scenario

COUNT = "bidders.majority.count"
POINTS = [
    {"equity.gamma": 0.5, COUNT: 2},
    {"equity.gamma": 1.5, COUNT: 3},
    {"equity.gamma": 0.5, COUNT: 4},
]
RANGES = {"equity.gamma": (0, 1), COUNT: (1, 4)}
SMALL = scenario(rounds=12)


@pytest.fixture
def runs_done(monkeypatch):
    """The numbers of the runs done in this process. A number in `stop_at` interrupts once."""
    perform, seen = sweep.perform, SimpleNamespace(numbers=[], stop_at=set())

    def counted(job):
        if job[0] in seen.stop_at:
            seen.stop_at.remove(job[0])
            raise KeyboardInterrupt
        seen.numbers.append(job[0])
        return perform(job)

    monkeypatch.setattr(sweep, "perform", counted)
    return seen


def files(folder):
    paths = [*Path(folder).glob("*.csv"), *Path(folder).glob("*.parquet")]
    return {path.name: path.read_bytes() for path in paths}


def test_each_point_is_one_setting_at_every_value_of_vary():
    rules = ["regret", "second_price"]
    result = au.sweep(SMALL, {"mechanism.name": rules}, points=POINTS, replications=2)
    assert result.summary["point"].tolist() == [1, 2, 3] * 2
    assert len(result.runs) == 12
    for row in result.runs.to_dict("records"):
        keys = {key: row[key] for key in ("mechanism.name", "equity.gamma", COUNT, "seed")}
        alone = au.simulate(SMALL.with_overrides(keys))
        assert row["revenue"] == pytest.approx(alone.rounds["revenue"].mean())
    revenue = result.summary["revenue"].to_numpy().reshape(2, 3)
    found = result.differences.groupby("key")["revenue_difference"].agg(list)
    assert found["mechanism.name"] == pytest.approx(revenue[1] - revenue[0])
    assert found["point"] == pytest.approx((revenue - revenue[:, :1])[:, 1:].ravel())


@pytest.mark.parametrize(
    "save",
    [
        lambda table: table.astype(float),  # as a sampler's array gives it
        lambda table: table.to_csv("p.csv") or "p.csv",
        lambda table: table.to_csv("p.csv", sep=";", decimal=",", encoding="utf-16") or "p.csv",
        lambda table: table.astype(float).to_excel("p.xlsx", index=False) or Path("p.xlsx"),
        lambda table: table.to_parquet("p.parquet") or "p.parquet",
    ],
)
def test_points_come_from_any_table(save):
    expected = au.sweep(SMALL, points=POINTS).runs
    assert_frame_equal(au.sweep(SMALL, points=save(pd.DataFrame(POINTS))).runs, expected)


@pytest.mark.parametrize("format", ["csv", "parquet", "dta"])
def test_a_point_may_leave_keys_as_they_are_and_its_folder_repeats_it(format, cli):
    Path("s.toml").write_text(SMALL.to_toml())
    Path("p.csv").write_text(
        f"mechanism.name,mechanism.reserve,{COUNT}\nregret,,3\nsecond_price,0.3,\n,,2\n"
    )
    options = "--workers=1", "--no-plots", f"--format={format}", "--keep=rounds"
    assert "point 2" in cli("sweep", "s.toml", "--points=p.csv", "--out=out", *options).out
    saved = au.load_result("out")
    assert saved.summary[COUNT].tolist() == [3, 1, 2]
    assert saved.summary["mechanism.name"].tolist() == ["regret", "second_price", "regret"]
    assert saved.summary["mechanism.reserve"].isna().tolist() == [True, False, True]
    again = au.sweep("out/scenario.toml")
    for name in ("runs", "summary", "differences", "series", "rounds"):
        assert_frame_equal(getattr(saved, name), getattr(again, name), check_dtype=False)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"points": []}, "points is empty"),
        ({"points": pd.DataFrame(columns=[COUNT])}, "points is empty"),
        ({"points": [POINTS[0], {}]}, "point 2 is empty"),
        ({"points": [*POINTS, {COUNT: 3.0, "equity.gamma": 1.5}]}, "points 2 and 4 are the same"),
        ({"points": [POINTS[0], {"equity.gama": 1}]}, "point 2, .*gamma"),
        ({"points": [{COUNT: 2.5}]}, "point 1, .*2.5"),
        ({"points": [{"seed": 2}]}, "seed is in points"),
        ({"points": np.ones((2, 2))}, "DataFrame"),
        ({"points": POINTS[0]}, "one dictionary per point"),
        ({"points": [0.1, 0.2]}, "point 1 is 0.1"),
        ({"points": ({"rounds": n} for n in range(1, 10**9))}, "over 10,000 points"),
        ({"points": POINTS, "vary": {COUNT: [1, 2]}}, "in both vary and points"),
        ({"vary": POINTS}, "as points="),
        ({"points": POINTS, "ranges": RANGES, "sample": 4}, "both points and ranges"),
        ({"ranges": RANGES}, "--sample"),
        ({"sample": 4}, "no key has a range"),
        ({"ranges": RANGES, "sample": 1}, "sample is 1"),
        ({"ranges": {}, "sample": 4}, "ranges is {}"),
        ({"ranges": {"equity.gamma": (1, 0.5)}, "sample": 4}, "lower end first"),
        ({"ranges": {"equity.gamma": (1, 1)}, "sample": 4}, "fix the key"),
        ({"ranges": {"equity.gamma": (0, np.inf)}, "sample": 4}, "two finite numbers"),
        ({"ranges": {"equity.gama": (0, 1)}, "sample": 4}, "gamma"),
        ({"ranges": {"equity.share": (0.5, 2)}, "sample": 4}, "equity.share"),
        ({"ranges": {COUNT: (1.5, 4)}, "sample": 4}, "give whole ends"),
        ({"ranges": RANGES, "sample": 2**40}, "lower the sample"),
        ({"replications": 2, "keep": ["round"]}, "did you mean 'rounds'"),
        ({"replications": 2, "keep": "firms"}, "no bidder has a history"),
    ],
)
def test_a_bad_design_is_refused_before_any_run(options, said, runs_done):
    with pytest.raises(au.AuctionError, match=said):
        au.sweep(SMALL, out="out", **options)
    assert runs_done.numbers == []
    assert not Path("out").exists()


@pytest.mark.parametrize("text", ["equity.gamma", "equity.gamma=1", "=0:1", "equity.gamma=a:b"])
def test_a_range_must_be_typed_with_both_ends(text, cli):
    assert "KEY=LOW:HIGH" in cli("sweep", "baseline", "--range", text, "--sample=4", expect=2).err


def indices_of(function, ranges, sample, spoil=()):
    summary = pd.DataFrame(sobol_points(ranges, sample, (), seed=1))
    values = function(*summary.to_numpy().T)
    summary.insert(0, "point", summary.index + 1)
    summary = summary.assign(runs=1, revenue=values)
    summary.loc[list(spoil), "runs"] = 0
    return sensitivity_table(summary, ["revenue"], 1), values


def ishigami(x, y, z):
    return np.sin(x) + 7 * np.sin(y) ** 2 + 0.1 * z**4 * np.sin(x)


def test_indices_match_ishigamis_closed_form_and_scipy():
    table, values = indices_of(ishigami, dict.fromkeys("xyz", (-np.pi, np.pi)), 2048)
    of_x, of_y, of_xz = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
    variance = of_x + of_y + of_xz
    for name, parts in (("first_order", [of_x, of_y, 0]), ("total", [of_x + of_xz, of_y, of_xz])):
        exact = np.array(parts) / variance
        assert table[name].to_numpy() == pytest.approx(exact, abs=0.02)
        assert ((table[f"{name}_low"] < exact) & (exact < table[f"{name}_high"])).all()
        assert (table[f"{name}_high"] - table[f"{name}_low"] < 0.15).all()
    a, b, *mixed = values.reshape(5, 1, -1)
    theirs = stats.sobol_indices(func={"f_A": a, "f_B": b, "f_AB": np.array(mixed)}, n=2048)
    assert table["first_order"].to_numpy() == pytest.approx(theirs.first_order)
    assert table["total"].to_numpy() == pytest.approx(theirs.total_order)


def test_a_failed_point_costs_its_row_and_a_constant_has_no_indices():
    ranges = dict.fromkeys("xy", (0, 1))
    table, _ = indices_of(lambda x, y: x + 0 * y, ranges, 100, spoil=[3, 103, 250])
    assert table["sample"].tolist() == [98, 98]
    assert table["total"].tolist() == pytest.approx([1, 0], abs=0.05)
    assert indices_of(lambda x, y: (x + 0.1) - x, ranges, 16)[0]["total"].isna().all()


def test_the_only_key_explains_everything():
    table, _ = indices_of(np.sin, {"x": (0, 1)}, 4)
    assert table.filter(regex="first_order|total").to_numpy().tolist() == [[1] * 6]


class Fee(au.Mechanism):
    """Revenue is `price` times `lots`, over 10."""

    def __init__(self, market, price: float = 0.5, lots: int = 1):
        super().__init__(market)
        self.fee = price * lots / 10

    def clear(self, bids):
        share = np.full(bids.shape, 1 / bids.shape[1])
        return share, share * self.fee


@pytest.mark.slow
def test_a_sweep_finds_the_indices_of_a_product_and_keeps_whole_keys_whole(cli):
    ranges = {"mechanism.price": (0, 1), "mechanism.lots": (1, 4)}
    result = au.sweep(scenario(Fee, rounds=1), ranges=ranges, sample=64, out="out")
    assert result.summary["mechanism.lots"].value_counts().to_dict() == dict.fromkeys(
        range(1, 5), 64
    )
    assert result.summary["mechanism.price"].between(0, 1, "neither").all()
    alone, together = np.array([2.5**2 / 12, 0.5**2 * 15 / 12]), 15 / 144
    variance = alone.sum() + together
    revenue = result.sensitivity.query("metric == 'revenue'")
    assert revenue["key"].tolist() == list(ranges)
    assert revenue["first_order"].to_numpy() == pytest.approx(alone / variance, abs=0.06)
    assert revenue["total"].to_numpy() == pytest.approx((alone + together) / variance, abs=0.06)
    assert_frame_equal(au.load_result("out").sensitivity, result.sensitivity)
    said = cli("report", "out", "--verbose").out
    assert "depends most on mechanism.price" in said
    assert "Intervals cover simulation noise" not in said
    assert Path("out/sensitivity.png").exists()


@pytest.mark.slow
def test_ranges_combine_with_vary_and_with_several_whole_keys(cli):
    Path("s.toml").write_text(SMALL.to_toml())
    spans = f"--range={COUNT}=1:4", "--range=rounds=5:8", "--range=equity.gamma=0:1"
    options = "--sample=2", "--vary=mechanism.name=regret,second_price", "--workers=1", "--no-plots"
    cli("sweep", "s.toml", *spans, *options, "--out=out")
    saved = au.load_result("out")
    assert [saved.runs[key].dtype.kind for key in (COUNT, "rounds", "equity.gamma")] == [*"iif"]
    assert saved.sensitivity.query("metric == 'revenue'").groupby("mechanism.name").ngroups == 2
    assert set(saved.differences["key"]) == {"mechanism.name"}
    assert_frame_equal(au.sweep("out").runs, saved.runs)


def test_a_panel_holds_each_runs_own_rows(monkeypatch):
    monkeypatch.setattr(panels, "_BATCH_ROWS", 7)
    points = [
        {"equity.gamma": 0.5},
        {"replications": 2, "bidders.majority.experience": {"gain": 0.1}},
    ]
    keep = ["rounds", "bidders", "firms"]
    result = au.sweep(SMALL, points=points, replications=2, keep=keep, out="out")
    for name in keep:
        panel = pd.read_parquet(f"out/{name}.parquet")
        assert_frame_equal(getattr(result, name), panel)
        for run in result.runs.to_dict("records"):
            alone = au.simulate(
                SMALL.with_overrides(points[run["point"] - 1] | {"seed": run["seed"]})
            )
            rows, own = panel[panel["run"] == run["run"]], getattr(alone, name)
            if own is None:
                assert rows.empty
                continue
            assert_frame_equal(rows[own.columns].reset_index(drop=True), own, check_dtype=False)
            for key in ("point", "seed", "equity.gamma"):
                assert set(rows[key]) == {run[key]}
    assert list(Path("out").rglob("run-*")) == []


def test_keeping_tables_changes_no_other_table_and_needs_no_folder():
    plain = au.sweep(SMALL, points=POINTS, replications=2)
    kept = au.sweep(SMALL, points=POINTS, replications=2, keep="bidders")
    assert_frame_equal(kept.summary, plain.summary)
    assert plain.bidders is kept.rounds is None
    assert kept.bidders.groupby("run")["replication"].first().tolist() == [1, 2] * 3
    assert_frame_equal(au.load_result(kept.save("out")).bidders, kept.bidders)
    assert_frame_equal(au.load_result(au.load_result("out").save("copy")).bidders, kept.bidders)


@needs(find_spec("duckdb"), "duckdb")
def test_duckdb_opens_a_panel():
    import duckdb

    result = au.sweep(SMALL, points=POINTS, keep=["bidders"], out="out")
    query = "SELECT sum(payment) / 12 FROM 'out/bidders.parquet' GROUP BY point ORDER BY point"
    with duckdb.connect() as database:
        revenue = [row[0] for row in database.sql(query).fetchall()]
    assert revenue == pytest.approx(result.summary["revenue"].tolist())


def test_a_panel_never_takes_a_users_file_or_gives_another_sweeps_rows(runs_done):
    Path("mine").mkdir()
    Path("mine/rounds.parquet").write_text("mine")
    with pytest.raises(au.AuctionError, match="rounds.parquet was not written by auctionsim"):
        au.sweep(SMALL, points=POINTS, keep="rounds", out="mine")
    assert runs_done.numbers == []
    first = au.sweep(SMALL, points=POINTS, keep="rounds", out="out")
    with pytest.raises(au.AuctionError, match="kept tables"):
        au.sweep(SMALL, points=POINTS, out="out", resume=True)
    au.sweep(SMALL, points=POINTS[::-1], keep="rounds").save("out", force=True)
    with pytest.raises(au.AuctionError, match="moved or replaced"):
        _ = first.rounds


def test_a_panel_that_will_not_fit_is_refused_before_any_run(monkeypatch, runs_done):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=5e6))
    with pytest.raises(au.AuctionError, match="5.0 MB free; keep fewer tables"):
        au.sweep(scenario(rounds=10_000), replications=20, keep="rounds", out="out")
    assert runs_done.numbers == []


DESIGNS = {
    "points": {"points": POINTS, "replications": 2, "keep": ["rounds", "bidders"]},
    "ranges": {"ranges": RANGES, "sample": 2, "keep": ["rounds"]},
}


@pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)
def test_a_resumed_sweep_does_only_what_is_missing_and_gives_the_same_files(design, runs_done):
    size = len(au.sweep(SMALL, **design, out="whole").runs)
    runs_done.stop_at.add(4)
    with pytest.raises(KeyboardInterrupt):
        au.sweep(SMALL, **design, out="out")
    [part] = Path("out").glob(".sweep-*/run-1/rounds.parquet")
    part.write_bytes(part.read_bytes()[:-20])
    for missing in ([1, *range(4, size)], []):
        runs_done.numbers.clear()
        au.sweep(SMALL, **design, out="out", resume=True)
        assert runs_done.numbers == missing
        assert files("out") == files("whole")


@needs(find_spec("distributed"), "the dask extra")
@pytest.mark.slow
def test_two_workers_and_a_cluster_give_the_same_files():
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    Path("elsewhere").mkdir()
    apart = {"cwd": "elsewhere", "stdout": subprocess.DEVNULL}
    loopback = "--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"
    with ExitStack() as stack:
        launch(stack, "dask", "scheduler", f"--port={port}", *loopback, **apart)
        alone = address, "--nthreads=1", "--no-nanny", "--local-directory=.", *loopback
        launch(stack, "dask", "worker", *alone, **apart)
        for name, design in DESIGNS.items():
            au.sweep(SMALL, **design, out=f"{name}-1")
            au.sweep(SMALL, **design, out=f"{name}-2", workers=2)
            au.sweep(SMALL, **design, out=f"{name}-dask", scheduler=address)
            assert "rounds.parquet" in files(f"{name}-1")
            assert files(f"{name}-1") == files(f"{name}-2") == files(f"{name}-dask")
        assert list(Path("elsewhere").rglob("*.parquet")) == []


@pytest.fixture(scope="module")
def grid():
    vary = {"mechanism.name": ["regret", "second_price"], "equity.gamma": [0.25, 1]}
    return au.sweep(SMALL, vary, replications=2)


@pytest.mark.parametrize(
    ("name", "options"),
    [("welfare", {}), *((name, {"metric": "welfare"}) for name in ("over_time", "frontier"))],
)
@pytest.mark.parametrize("own_axis", [False, True])
def test_one_metric_is_legible_in_one_column_of_a_paper(grid, name, options, own_axis):
    from matplotlib import pyplot

    ax = Figure(figsize=(3.4, 3)).subplots() if own_axis else None
    figure = au.plot(grid, name, ax, **options)
    figure.draw_without_rendering()
    [ax] = figure.axes
    box = figure.get_tightbbox()
    assert figure.get_figwidth() == 3.4
    assert (box.min >= 0).all()
    assert (box.max <= figure.get_size_inches()).all()
    assert min(text.get_fontsize() for text in ax.findobj(Text) if text.get_text()) >= 8
    assert ax.get_ylabel() == "Welfare per round"
    if name == "welfare":
        drawn = np.concatenate([bars.lines[0].get_ydata() for bars in ax.containers])
        assert drawn.tolist() == grid.summary["welfare"].tolist()
    pyplot.close(figure)


def test_an_unknown_metric_is_refused(grid):
    with pytest.raises(au.AuctionError, match="did you mean 'revenue'"):
        au.plot(grid, "revenu")
    with pytest.raises(au.AuctionError, match="no metric 'revenu'"):
        au.plot(grid, "over_time", metric="revenu")
    with pytest.raises(au.AuctionError, match="only a sweep's figures"):
        au.plot(au.simulate(SMALL), "revenue", metric="revenue")
