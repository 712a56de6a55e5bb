"""The card of settings."""

from collections.abc import Callable
from functools import partial
from typing import Any

import reacton.ipyvuetify as vuetify
import solara

from .controls import Control
from .settings import Settings


@solara.component
def SettingsCard(settings: Settings, change: Callable[[str, Any], None]) -> None:
    # Another class has other parameters, which must show even if the scenario is refused.
    _, redraw = solara.use_state(0)

    def changed(key: str, value: Any) -> None:
        change(key, value)
        redraw(lambda times: times + 1)

    with solara.Card(classes=["settings-card"]):
        for heading, controls in settings.sections().items():
            solara.Text(heading, classes=["heading"])
            values = {control.key: control.value for control in controls}
            with solara.Div(classes=["settings"]):
                for control in controls:
                    # Two classes' parameters may share a name, but must not share their typing.
                    owner = values.get(control.key.rpartition(".")[0])
                    kind = Choice if control.choices else Field
                    kind(control, partial(changed, control.key)).key(f"{control.key} of {owner}")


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
    """Solara's own reports every stop that is passed, and each would be a replay."""
    slider = vuetify.Slider(
        v_model=at, on_v_model=on_drag, min=0, max=stops - 1, dense=True, hide_details=True
    )
    vuetify.use_event(slider, "change", lambda *event: on_release(event[2]))
