"""Writing a command's results folder, adding its report, and printing that."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from auctionsim.reporting.publish import publish
from auctionsim.results.saving import results_folder
from auctionsim.studies.runner.resumable import Observer, ResumableStudy

from .options import command_line, output_folder
from .printing import print_report


@contextmanager
def reported(
    kind: str, source: str | None, out: Path | None, force: bool, no_plots: bool
) -> Iterator[Path]:
    """Yield a folder to write results into. Then add their report, and print it.

    `source` is the scenario's name or path, after which a folder is named if `out` is None.
    """
    target = output_folder(out, kind, source)
    with results_folder(target, force, kind) as folder:
        yield folder
        report = publish(folder, plots=not no_plots)
    print_report(report, target)


def run_resumable(
    study: ResumableStudy,
    source: str,
    out: Path | None,
    resume: bool,
    force: bool,
    no_plots: bool,
    format: str = "csv",
) -> Any:
    """Run a study into its folder, print its report, and return its result."""
    target = output_folder(out, study.kind, source)
    terminal = _Terminal(target, resume, plots=not no_plots)
    result = study.run(
        None if resume and out is None else target,  # a new folder has nothing to resume
        resume=resume,
        force=force,
        format=format,
        command=command_line(),
        observer=terminal,
    )
    print_report(terminal.report, target)
    return result


class _Terminal(Observer):
    """Shows a study's progress, and adds the report to its folder."""

    def __init__(self, target: Path, resuming: bool, plots: bool) -> None:
        self._target, self._resuming, self._plots = target, resuming, plots

    def note(self, text: str) -> None:
        print(text, file=sys.stderr)

    @contextmanager
    def watching(self, total: int, done: int) -> Iterator[None]:
        if self._resuming:
            self.note(f"{done:,} of {total:,} runs are already done.")
        try:
            yield
        except KeyboardInterrupt:
            self.note(f"Stopped. To go on, repeat the command with --out {self._target} --resume")
            raise

    def publish(self, folder: Path) -> None:
        self.report = publish(folder, self._plots)
