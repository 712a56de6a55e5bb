"""The dashboard and the reports, in real Chromium."""

import io
import shutil
import signal
import socket
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path

import pandas as pd
import pytest

import auctionsim as au
from tests.helpers import free_port, launch, needs, wait_for

CHROMIUM = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
pytestmark = needs(CHROMIUM and find_spec("playwright"), "Chromium on the PATH, and playwright")
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@pytest.fixture
def page():
    """A laptop's window that lists console errors and refused outside requests in `faults`."""
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.set_default_timeout(60_000)
        page.faults = []

        def refuse(route):
            page.faults.append(route.request.url)
            route.abort()

        page.route(lambda url: not url.startswith(("http://127.0.0.1:", "file:", "blob:")), refuse)
        page.on("console", lambda said: said.type == "error" and page.faults.append(said.text))
        page.on("pageerror", lambda error: page.faults.append(str(error)))
        yield page
        browser.close()


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Dashboard:
    """A served dashboard, open in a page."""

    def __init__(self, stack, page, *arguments):
        self.page, self.port = page, free_port()
        options = "--no-open", "--port", self.port
        self.server = launch(stack, "auctionsim", "dashboard", *arguments, *options)
        wait_for(lambda: listening(self.port), self.server)
        page.goto(f"http://127.0.0.1:{self.port}")

    def press(self, name):
        self.page.get_by_role("button", name=name).click()

    def download(self, name):
        with self.page.expect_download() as started:
            self.press(name)
        return Path(started.value.path()).read_bytes()

    def enter(self, label, text):
        self.page.get_by_label(label).fill(text)
        self.page.get_by_label(label).press("Enter")

    def choose(self, label, option):
        self.page.get_by_label(label, exact=True).first.click(force=True)
        self.page.get_by_role("option", name=option, exact=True).click()

    def play(self):
        """Press play, and wait for the rounds to go by."""
        from playwright.sync_api import expect

        before = self.page.locator(".figure").first.inner_text()
        self.press("▶")
        expect(self.page.locator(".figure").first).not_to_have_text(before)

    def stops_cleanly_on(self, number):
        self.server.send_signal(number)
        assert self.server.wait(20) == 0
        assert "Traceback" not in self.server.stdout.read()
        assert not listening(self.port)


@needs(find_spec("solara"), "the viz extra")
def test_the_dashboard_steps_resets_changes_compares_and_downloads(page, cli):
    from playwright.sync_api import expect

    def shows(rounds, mechanism, **parameters):
        overrides = {"rounds": rounds, "seed": 7, "mechanism": {"name": mechanism, **parameters}}
        revenue = au.simulate(au.load_scenario("baseline", overrides)).rounds["revenue"].mean()
        expect(page.locator(".figure").first).to_have_text(f"{rounds:,}")
        expect(page.locator(".figure").nth(1)).to_have_text(f"{revenue:.4g}")
        return revenue

    with ExitStack() as stack:
        dashboard = Dashboard(stack, page, "--seed=7")
        press, enter, download = dashboard.press, dashboard.enter, dashboard.download
        press("Step")
        shows(1, "regret")
        assert download("Time series").count(b"\n") == 2
        press("Reset")
        expect(page.get_by_text("No round has been played")).to_be_visible()
        dashboard.choose("Mechanism", "bid_preference")
        press("Pin this run")
        press("Run many")
        before = shows(1000, "bid_preference")

        enter("Preference", "-1")
        expect(page.get_by_text("preference is -1")).to_be_visible()
        enter("Preference", "0.5")
        expect(page.get_by_text("preference is -1")).to_be_hidden()
        assert shows(1000, "bid_preference", preference=0.5) < before
        page.locator(".settings [role=slider]").first.press("ArrowRight")
        gap = shows(1000, "bid_preference", preference=0.51) - before
        assert float(page.locator(".change").first.inner_text()[8:]) == pytest.approx(gap, rel=1e-3)
        expect(page.get_by_text("with preference = 0.05 (now 0.51)")).to_be_visible()
        expect(page.get_by_text("95% intervals cover simulation noise only")).to_be_visible()
        series, scenario = download("Time series"), download("Scenario")

        dashboard.play()
        press("❚❚")
        expect(page.get_by_role("button", name="Step")).to_be_enabled()

        page.set_viewport_size({"width": 420, "height": 800})
        page.wait_for_function(
            "[...document.querySelectorAll('img.charts')].some(i => i.height > 4 * i.width)"
        )
        assert page.faults == []
        page.set_viewport_size({"width": 1366, "height": 768})
        dashboard.play()
        dashboard.stops_cleanly_on(signal.SIGINT)

    same = "--rounds=1000", "--seed=7", "--set=mechanism={name='bid_preference', preference=0.51}"
    cli("run", "baseline", *same, "--out=direct", "--no-plots")
    Path("downloaded.toml").write_bytes(scenario)
    cli("run", "downloaded.toml", "--out=again", "--no-plots")
    assert series == Path("direct/rounds.csv").read_bytes() == Path("again/rounds.csv").read_bytes()


@pytest.mark.slow
@needs(find_spec("solara"), "the viz extra")
def test_a_lies_gain_a_refused_value_a_reload_and_downloads_in_play(page):
    from playwright.sync_api import expect

    def utility(strategy):
        keys = {"rounds": 2000, "mechanism": "first_price", "bidders.minority.strategy": strategy}
        bidders = au.simulate(au.load_scenario("baseline", keys)).bidders
        return bidders.query("group == 'minority'")["utility"].sum() / 2000

    rounds, problems = page.locator(".figure").first, page.locator(".problem")
    with ExitStack() as stack:
        dashboard = Dashboard(stack, page, "baseline", "--set=mechanism=first_price")
        expect(page.locator(".scenario")).to_contain_text("Scenario baseline")
        dashboard.enter("Rounds", "2,000")
        dashboard.press("Run many")
        expect(rounds).to_have_text("2,000")
        dashboard.press("Pin this run")
        dashboard.choose("Strategy", "shade")
        change = page.locator(".tiles > div", has_text="Minority utility").locator(".change")
        gain = utility("shade") - utility("truthful")
        assert gain > 0
        assert float(change.inner_text().removeprefix("Change: ")) == pytest.approx(gain, rel=1e-3)

        # A refused number of rounds plays none, and its error goes with the next action.
        dashboard.enter("Rounds", "abc")
        dashboard.press("Run many")
        expect(problems).to_contain_text("Rounds is 'abc'")
        dashboard.press("Step")
        expect(rounds).to_have_text("2,001")
        expect(problems).to_have_count(0)

        # A refused setting is not played, and the page says so until it is corrected or undone.
        dashboard.enter("Equity target", "7")
        refusal = page.locator(".settings .problem")
        expect(refusal).to_contain_text("equity.share is 7")
        dashboard.press("Step")
        expect(rounds).to_have_text("2,002")
        expect(page.locator(".scenario")).to_contain_text("an equity target of 20.0%")
        expect(problems).to_have_count(2)
        field = page.get_by_label("Equity target").bounding_box()
        assert refusal.bounding_box()["y"] > field["y"] + field["height"]
        dashboard.press("Close")
        expect(problems).to_have_count(0)
        expect(page.get_by_label("Equity target")).to_have_value("0.2")

        page.reload()
        expect(rounds).to_have_text("2,002")
        expect(page.get_by_text("minority strategy = truthful (now shade)")).to_be_visible()

        dashboard.play()
        series = pd.read_csv(io.BytesIO(dashboard.download("Time series")))
        expect(page.get_by_role("button", name="Step")).to_be_enabled()
        Path("downloaded.toml").write_bytes(dashboard.download("Scenario"))
        assert len(series) > 2002
        again = au.simulate("downloaded.toml").rounds
        assert series["revenue"].tolist() == pytest.approx(again["revenue"].tolist(), rel=1e-12)

        dashboard.play()
        assert page.faults == []
        dashboard.stops_cleanly_on(signal.SIGTERM)


def test_a_report_opens_alone_and_users_text_stays_text(page, cli):
    markup = "<img src=x onerror=alert(1)> $\\frac{$"
    Path("s.toml").write_text(au.load_scenario("baseline", {"description": markup}).to_toml())
    cli("run", "s.toml", "--rounds=200", "--out=out")
    alone = Path(shutil.move("out/report.html", "report.html")).resolve()
    shutil.rmtree("out")
    page.goto(alone.as_uri())
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 5
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert "Revenue averaged" in page.inner_text("body")
    assert "<img src=x onerror=alert(1)>" in page.text_content("details")
    assert page.faults == []
