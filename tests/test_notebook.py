"""What a user of a notebook sees."""

import json
import sys

import matplotlib
import pytest
from IPython.core.interactiveshell import InteractiveShell
from IPython.utils.capture import capture_output
from matplotlib import pyplot
from traitlets.config import Config

import auctionsim as au
from tests.helpers import ROOT, scenario


@pytest.fixture
def shown_by(monkeypatch, tmp_path):
    """Run a cell with inline figures, and give each of its outputs by media type."""
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])
    monkeypatch.setattr(InteractiveShell, "enable_gui", lambda *_: None)
    shell = InteractiveShell.instance(config=Config(HistoryManager={"enabled": False}))
    shell.display_formatter.active_types = shell.display_formatter.format_types

    def run(code):
        with capture_output() as captured:
            shell.display_trap.hook = sys.displayhook  # so a cell's value is captured too
            shell.run_cell(code).raise_error()
        return [output.data for output in captured.outputs]

    backend = matplotlib.get_backend()
    pyplot.close("all")
    with matplotlib.rc_context():
        run("%matplotlib inline")
        yield run
    pyplot.switch_backend(backend)
    InteractiveShell.clear_instance()


def test_the_example_runs_and_shows_each_thing_once(shown_by):
    notebook = json.loads((ROOT / "examples" / "tour.ipynb").read_text(encoding="utf-8"))
    reports = figures = 0
    for cell in (cell for cell in notebook["cells"] if cell["cell_type"] == "code"):
        assert not cell["outputs"]
        [output] = shown_by("".join(cell["source"]))
        assert " at 0x" not in output["text/plain"]
        reports += 'class="auctionsim' in output.get("text/html", "")
        figures += "image/png" in output
    assert (reports, figures) == (2, 2)
    [kept] = shown_by('figure = au.plot(result, "revenue")')
    assert "image/png" in kept


def test_a_results_html_has_its_report_and_keeps_users_text_as_text():
    @au.register_mechanism("<b>mine</b>")
    class Mine(type(au.make_mechanism("first_price", scenario().market))):
        pass

    result = au.simulate(scenario("<b>mine</b>", rounds=5))
    audited = au.audit(Mine, rounds=5)
    for html in (result._repr_html_(), audited._repr_html_()):
        assert "&lt;b&gt;mine&lt;/b&gt;" in html
        assert "<b>" not in html
    assert f"{result.rounds['revenue'].mean():.4g}" in result._repr_html_()
    assert "rounds (5 rows), bidders (10 rows)" in repr(result)
    del audited["holds"]
    assert "worst_violation" in audited._repr_html_()


def test_objects_say_what_they_are_now():
    model = au.AuctionModel(scenario("first_price", majority={"count": 2}, rounds=9))
    model.step()
    model.mechanism.reserve = 0.2
    first, second, _ = model.bidders
    first.strategy = au.make_strategy("shade", factor=0.8)
    second.remove()

    class Fame(au.History):
        def __init__(self, decay=0.5, start=0):
            self.decay = decay

    rule = "first_price(reserve=0.2, ties='first')"
    for item, text in (
        (model, "<AuctionModel: first_price, round 1 of 9, 2 bidders, seed 1>"),
        (model.config, "9 rounds, 1 minority + 2 majority bidders, gamma=0.25"),
        (model.mechanism, f"<Mechanism {rule}>"),
        (model.seller, f"<Seller: mechanism={rule}>"),
        (first, "<Bidder 1: minority, max_value=1, strategy=shade(factor=0.8)>"),
        (second, "<Bidder 2: has left>"),
        (Fame(), "<History Fame(decay=0.5)>"),
        (au.Feedback(*[model.market.max_values[:1] / 3] * 4, None), "bid=[0.3333]"),
    ):
        assert text in repr(item)
