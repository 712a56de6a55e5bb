"""A study made of independent runs, which may be spread over workers and resumed."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable, Mapping
from contextlib import AbstractContextManager, closing, nullcontext
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

from auctionsim._util.progress import task
from auctionsim.errors import AuctionError
from auctionsim.io.storage.tables import require_format
from auctionsim.results.base import BaseResult

from .checkpoint import Checkpoint, open_checkpoint
from .identity import Identity
from .workers import Death, in_processes

#: A tuple that starts with the run's number, from 0. It must survive pickling. A job that
#: writes files is a named tuple whose `folder` says where; a cluster's worker sends them there.
Job = Any
#: What a run found, as JSON can hold it; or else the cause of its failure.
Answer = dict[str, Any] | str
ResultType = TypeVar("ResultType", bound=BaseResult)


class Observer:
    """Follows a study as it runs. This one is silent; the command line's prints."""

    def note(self, text: str) -> None:
        """Something that the user should know before the study ends."""

    def watching(self, total: int, done: int) -> AbstractContextManager[None]:
        """Encloses the work on `total` runs, of which `done` were stored earlier."""
        return nullcontext()

    def publish(self, folder: Path) -> None:
        """Add files to the finished tables, before they all move into the results folder."""


class ResumableStudy(ABC, Generic[ResultType]):
    """A subclass lists its jobs and makes a result of their answers; `run` does the rest."""

    #: Its name in `results.kinds.KINDS`.
    kind: ClassVar[str]
    #: Completes "the folder is from another ...", for a folder that cannot be resumed.
    mismatch: ClassVar[str]

    def __init__(self, size: int, workers: int | None) -> None:
        """`size` is the number of runs. With `workers` None, they stay in this process."""
        self.size, self.workers = size, workers
        #: Where finished runs are stored. None while there is no results folder.
        self.checkpoint: Checkpoint | None = None

    @abstractmethod
    def identity(self) -> Identity:
        """What tells this study from any other, so that their runs are never mixed."""

    @abstractmethod
    def jobs(self, numbers: list[int]) -> Iterable[Job]:
        """The jobs of these runs."""

    @abstractmethod
    def performer(self) -> Callable[[Job], Answer]:
        """The module-level function that does one job."""

    @abstractmethod
    def result(self, answers: Mapping[int, Answer]) -> ResultType:
        """The result, from the answer of every run."""

    def prepare(self, observer: Observer) -> None:
        """Do any work that must come before the runs."""

    def accept(self, number: int, answer: Answer) -> Answer:
        """A run's answer as it is to be kept. Raise here if the study cannot go on without it."""
        return answer

    def is_current(self, number: int, stored: dict[str, Any]) -> bool:
        """Whether a stored answer may be used. If not, its run is done again."""
        return True

    def is_complete(self, result: ResultType) -> bool:
        """Whether nothing is left for `--resume` to try again."""
        return True

    def written(self, result: ResultType, folder: Path) -> ResultType:
        """Tidy up once the result's files are in `folder`, and return the result."""
        return result

    def answers(self, jobs: Iterable[Job]) -> Generator[tuple[int, Answer], None, None]:
        """Each run's number and answer, in the order in which they finish."""
        perform = self.performer()
        if not self.workers:
            yield from ((job[0], perform(job)) for job in jobs)
            return
        with closing(in_processes(perform, jobs, self.workers)) as arriving:
            for job, answer in arriving:
                if isinstance(answer, Death):
                    answer = f"its worker died {answer.cause}"
                yield job[0], answer

    def run(
        self,
        out: Path | None = None,
        *,
        resume: bool = False,
        force: bool = False,
        format: str = "csv",
        command: str = "",
        observer: Observer | None = None,
    ) -> ResultType:
        """Do the runs. With `out`, store each as it ends, and then write the result there."""
        observer = observer or Observer()
        require_format(format)
        if out is None:
            if resume:
                raise AuctionError("--resume needs the folder to go on in; name it with --out")
            return self._finish({}, observer)
        opened = open_checkpoint(out, self.identity(), self.kind, self.mismatch, resume, force)
        with opened as checkpoint:
            self.checkpoint = checkpoint
            for note in checkpoint.notes:
                observer.note(note)
            result = self._finish(checkpoint.finished(), observer)
            with checkpoint.results() as folder:
                result._write(folder, format, command)
                observer.publish(folder)
            if self.is_complete(result):
                checkpoint.mark_complete()
            return self.written(result, out)

    def _finish(self, stored: Mapping[int, dict[str, Any]], observer: Observer) -> ResultType:
        with observer.watching(self.size, len(stored)), task("Runs", self.size) as progress:
            self.prepare(observer)
            answers: dict[int, Answer] = {
                number: answer
                for number, answer in stored.items()
                if self.is_current(number, answer)
            }
            missing = [number for number in range(self.size) if number not in answers]
            if missing:
                with closing(self.answers(self.jobs(missing))) as arriving:
                    for number, answer in arriving:
                        answers[number] = self._keep(number, answer)
                        progress(len(answers))
            return self.result(answers)

    def _keep(self, number: int, arrived: Answer) -> Answer:
        answer = self.accept(number, arrived)
        if self.checkpoint and not isinstance(answer, str):
            self.checkpoint.store(number, answer)
        return answer
