"""Keeping Mesa's step count and clock true. Everything that differs between its versions is here.

Mesa 3.3 counts `steps`. Mesa 3.5 also keeps `time`, and calls `step` from a recurring event, which
is lost if a step raises.
"""

import mesa


def set_steps(model: mesa.Model, steps: int) -> None:
    """Make it so that `steps` steps have run, and the next is due."""
    moved, model.steps = steps - model.steps, steps
    if hasattr(model, "_default_schedule"):
        from mesa.time import Priority, Schedule

        model.time += moved
        model._default_schedule.stop()
        schedule = Schedule(interval=1.0, start=steps + 1.0)
        model._default_schedule = model.schedule_recurring(model._do_step, schedule, Priority.HIGH)


def has_other_events(model: mesa.Model) -> bool:
    """Whether anything but the next step is scheduled, so that time must not be skipped."""
    return hasattr(model, "_default_schedule") and len(model._event_list) > 1


def labels_steps_from_one() -> bool:
    """Whether `batch_run` asks the collector which steps it holds; otherwise it counts from 0."""
    return hasattr(mesa.DataCollector(), "_collection_steps")


def release(model: mesa.Model) -> None:
    """Mesa 3.3 keeps every model alive as a key of its table of agent numbers."""
    getattr(mesa.Agent, "_ids", {}).pop(model, None)
