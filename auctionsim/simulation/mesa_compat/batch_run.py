"""What a model must do for `mesa.batch_run`, which tells it neither its iteration nor its end."""

import inspect
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

from auctionsim.errors import AuctionError

from .clock import HAS_EVENTS

#: The keys of a scenario that hold a list of tables.
_LISTS = ("bidders", "groups", "changes")


class BatchRun(NamedTuple):
    """The call of `mesa.batch_run` that is running a model."""

    iteration: int
    #: The most rounds that `batch_run` will let the model play.
    most_rounds: int
    #: The keywords with which it makes this model.
    keywords: Mapping[str, Any]
    #: Its argument `parameters`. None in a worker process, which does not see them.
    parameters: Mapping[str, Any] | None

    @classmethod
    def calling(cls) -> "BatchRun | None":
        """Find it among the callers of the model's constructor. None if there is none."""
        frame = inspect.currentframe()
        while frame and frame.f_globals.get("__name__") != "mesa.batchrunner":
            frame = frame.f_back
        if frame is None or "model" in frame.f_locals:  # its model is itself making a model
            return None
        run, caller = frame.f_locals, frame.f_back
        in_batch_run = caller and caller.f_globals is frame.f_globals
        parameters = caller.f_locals.get("parameters") if caller and in_batch_run else None
        most_rounds = run["max_steps"] + (not HAS_EVENTS)
        return cls(run["iteration"], most_rounds, run["kwargs"], parameters)

    @contextmanager
    def explaining_errors(self) -> Iterator[None]:
        """Add the cause to an error that comes from `batch_run` taking a parameter apart.

        It loops over every parameter, so a dictionary arrives as its keys, one in each run, and
        a list of tables arrives as single tables.
        """
        try:
            yield
        except AuctionError as error:
            if not (names := self._taken_apart(str(error))):
                raise
            raise AuctionError(
                f"{error}\nbatch_run tries each key of a dictionary, and each item of a list, as a "
                f"separate value. To pass one whole, put it in a list, as in {names[0]!r}: [...]"
            ) from None

    def _taken_apart(self, message: str) -> list[str]:
        """The parameters that were probably meant as one value."""
        lists = [name for name in _LISTS if isinstance(self.keywords.get(name), Mapping)]
        if self.parameters is None:  # a key arrives as text, which the error then quotes
            texts = {name: each for name, each in self.keywords.items() if isinstance(each, str)}
            return [name for name, text in texts.items() if repr(text) in message] + lists
        return [name for name, each in self.parameters.items() if isinstance(each, Mapping)] + lists

    def seed(self, stated: int, as_rng: bool, as_key: bool) -> int:
        """The model's seed. Unless the user gives one, iterations get consecutive seeds."""
        if not (as_rng or as_key):
            return stated + self.iteration
        if self.iteration and not (as_rng and HAS_EVENTS):  # Mesa 3.5 varies rng itself
            warnings.warn(
                f"batch_run's iterations all repeat the run of seed {stated}; leave out the seed, "
                "or list several seeds and leave out iterations",
                stacklevel=3,
            )
        return stated

    def step(self, model: Any, step: Callable[[], None], finish: Callable[[], int]) -> None:
        """Take a step. After the last, call `finish`, which returns the number of rounds kept."""
        step()
        if not model.running or model.steps >= self.most_rounds:
            model.running = False
            recorded = finish()
            if not HAS_EVENTS:  # Mesa 3.3 assumes that every step was recorded
                model.steps = recorded
