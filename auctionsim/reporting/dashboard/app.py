"""The page. SolaraViz supplies its frame, and the buttons that step, play and reset."""

from collections.abc import Callable
from functools import partial
from typing import Any

import solara
from mesa.visualization import SolaraViz
from mesa.visualization.utils import force_update, update_counter

from ...mechanisms import MECHANISMS
from ...strategies import STRATEGIES
from ..caveats import Case, caveats_of
from ..content import Caveat, Gravity
from ..wording import capital
from . import server
from .session import Session
from .views import picture, tiles

# SolaraViz's card of parameters stays empty, as it could apply them only at a reset.
_CSS = """
.v-navigation-drawer .v-card:has(> .v-card__text > div:only-child:empty),
.v-navigation-drawer .v-card:has(> .v-card__text:empty) { display: none; }
.settings { display: grid !important; grid-template-columns: repeat(4, 1fr); gap: 0 16px; }
.figure { font-size: 1.25rem; font-weight: 500; }
.measure { color: #555; font-size: .8rem; }
.caveat { font-size: .85rem; padding: 2px 10px;
  background: #fdf6e3; border-left: 4px solid #e69f00; }
.caveat-warning { background: #fdece5; border-color: #a32a00; }
"""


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
            Actions(session)
        Settings(session, change)
        Results(session)


@solara.component
def Settings(session: Session, change: Callable[[str, Any], None]) -> None:
    """Each input keeps its own state, so that a round played meanwhile cannot undo any typing."""

    def bound(key: str) -> dict[str, Any]:
        return {"value": session.initial[key], "on_value": partial(change, key)}

    def choice(label: str, key: str, names: list[str]) -> None:
        solara.Select(label, values=sorted({*names, session.initial[key]}), **bound(key))

    with solara.Div(classes=["settings"]):
        choice(f"Mechanism{session.when}", "mechanism", MECHANISMS.names())
        for key, (label, _) in session.goals.items():
            solara.InputFloat(label + session.when, **bound(key))
        solara.InputFloat("Contamination (epsilon)", **bound("epsilon"))
        solara.InputInt("Seed", **bound("seed"))
        for group in session.groups:
            solara.InputInt(f"{capital(group)} bidders", **bound(f"{group}_count"))
            asked = ", if its class asks one" * session.has_own_class(group)
            choice(f"{capital(group)} strategy{asked}", f"{group}_strategy", STRATEGIES.names())


@solara.component
def Actions(session: Session) -> None:
    rounds = solara.use_reactive(1000)

    def run() -> None:
        session.run(rounds.value)
        force_update()

    with solara.Card():
        with solara.Row(style={"align-items": "center"}):
            solara.InputInt("Rounds", value=rounds)
            solara.Button("Run many", color="primary", on_click=run)
        with solara.Row(justify="space-between", style={"padding-top": "20px"}):
            solara.FileDownload(session.rounds_csv, "rounds.csv", "Time series")
            solara.FileDownload(session.scenario_toml, "scenario.toml", "Scenario")


@solara.component
def Results(session: Session) -> None:
    update_counter.get()
    with session.lock:
        if session.problem:
            solara.Error(children=[solara.Text(session.problem)], dense=True)
        model = session.model
        if not model.round:
            solara.Info(
                "No round has been played. Press Step, ▶ or Run many. Changing a setting replays "
                "the rounds so far under it, on the same seed."
            )
            return
        overview = session.overview()
        case = Case(overview.scenario, overview.summary)
        with solara.Row(justify="space-between", style={"padding": "0"}):
            for measure, figure, detail in tiles(case):
                with solara.Column(gap="0"):
                    solara.Text(measure, classes=["measure"])
                    solara.Text(figure, classes=["figure"])
                    solara.Text(detail, classes=["measure"])
        # Warnings come before the picture; the rest would push it off a laptop's screen.
        caveats = caveats_of(case)
        Caveats([each for each in caveats if each.gravity is Gravity.WARNING])
        solara.Image(picture(overview, model), width="100%")
        Caveats([each for each in caveats if each.gravity is not Gravity.WARNING])


@solara.component
def Caveats(caveats: list[Caveat]) -> None:
    with solara.Column(gap="2px"):
        for caveat in caveats:
            classes = ["caveat", f"caveat-{caveat.label.lower()}"]
            solara.Text(f"{caveat.label}: {caveat.text}", classes=classes)
