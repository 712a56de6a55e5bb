"""Names of any length and in any script are legible in the figures."""

import io
from pathlib import Path

import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from matplotlib.figure import Figure

import auctionsim as au
from auctionsim.reporting.render import lettering
from auctionsim.reporting.render.figures import figure_of

pytestmark = pytest.mark.filterwarnings("error:Glyph", "error:constrained_layout")
CHINESE = "中小企业", "大型企业"


def run_with(names):
    groups = [{"name": name, "share": 0.05} for name in names[:-1]] + [{"name": names[-1]}]
    bidders = [{"group": name} for name in names]
    return au.simulate(au.Scenario(groups=groups, bidders=bidders, rounds=20))


@pytest.fixture
def installed(monkeypatch):
    """Pretend that only some font files are installed."""

    def install(*paths):
        monkeypatch.setattr(
            font_manager.fontManager, "ttflist", [*font_manager.fontManager.ttflist]
        )
        monkeypatch.setattr(lettering, "_installed_fonts", lambda: list(paths))
        lettering._other_family_with.cache_clear()

    yield install
    lettering._other_family_with.cache_clear()


def font_with(letters):
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0)), pen.lineTo((500, 800)), pen.lineTo((1000, 0)), pen.closePath()
    builder, glyph = FontBuilder(1000), pen.glyph()
    builder.setupGlyphOrder([".notdef", "triangle"])
    builder.setupCharacterMap(dict.fromkeys(map(ord, letters), "triangle"))
    builder.setupGlyf({".notdef": glyph, "triangle": glyph})
    builder.setupHorizontalMetrics({".notdef": (1000, 0), "triangle": (1000, 0)})
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Triangles", "styleName": "Regular"})
    builder.setupOS2(), builder.setupPost()
    builder.save("triangles.ttf")
    return str(Path("triangles.ttf").resolve())


def test_an_installed_font_that_has_the_letters_is_used(installed):
    installed(font_with("".join(CHINESE)))
    figure = figure_of(run_with(CHINESE)._report().charts["utility"])
    figure.savefig(io.BytesIO())  # which warns of any box
    labels = figure.axes[0].get_legend().get_texts()
    assert [(text.get_text(), text.get_fontfamily()[-1]) for text in labels] == [
        (name, "Triangles") for name in CHINESE
    ]


def test_without_such_a_font_names_are_numbered_and_the_reader_is_told(installed, cli):
    installed()
    result, key = run_with(CHINESE), "[1] is 中小企业; [2] is 大型企业"
    assert key in cli("report", result.save("o")).out
    assert key in Path("o/report.html").read_text(encoding="utf-8")
    with pytest.warns(UserWarning, match="No installed font"):
        figure = au.plot(result, "utility", Figure().subplots())
    assert [text.get_text() for text in figure.axes[0].get_legend().get_texts()] == ["[1]", "[2]"]


def test_very_long_names_keep_their_legend_and_stay_distinct():
    names = [f"{'service-disabled veteran-owned firms ' * 5}of region {n}" for n in range(6)]
    figure = figure_of(run_with(names)._report().charts["unit_prices"])
    figure.draw_without_rendering()
    [ax] = figure.axes
    legend = ax.get_legend()
    assert all(figure.bbox.contains(*corner) for corner in legend.get_window_extent().corners())
    assert len({text.get_text() for text in legend.get_texts()}) == len(names)
    assert ax.bbox.height > 2.5 * figure.dpi
