"""How the command line shows progress: bars on a terminal, and lines in a log."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from auctionsim._util.progress import Advance, Display, LogLines

_SECONDS_BEFORE_PROGRESS = 1.0


def display_on_stderr() -> Display:
    console = Console(stderr=True)
    return Bars(console) if console.is_terminal else LogLines(_SECONDS_BEFORE_PROGRESS)


class Bars:
    """A display with one bar per unfinished task. A task that ends quickly gets none."""

    def __init__(self, console: Console) -> None:
        label = TextColumn("{task.description}", markup=False)
        columns = label, BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
        self._bars = Progress(*columns, console=console, transient=True)

    @contextmanager
    def __call__(self, label: str, total: int | None) -> Iterator[Advance]:
        bars = self._bars
        bar = bars.add_task(label, total=total, visible=False)
        slow_from = time.monotonic() + _SECONDS_BEFORE_PROGRESS

        def advance(done: int) -> None:
            bars.update(bar, completed=done)
            if time.monotonic() >= slow_from:
                # The tasks that enclose a slow one are slow too.
                for started in bars.task_ids[: bars.task_ids.index(bar) + 1]:
                    bars.update(started, visible=True)
                bars.start()

        try:
            yield advance
        finally:
            bars.remove_task(bar)
            if not bars.tasks:
                bars.stop()
