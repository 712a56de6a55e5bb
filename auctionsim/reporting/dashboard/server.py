"""Serving the dashboard on this machine alone."""

import os
import socket
import warnings
from importlib.util import find_spec
from typing import TYPE_CHECKING

from auctionsim._util.extras import missing_extra
from auctionsim.errors import AuctionError

if TYPE_CHECKING:
    from auctionsim.scenario import Scenario

_HOST = "127.0.0.1"
#: What each new page starts from: the scenario, and the rounds already played.
opening: "tuple[Scenario, int]"


def require_extra() -> None:
    if not all(find_spec(name) for name in ("solara", "altair")):
        raise missing_extra("the dashboard", "viz")


def serve(scenario: "Scenario", rounds: int, port: int, open_browser: bool) -> None:
    """Run until interrupted."""
    from .session import Session

    global opening
    Session(scenario, rounds)  # what cannot be shown is refused here, and not on a blank page
    opening = scenario, rounds
    try:
        socket.create_server((_HOST, port)).close()
    except OSError as error:
        raise AuctionError(
            f"--port {port} cannot be used ({error.strerror}); give another"
        ) from None

    # Solara reads its settings on import.
    os.environ["SOLARA_TELEMETRY_MIXPANEL_ENABLE"] = "False"
    os.environ["SOLARA_THEME_SHOW_BANNER"] = "False"
    os.environ["SOLARA_THEME_VARIANT"] = "light"
    # Solara warns about the code of Mesa's components, and about cookies without HTTPS.
    warnings.filterwarnings("ignore", category=UserWarning, module="solara")
    from solara.__main__ import cli

    print(f"The dashboard is at http://{_HOST}:{port}. Stop it with Ctrl-C.", flush=True)
    arguments = ["run", f"{__package__}.app", f"--host={_HOST}", f"--port={port}"]
    arguments += ["--production", "--no-check-version", "--open" if open_browser else "--no-open"]
    cli(arguments, standalone_mode=False)
