"""What a model must do for `mesa.batch_run`, which tells it neither its iteration nor its end."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

from .clock import HAS_EVENTS


class Batch(NamedTuple):
    iteration: int
    #: The most rounds that `batch_run` will let the model play.
    most_rounds: int

    @classmethod
    def calling(cls) -> "Batch | None":
        """The batch whose run is making this model, if there is one."""
        frame = inspect.currentframe()
        while frame and frame.f_globals.get("__name__") != "mesa.batchrunner":
            frame = frame.f_back
        if frame is None or "model" in frame.f_locals:  # then that model is making one of its own
            return None
        known = frame.f_locals
        return cls(known["iteration"], known["max_steps"] + (not HAS_EVENTS))

    def seed(self, stated: int, as_rng: bool, as_key: bool) -> int:
        """Iterations are replications, on consecutive seeds as in a sweep, unless one is given."""
        if not (as_rng or as_key):
            return stated + self.iteration
        if self.iteration and not (as_rng and HAS_EVENTS):  # there, rng is given by iteration
            warnings.warn(
                f"batch_run's iterations all repeat the run of seed {stated}; leave out the seed, "
                "or list several seeds and leave out iterations",
                stacklevel=3,
            )
        return stated

    def step(self, model: Any, step: Callable[[], None], finish: Callable[[], int]) -> None:
        """After the last step, `finish` records that round and counts the rounds recorded."""
        step()
        if not model.running or model.steps >= self.most_rounds:
            model.running = False
            recorded = finish()
            if not HAS_EVENTS:  # Mesa 3.3 takes it that every step was recorded
                model.steps = recorded
