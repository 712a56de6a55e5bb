"""Keeping Mesa's step count and clock right, using only its public interface.

Mesa 3.3 counts `steps`. Mesa 3.5 also keeps `time`, and calls `step` from a recurring event. That
event is due one unit of time after the last step ended, and is lost if a step raises an exception.
"""

from collections.abc import Callable
from typing import Any

import mesa

HAS_EVENTS = hasattr(mesa.Model, "run_for")


class Clock:
    """Mesa calls `tick` in place of the model's `step`."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self._job: Callable[[], None] | None = None
        self._events: list[Any] = []

    def tick(self, *arguments: Any, **keywords: Any) -> None:
        """Call the model's `step`, or else the job that `pass_steps` has left."""
        model, job = self._model, self._job
        try:
            if job is None:
                type(model).step(model, *arguments, **keywords)
            else:
                self._job = None
                job()
                self._catch_up()
        except BaseException:
            self._catch_up()
            if HAS_EVENTS:
                from mesa.time import Priority, Schedule

                schedule = Schedule(interval=1.0, start=model.time + 1.0)
                mesa.Model.schedule_recurring(model, self._count_and_tick, schedule, Priority.HIGH)
            raise

    def pass_steps(self, steps: int, job: Callable[[], None]) -> None:
        """Advance the clock by this many steps, while `job` plays their rounds all at once."""
        if HAS_EVENTS:
            self._job = job
            self._model.run_for(steps)
            return
        try:
            job()
        finally:
            self._catch_up()

    def note(self, event: Any) -> Any:
        """Remember an event that the user has scheduled, and return it."""
        if len(self._events) % 1024 == 1023:  # now and then, drop the events that are over
            self.has_other_events()
        self._events.append(event)
        return event

    def has_other_events(self) -> bool:
        """Whether anything but the next step is scheduled, so that time must not be skipped."""
        if self._events:
            self._events = list(filter(self._is_pending, self._events))
        return bool(self._events)

    def _is_pending(self, event: Any) -> bool:
        if hasattr(event, "schedule"):  # it recurs, and can be started again
            return True
        return not event.CANCELED and event.time >= self._model.time

    def _count_and_tick(self) -> None:
        self._model.steps += 1
        self.tick()

    def _catch_up(self) -> None:
        """Set the step count, and the time, to match the number of rounds played."""
        model = self._model
        moved, model.steps = model.round - model.steps, model.round
        if HAS_EVENTS:
            model.time += moved
