"""The page. SolaraViz supplies its frame, and the buttons that step, play and reset."""

import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import mesa
import reacton.ipyvuetify as vuetify
import solara
from mesa.visualization import SolaraViz
from mesa.visualization.utils import force_update, update_counter

from auctionsim.reporting.caveats import caveats_of
from auctionsim.reporting.content import NOISE, Caveat, Gravity
from auctionsim.reporting.wording import listed

from . import server
from .captions import rules_by_period, without_commands
from .inputs import Problem, SettingsCard
from .session import Pinned, Session
from .tiles import ShownRun, Tile, tiles
from .views import picture

_CSS = Path(__file__).with_name("page.css").read_text(encoding="utf-8")
#: The seconds that play waits for a drawing, which may have failed.
_PATIENCE = 30
#: By browser, the session that it showed last. A page that is loaded again continues from it.
_LATEST: dict[str, Session] = {}


class Playback:
    """Connects SolaraViz's buttons with a session."""

    def __init__(self, session: Session) -> None:
        self.session = session
        #: Clear from the start of a drawing until it is on the page. Solara starts a drawing over
        #: whenever a round is played meanwhile, so play that did not wait would freeze the page.
        self.drawn = threading.Event()
        self.drawn.set()
        #: How often play has been stopped from outside SolaraViz.
        self.stops = 0
        self._has_stepped = False

    def stand_in(self) -> mesa.Model:
        """The model that SolaraViz is given. It passes on each step until `stop` is called."""
        playback, stops = self, self.stops

        class StandIn(mesa.Model):
            """SolaraViz resets by making a new instance."""

            def __init__(self, resets: bool = True) -> None:
                super().__init__(rng=0)
                if resets:
                    playback.session.reset()
                    force_update()

            def step(self) -> None:
                self.running = playback.step(stops)

        return StandIn(resets=False)

    def step(self, stops: int) -> bool:
        """Play a round unless play was stopped meanwhile. Return whether another may follow."""
        if not self.drawn.wait(_PATIENCE):
            self.drawn.set()
        with self.session.lock:
            if stops != self.stops:
                return False
            self._has_stepped, was_full = True, self.session.is_full
            self.session.run(1)
            return not was_full

    def stop(self) -> None:
        """End play. SolaraViz has no way to be paused, so the page then makes a new one."""
        with self.session.lock:
            self.stops, self._has_stepped = self.stops + self._has_stepped, False

    def download(self, content: Callable[[], Any]) -> Any:
        """Stop play first, so that the next download is of the same rounds."""
        self.stop()
        force_update()
        return content()


def _opened() -> Playback:
    earlier = _LATEST.get(solara.get_session_id())
    return Playback(earlier.reopened() if earlier else server.opening.session.reopened())


def _act(action: Callable[..., None], *arguments: Any) -> None:
    action(*arguments)
    force_update()


@solara.component
def Layout(children: list[Any]) -> None:
    """With `sidebar_open=None`, the side panel starts closed on a phone."""
    solara.AppLayout(children=children, sidebar_open=None)


@solara.component
def Page() -> None:
    playback = solara.use_memo(_opened, [])
    solara.use_effect(lambda: playback.stop, [])  # Solara calls the result when the page closes
    solara.Title(f"{server.opening.name} · auctionsim")
    solara.Style(_CSS)
    with solara.Column(gap="0"):
        Frame(playback)
        with solara.Sidebar():
            SettingsCard(playback.session)
        Actions(playback)
        Results(playback)


@solara.component
def Frame(playback: Playback) -> None:
    """After a stop, leave SolaraViz out for one render, so that its buttons lose their state."""
    update_counter.get()
    stops, set_stops = solara.use_state(playback.stops)
    solara.use_effect(lambda: set_stops(playback.stops), [playback.stops])
    with solara.Div():
        if stops == playback.stops:
            Buttons(playback)


@solara.component
def Buttons(playback: Playback) -> None:
    model = solara.use_reactive(solara.use_memo(playback.stand_in, []))
    SolaraViz(model, name=f"auctionsim: {server.opening.name}")


@solara.component
def Actions(playback: Playback) -> None:
    session = playback.session
    typed, set_typed = solara.use_state(session.rounds_to_run)
    series, scenario = solara.use_memo(
        lambda: [
            partial(playback.download, f) for f in (session.rounds_csv, session.scenario_toml)
        ],
        [],
    )

    def note(text: str | None) -> None:
        session.rounds_to_run = text or ""
        set_typed(session.rounds_to_run)

    def run() -> None:
        _act(session.run, session.rounds_to_run)

    with solara.Div(classes=["actions"]):
        vuetify.TextField(label="Rounds", v_model=typed, on_v_model=note, hide_details=True)
        solara.Button("Run many", color="primary", on_click=run)
        solara.Button("Pin this run", on_click=partial(_act, session.pin))
        solara.FileDownload(series, "rounds.csv", "Time series")
        solara.FileDownload(scenario, "scenario.toml", "Scenario")


@solara.component_vue("columns.vue")
def ChartColumns(columns: int, on_columns: Callable[[int], None]) -> None:
    """Reports how many charts fit side by side."""


@solara.component
def Results(playback: Playback) -> None:
    update_counter.get()
    session = _LATEST[solara.get_session_id()] = playback.session
    columns, set_columns = solara.use_state(0)  # until the browser has reported its width
    solara.use_effect(playback.drawn.set)
    with session.lock, solara.Column(gap="8px"):
        playback.drawn.clear()
        ChartColumns(columns=columns, on_columns=set_columns)
        model, pinned = session.model, session.pinned()
        if session.problem:
            Problem(session.problem, "Close", partial(_act, session.dismiss_problem))
        if session.refusal:
            text = "A setting in the side panel is refused. This run has the last accepted ones."
            Problem(text, "Undo", partial(_act, session.undo_refused))
        with solara.Div(classes=["scenario"]):
            name = server.opening.name + ", with your changes" * session.is_changed
            about = ": ".join(filter(None, [name, model.config.description]))
            solara.Text(f"Scenario {about}", classes=["heading"])
            for line in rules_by_period(model):
                solara.Text(line)
        if pinned:
            PinnedNote(session, pinned)
        if model.round:
            beside = pinned.model if pinned and pinned.unlike else None
            Outcomes(session, columns, (model, model.round, beside)).key("outcomes")
        else:
            solara.Info(
                "No round has been played. Press Run many, or Step or ▶ in the side panel (☰). "
                "Changing a setting there replays the rounds so far under it, on the same seed."
            )


@solara.component
def PinnedNote(session: Session, pinned: Pinned) -> None:
    text = "This run is pinned. Change a setting to compare another with it."
    if pinned.unlike:
        unlike = listed(pinned.unlike)
        text = f"The pinned run plays the same rounds on the same draws, with {unlike}."
    with solara.Div(classes=["pinned", "pinned-note"]):
        solara.Text(text)
        solara.Button("Unpin", on_click=partial(_act, session.unpin), small=True)


@solara.component
def Outcomes(session: Session, columns: int, state: object) -> None:
    """Drawing is slow, and Solara repeats it only if an argument differs, such as `state`."""
    with session.lock, solara.Column(gap="8px"):
        if not session.model.round:  # it was reset meanwhile
            return
        run, pinned = ShownRun(session.model), session.pinned()
        beside = ShownRun(pinned.model) if pinned and pinned.unlike else None
        caveats = [("", each) for each in caveats_of(run.case)]
        if beside:
            said = {caveat.text for _, caveat in caveats}
            further = [each for each in caveats_of(beside.case) if each.text not in said]
            caveats += [(" on the pinned run", each) for each in further]
        Tiles(tiles(run, beside))
        # Warnings come before the picture. The other caveats would push it off a laptop's screen.
        Caveats([each for each in caveats if each[1].gravity is Gravity.WARNING])
        if columns:
            charts = picture(run.overview, run.model, columns, beside.overview if beside else None)
            solara.Image(charts, width="100%", classes=["charts"])
        Caveats([each for each in caveats if each[1].gravity is not Gravity.WARNING])


@solara.component
def Tiles(shown: list[Tile]) -> None:
    with solara.Div():
        with solara.Div(classes=["tiles"]):
            for label, value, detail, comparison in shown:
                with solara.Div():
                    solara.Text(label, classes=["measure"])
                    solara.Text(value, classes=["figure"])
                    solara.Text(detail, classes=["measure"])
                    if comparison:
                        with solara.Div(classes=["pinned"]):
                            solara.Text(f"Pinned: {comparison.pinned}")
                            solara.Text(f"Change: {comparison.change}", classes=["change"])
                            solara.Text(comparison.interval, classes=["measure"])
        if any(
            t.detail.startswith("95%") or (t.comparison and t.comparison.interval) for t in shown
        ):
            solara.Text(f"The 95% intervals cover {NOISE}.", classes=["measure"])


@solara.component
def Caveats(caveats: list[tuple[str, Caveat]]) -> None:
    with solara.Column(gap="2px"):
        for whose, caveat in caveats:
            classes = ["caveat", f"caveat-{caveat.label.lower()}"]
            solara.Text(f"{caveat.label}{whose}: {without_commands(caveat.text)}", classes=classes)
