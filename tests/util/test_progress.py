import io
import sys
import time

import pytest
from rich.console import Console

from auctionsim._util.progress import LogLines, showing, task
from auctionsim.cli.progress import Bars


@pytest.fixture
def wait(monkeypatch):
    """Moves a false clock on by some seconds."""
    elapsed = []
    monkeypatch.setattr(time, "monotonic", lambda: sum(elapsed))
    return elapsed.append


def work(wait, label, seconds, total=4):
    with task(label, total) as advance:
        for done in range(1, 5):
            wait(seconds / 4)
            advance(done)


def test_a_script_is_silent_and_a_prompt_hears_of_slow_tasks(wait, capsys, monkeypatch):
    # Another test may have started IPython, which also sets a prompt.
    monkeypatch.delitem(sys.modules, "IPython", raising=False)
    monkeypatch.delattr(sys, "ps1", raising=False)
    work(wait, "In a script", 60)
    monkeypatch.setattr(sys, "ps1", ">>> ", raising=False)
    work(wait, "Quick", 2)
    work(wait, "Slow", 8)
    assert capsys.readouterr() == ("", "Slow: 2 of 4 (50%)\n")


def test_a_repeated_task_neither_floods_the_log_nor_hides_the_outer_one(wait, capsys):
    with showing(LogLines(first_after=1)), task("Runs", 4) as advance:
        for done in range(1, 5):
            work(wait, "Inner", 2, total=None)
            advance(done)
    assert capsys.readouterr().err == "Inner: step 2\nRuns: 1 of 4 (25%)\n"


def test_a_terminal_shows_a_slow_task_below_the_one_that_encloses_it(wait):
    screen = io.StringIO()
    with showing(Bars(Console(file=screen, force_terminal=True, force_interactive=True))):
        with task("Rounds", 10):
            work(wait, "Quick", 0.5)
            work(wait, "Solving [entry]", 4)
        text = screen.getvalue()
    assert "Quick" not in text
    assert text.index("Rounds") < text.index("Solving [entry]")
