"""Serving the dashboard on this machine alone."""

import os
import socket
import sys
import threading
import warnings
from contextlib import suppress
from importlib.util import find_spec
from typing import TYPE_CHECKING, NamedTuple, NoReturn

from auctionsim._util.extras import missing_extra
from auctionsim.errors import AuctionError

if TYPE_CHECKING:
    from auctionsim.scenario import Scenario

    from .session import Session

_HOST = "127.0.0.1"


class Opening(NamedTuple):
    """What a browser is shown when it first opens the page."""

    #: The scenario's name.
    name: str
    session: "Session"


opening: Opening


def require_extra() -> None:
    if not all(find_spec(name) for name in ("solara", "altair")):
        raise missing_extra("the dashboard", "viz")


def serve(name: str, scenario: "Scenario", rounds: int, port: int, open_browser: bool) -> NoReturn:
    """Run until Ctrl-C or SIGTERM, and then end the process."""
    from .session import Session

    global opening
    # What cannot be shown is refused here, and not on a blank page.
    opening = Opening(name, Session(scenario, rounds))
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

    arguments = ["run", f"{__package__}.app", f"--host={_HOST}", f"--port={port}"]
    arguments += ["--production", "--no-check-version", "--open" if open_browser else "--no-open"]
    # Outside the main thread, the web server leaves the signals to us.
    thread = threading.Thread(target=cli, args=[arguments], kwargs={"standalone_mode": False})
    status = 0
    with suppress(KeyboardInterrupt, SystemExit):  # the command line turns SIGTERM into the latter
        print(f"The dashboard is at http://{_HOST}:{port}. Stop it with Ctrl-C.", flush=True)
        thread.start()
        while thread.is_alive():
            thread.join(0.2)  # on Windows, Ctrl-C does not interrupt an endless wait
        status = 1  # the server has failed, and has printed why
    # Threads that are playing rounds cannot be stopped, and there is nothing to save.
    try:
        sys.stdout.flush()
    finally:
        os._exit(status)
