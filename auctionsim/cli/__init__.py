"""The command line: argument parsing and printing only.

Commands import what they need when they run, so that `--help` appears at once.
"""

import gc
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any

import typer

from auctionsim._version import __version__
from auctionsim.errors import AuctionError
from auctionsim.results.kinds import KINDS

from .guards import GuardedCommand
from .options import with_verbose

#: The order of the commands in the help. Any others follow by name.
_ORDER = list(dict.fromkeys(["run", "list", "init", *KINDS]))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"auctionsim {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Simulate equitable auctions. Start with: auctionsim run baseline"""


def make_app() -> typer.Typer:
    """Each module in `commands` defines the command of its name, in its function `command`."""
    app = typer.Typer(
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    names = [path.stem for path in (Path(__file__).parent / "commands").glob("[a-z]*.py")]
    for name in sorted(names, key=lambda n: ([*_ORDER, n].index(n), n)):
        command = import_module(f".commands.{name}", __package__).command
        if name in (*KINDS, "report"):
            command = with_verbose(command)
        app.command(name, cls=GuardedCommand, short_help=command.__doc__.partition("\n")[0])(
            command
        )
    return app


def _terminate(number: int, _: Any) -> None:
    raise SystemExit(128 + number)


@contextmanager
def _quick_imports() -> Iterator[None]:
    """Keep the garbage collector from searching the libraries' objects again and again.

    They are never freed, and searching them takes a quarter of a short command's time. So while
    modules are being imported, collections are rare, and what survives one is frozen.
    """
    usual, modules = gc.get_threshold(), len(sys.modules)

    def after_collection(phase: str, _: Any) -> None:
        nonlocal modules
        if phase == "stop":
            importing, modules = len(sys.modules) > modules, len(sys.modules)
            gc.set_threshold(20_000 if importing else usual[0], *usual[1:])
            if importing:
                gc.freeze()

    gc.callbacks.append(after_collection)
    try:
        yield
    finally:
        gc.callbacks.remove(after_collection)
        gc.set_threshold(*usual)


def main(arguments: list[str] | None = None) -> None:
    """Exit 0 when done, 1 when a check or a run fails, 2 on bad input, and 130 when interrupted."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a legacy console has no γ
    # SIGTERM is turned into an exception, so that unfinished files are cleared away.
    previous = signal.signal(signal.SIGTERM, _terminate)
    try:
        with _quick_imports():
            make_app()(arguments, prog_name="auctionsim")
    except AuctionError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        if error.filename is None:
            raise
        print(f"Error: {error.filename}: {error.strerror}; check that path", file=sys.stderr)
        sys.exit(2)
    except MemoryError:
        print("Error: out of memory; use fewer bidders, rounds or replications", file=sys.stderr)
        sys.exit(2)
    finally:
        signal.signal(signal.SIGTERM, previous)
