"""The page. SolaraViz supplies its frame, and the buttons that step, play and reset."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import solara
from mesa.visualization import SolaraViz
from mesa.visualization.utils import force_update, update_counter

from auctionsim.reporting.caveats import Case, caveats_of
from auctionsim.reporting.content import NOISE, Caveat, Gravity
from auctionsim.reporting.wording import listed
from auctionsim.simulation.run import overview_so_far

from . import server
from .differences import paired_half_widths
from .inputs import SettingsCard
from .session import Pinned, Session
from .tiles import differences, tiles
from .views import picture

_CSS = Path(__file__).with_name("page.css").read_text(encoding="utf-8")


@solara.component
def Layout(children: list[Any]) -> None:
    """Left to decide, the side panel starts closed on a phone, where it would cover the page."""
    solara.AppLayout(children=children, sidebar_open=None)


@solara.component
def Page() -> None:
    session = solara.use_memo(lambda: Session(*server.opening), [])
    model = solara.use_reactive(session.model)

    def adopt_reset() -> None:
        with session.lock:
            session.model = model.value
        force_update()

    def change(key: str, value: Any) -> None:
        session.change(key, value)
        model.set(session.model)
        force_update()

    solara.use_effect(adopt_reset, [model.value])
    solara.Title("auctionsim")
    solara.Style(_CSS)
    with solara.Column(gap="0"):
        SolaraViz(model, name="auctionsim")
        with solara.Sidebar():
            SettingsCard(session.settings, change)
        Actions(session)
        Results(session)


@solara.component
def Actions(session: Session) -> None:
    rounds = solara.use_reactive(1000)

    def run() -> None:
        session.run(rounds.value)
        force_update()

    def pin() -> None:
        session.pin()
        force_update()

    with solara.Div(classes=["actions"]):
        solara.InputInt("Rounds", value=rounds)
        solara.Button("Run many", color="primary", on_click=run)
        solara.Button("Pin this run", on_click=pin)
        solara.FileDownload(session.rounds_csv, "rounds.csv", "Time series")
        solara.FileDownload(session.scenario_toml, "scenario.toml", "Scenario")


@solara.component_vue("columns.vue")
def Columns(columns: int, on_columns: Callable[[int], None]) -> None:
    """Tells how many charts fit abreast."""


@solara.component
def Results(session: Session) -> None:
    update_counter.get()
    columns, set_columns = solara.use_state(0)  # until the browser has told its width
    solara.use_effect(session.drawn.set)
    with session.lock, solara.Column(gap="8px"):
        session.drawn.clear()
        Columns(columns=columns, on_columns=set_columns)
        pinned = session.pinned()
        if session.problem:
            with solara.Div(classes=["problem"]):
                solara.Error(children=[solara.Text(session.problem)], dense=True)
        if pinned:
            PinnedNote(session, pinned)
        if session.model.round:
            beside = pinned.model if pinned and pinned.unlike else None
            Figures(session, columns, (session.model, session.model.round, beside)).key("figures")
        else:
            solara.Info(
                "No round has been played. Press Run many, or Step or ▶ in the side panel (☰). "
                "Changing a setting there replays the rounds so far under it, on the same seed."
            )


@solara.component
def PinnedNote(session: Session, pinned: Pinned) -> None:
    def unpin() -> None:
        session.unpin()
        force_update()

    text = "This run is pinned. Change a setting to compare another with it."
    if pinned.unlike:
        unlike = listed(pinned.unlike)
        text = f"The pinned run plays the same rounds on the same draws, with {unlike}."
    with solara.Div(classes=["pinned", "pinned-note"]):
        solara.Text(text)
        solara.Button("Unpin", on_click=unpin, small=True)


@solara.component
def Figures(session: Session, columns: int, state: object) -> None:
    """Drawing is slow, and Solara does it anew only if an argument differs, such as `state`."""
    with session.lock, solara.Column(gap="8px"):
        model, pinned = session.model, session.pinned()
        if not model.round:  # reset meanwhile
            return
        overview = session.overview()
        case = Case(overview.scenario, overview.summary)
        caveats, beside, gaps = [("", each) for each in caveats_of(case)], None, {}
        if pinned and pinned.unlike:
            beside = overview_so_far(pinned.model)
            other = Case(beside.scenario, beside.summary)
            first = case.periods[-1].summary.get("first_round", 1)
            gaps = differences(case, other, paired_half_widths(model, pinned.model, first))
            said = {caveat.text for _, caveat in caveats}
            caveats += [(" on the pinned run", c) for c in caveats_of(other) if c.text not in said]
        Tiles(tiles(case), gaps)
        # Warnings come before the picture; the rest would push it off a laptop's screen.
        Caveats([each for each in caveats if each[1].gravity is Gravity.WARNING])
        if columns:
            charts = picture(overview, model, columns, beside)
            solara.Image(charts, width="100%", classes=["charts"])
        Caveats([each for each in caveats if each[1].gravity is not Gravity.WARNING])


@solara.component
def Tiles(shown: list[tuple[str, str, str]], gaps: dict[str, tuple[str, str, str]]) -> None:
    with solara.Div():
        with solara.Div(classes=["tiles"]):
            for measure, figure, detail in shown:
                with solara.Div():
                    solara.Text(measure, classes=["measure"])
                    solara.Text(figure, classes=["figure"])
                    solara.Text(detail, classes=["measure"])
                    if measure in gaps:
                        then, gap, ends = gaps[measure]
                        with solara.Div(classes=["pinned"]):
                            solara.Text(f"Pinned: {then}")
                            solara.Text(f"Change: {gap}", classes=["change"])
                            solara.Text(ends, classes=["measure"])
        if any(lines[2].startswith("95%") for lines in [*shown, *gaps.values()]):
            solara.Text(f"The 95% intervals cover {NOISE}.", classes=["measure"])


@solara.component
def Caveats(caveats: list[tuple[str, Caveat]]) -> None:
    with solara.Column(gap="2px"):
        for whose, caveat in caveats:
            classes = ["caveat", f"caveat-{caveat.label.lower()}"]
            solara.Text(f"{caveat.label}{whose}: {caveat.text}", classes=classes)
