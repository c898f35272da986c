"""Refusing a recipe that would need more memory than a task may have."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

from .. import _clock, _limits
from .._errors import RecipeError, XneonError
from .._recipe.calls import giving
from .._recipe.running import Job
from .clock import Clock

# Measured on the shipped recipes: a value with its flags, uncertainties and what is made from it.
_BYTES_AT_WORK, _BYTES_KEPT = 60, 24
_FEWEST_SERIES = 3  # the time axis, and the kernels' own arrays, cost as much as so many


def room(job: Job, clock: Clock, series: int, margin: int, period: int) -> int:
    """The longest stretch of `series` that a task may work on, which must do for its margins."""
    window = max((each.length for each in job.windows.values()), default=0)
    per_time = max(series, _FEWEST_SERIES) / clock.interval
    length = clock.extent[1] - clock.extent[0]
    at_work = min(3 * margin + window, length) * per_time * _BYTES_AT_WORK
    kept = 0 if window else min(period, length) * per_time * _BYTES_KEPT
    if (needed := max(at_work, kept)) <= _limits.TASK_BYTES:
        return int(_limits.TASK_BYTES / _BYTES_AT_WORK / per_time)
    if 2 * clock.interval <= clock.usual:
        where = giving(job.calls, "grid")[0].where
        setting = f"{where}: interval = {clock.grid['interval']!r}"
        cure = f"The data come every {_clock.format_duration(clock.usual)}: choose that."
    elif kept > at_work:
        setting, cure = (
            f"[output] period = {job.output.period!r}",
            "Choose a shorter one, or aggregate.",
        )
    elif window > 3 * margin:
        call = giving(job.calls, "windows")[0]
        setting = f"{call.where}: window = {call.arguments['window']!r}"
        cure = "Aggregate to a shorter one, and pool that in a second aggregate step."
    else:
        call = max(job.calls, key=lambda x: x.step.reach(x.arguments, clock.interval))
        _, longest = max(_lengths("", call.arguments, clock.interval), default=(0, "its reach"))
        setting, cure = (
            f"{call.where}: {longest}",
            "Shorten it, or regularize to a longer interval.",
        )
    raise RecipeError(
        f"{setting} would need about {needed / 1e9:.1f} GB at a time, and the limit is "
        f"{_limits.TASK_BYTES / 1e9:g} GB. {cure}"
    )


def _lengths(name: str, value: Any, interval: int) -> Iterator[tuple[int, str]]:
    """The settings that can be read as lengths of time, each with its words."""
    if dataclasses.is_dataclass(value):
        value = vars(value)
    if isinstance(value, Mapping | list | tuple):
        items = value.items() if isinstance(value, Mapping) else [(name, x) for x in value]
        yield from (x for key, item in items for x in _lengths(str(key), item, interval))
    else:
        with contextlib.suppress(XneonError):
            counts = isinstance(value, int) and not name.endswith("time")
            yield (
                value * interval if counts else _clock.duration(value, name),
                f"{name} = {value!r}",
            )
