"""What a model must do for `mesa.batch_run`, which tells it neither its iteration nor its end."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

from .clock import HAS_EVENTS


class BatchRun(NamedTuple):
    """The call of `mesa.batch_run` that is running a model."""

    iteration: int
    #: The most rounds that `batch_run` will let the model play.
    most_rounds: int

    @classmethod
    def calling(cls) -> "BatchRun | None":
        """Find it among the callers of the model's constructor. None if there is none."""
        frame = inspect.currentframe()
        while frame and frame.f_globals.get("__name__") != "mesa.batchrunner":
            frame = frame.f_back
        if frame is None or "model" in frame.f_locals:  # its model is itself making a model
            return None
        known = frame.f_locals
        return cls(known["iteration"], known["max_steps"] + (not HAS_EVENTS))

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
        """After the last step, `finish` records that round and counts the rounds recorded."""
        step()
        if not model.running or model.steps >= self.most_rounds:
            model.running = False
            recorded = finish()
            if not HAS_EVENTS:  # Mesa 3.3 assumes that every step was recorded
                model.steps = recorded
