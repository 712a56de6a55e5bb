"""The card of settings in the side panel."""

from collections.abc import Callable
from functools import partial
from typing import Any

import reacton.ipyvuetify as vuetify
import solara
from mesa.visualization.utils import force_update, update_counter

from .controls import Control
from .session import Session


@solara.component
def SettingsCard(session: Session) -> None:
    update_counter.get()
    # Without this argument the card would be drawn again in every round of play.
    state = session.settings, session.settings.changes, session.refusal
    Sections(session, state).key(f"after {session.restorations} restorations")


@solara.component
def Sections(session: Session, state: object) -> None:
    def act(action: Callable[..., None], *arguments: Any) -> None:
        action(*arguments)
        force_update()

    with solara.Card(classes=["settings-card"]):
        for heading, controls in session.settings.sections().items():
            solara.Text(heading, classes=["heading"])
            values = {control.key: control.value for control in controls}
            with solara.Div(classes=["settings"]):
                for control in controls:
                    # Two classes' parameters may share a name, but must not share what is typed.
                    owner = values.get(control.key.rpartition(".")[0])
                    kind = Choice if control.choices else Field
                    change = partial(act, session.change, control.key)
                    kind(control, change).key(f"{control.key} of {owner}")
                if session.refusal and session.refusal.key in values:
                    undo = partial(act, session.undo_refused)
                    Problem(session.refusal.message, "Close", undo).key("refusal")
        restore = partial(act, session.restore_scenario)
        solara.Button("Restore all settings", on_click=restore, small=True)


@solara.component
def Problem(message: str, button: str, on_click: Callable[[], None]) -> None:
    """An error with a button that removes it. It takes its own room, and so covers nothing."""
    with solara.Div(classes=["problem"], attributes={"role": "alert"}):
        solara.Text(message)
        solara.Button(button, on_click=on_click, small=True)


@solara.component
def Choice(control: Control, change: Callable[[Any], None]) -> None:
    choices = {str(control.written(choice)): choice for choice in control.choices}
    solara.Select(
        control.label,
        values=list(choices),
        value=control.written(control.value),
        on_value=lambda text: change(choices[text]),
    )


@solara.component
def Field(control: Control, change: Callable[[Any], None]) -> None:
    """It keeps its own text, so that a round played meanwhile cannot undo any typing."""
    text, set_text = solara.use_state(control.written(control.value))

    def enter(typed: str) -> None:
        set_text(typed)
        if typed != control.written(control.value):
            change(control.read(typed))

    def at_stop(at: int) -> str:
        return control.written(control.stops[at])

    with solara.Div():
        field = vuetify.TextField(
            label=control.label + " (optional)" * control.optional,
            v_model=text,
            on_v_model=set_text,
            hide_details=True,
        )
        vuetify.use_event(field, "change", lambda *event: enter(event[2] or ""))
        if control.stops:
            Slider(
                len(control.stops),
                control.nearest_stop(text),
                on_drag=lambda at: set_text(at_stop(at)),
                on_release=lambda at: enter(at_stop(at)),
            )


@solara.component
def Slider(
    stops: int, at: int, on_drag: Callable[[int], None], on_release: Callable[[int], None]
) -> None:
    """Solara's own slider reports every stop that is passed, and each would cause a replay."""
    slider = vuetify.Slider(
        v_model=at, on_v_model=on_drag, min=0, max=stops - 1, dense=True, hide_details=True
    )
    vuetify.use_event(slider, "change", lambda *event: on_release(event[2]))
