"""Progress of long computations, reported from any depth of the library.

    with task("Solving entry", total=len(steps)) as advance:
        for done, step in enumerate(steps, 1):
            ...
            advance(done)

Tasks may be nested. The command line installs a display for them with `showing`. Without one, a
notebook or an interactive session gets a line on stderr for a slow task, and a script gets nothing.
"""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar

#: Called with the number of steps done so far.
Advance = Callable[[int], None]
#: Shows one task, given its label and its total number of steps.
Display = Callable[[str, int | None], AbstractContextManager[Advance]]

_display: ContextVar[Display | None] = ContextVar("display", default=None)


def task(label: str, total: int | None = None) -> AbstractContextManager[Advance]:
    """A long computation. `total` is its number of steps, or None if that is not known."""
    display = _display.get()
    if display is None and _is_interactive():
        display = _INTERACTIVE
    return display(label, total) if display else nullcontext(lambda done: None)


@contextmanager
def showing(display: Display) -> Iterator[None]:
    """Send the tasks that start inside this block to `display`."""
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)


class LogLines:
    """A display that prints a line on stderr once a task has proved slow, and then at intervals.

    The interval is kept per label, so a task that is repeated many times does not flood a log.
    """

    def __init__(self, first_after: float, interval: float = 10.0) -> None:
        self._first_after = first_after
        self._interval = interval
        self._quiet_until: dict[str, float] = {}

    @contextmanager
    def __call__(self, label: str, total: int | None) -> Iterator[Advance]:
        slow_from = time.monotonic() + self._first_after

        def advance(done: int) -> None:
            now = time.monotonic()
            if now >= max(slow_from, self._quiet_until.get(label, slow_from)):
                self._quiet_until[label] = now + self._interval
                state = f"{done:,} of {total:,} ({done / total:.0%})" if total else f"step {done:,}"
                print(f"{label}: {state}", file=sys.stderr, flush=True)

        yield advance


_INTERACTIVE = LogLines(first_after=3.0)


def _is_interactive() -> bool:
    """Whether Python is at a prompt, or in IPython or a notebook."""
    get_ipython = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)
    return hasattr(sys, "ps1") or bool(sys.flags.interactive) or get_ipython() is not None
