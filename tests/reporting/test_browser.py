"""The dashboard and the reports, in real Chromium."""

import shutil
import socket
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path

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


@needs(find_spec("solara"), "the viz extra")
def test_the_dashboard_steps_resets_changes_compares_and_downloads(page, cli):
    from playwright.sync_api import expect

    def shows(rounds, mechanism, **parameters):
        overrides = {"rounds": rounds, "seed": 7, "mechanism": {"name": mechanism, **parameters}}
        revenue = au.simulate(au.load_scenario("baseline", overrides)).rounds["revenue"].mean()
        expect(page.locator(".figure").first).to_have_text(f"{rounds:,}")
        expect(page.locator(".figure").nth(1)).to_have_text(f"{revenue:.4g}")
        return revenue

    def press(name):
        page.get_by_role("button", name=name).click()

    def download(name):
        with page.expect_download() as started:
            press(name)
        return Path(started.value.path()).read_bytes()

    def enter(label, text):
        page.get_by_label(label).fill(text)
        page.get_by_label(label).press("Enter")

    port = free_port()
    with ExitStack() as stack:
        server = launch(stack, "auctionsim", "dashboard", "--no-open", "--seed=7", "--port", port)
        wait_for(lambda: listening(port), server)
        page.goto(f"http://127.0.0.1:{port}")
        press("Step")
        shows(1, "regret")
        assert download("Time series").count(b"\n") == 2
        press("Reset")
        expect(page.get_by_text("No round has been played")).to_be_visible()
        page.get_by_label("Mechanism").click(force=True)
        page.get_by_role("option", name="bid_preference", exact=True).click()
        press("Pin this run")
        press("Run many")
        before = shows(1000, "bid_preference")

        enter("Preference", "-1")
        expect(page.get_by_text("preference is -1")).to_be_visible()
        enter("Preference", "0.5")
        expect(page.get_by_text("preference is -1")).to_be_hidden()
        assert shows(1000, "bid_preference", preference=0.5) < before
        page.locator(".settings [role=slider]").first.press("ArrowRight")
        gap = shows(1000, "bid_preference", preference=0.7) - before
        assert float(page.locator(".change").first.inner_text()[8:]) == pytest.approx(gap, rel=1e-3)
        expect(page.get_by_text("with preference = 0.05 (now 0.7)")).to_be_visible()
        expect(page.get_by_text("95% intervals cover simulation noise only")).to_be_visible()
        series, scenario = download("Time series"), download("Scenario")

        press("▶")
        expect(page.locator(".figure").first).not_to_have_text("1,000")
        press("❚❚")
        expect(page.get_by_role("button", name="Step")).to_be_enabled()

        page.set_viewport_size({"width": 420, "height": 800})
        page.wait_for_function(
            "[...document.querySelectorAll('img.charts')].some(i => i.height > 4 * i.width)"
        )
    assert page.faults == []

    same = "--rounds=1000", "--seed=7", "--set=mechanism={name='bid_preference', preference=0.7}"
    cli("run", "baseline", *same, "--out=direct", "--no-plots")
    Path("downloaded.toml").write_bytes(scenario)
    cli("run", "downloaded.toml", "--out=again", "--no-plots")
    assert series == Path("direct/rounds.csv").read_bytes() == Path("again/rounds.csv").read_bytes()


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
