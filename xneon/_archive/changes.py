"""When a variable changed, over a whole stream, for the steps whose state follows from that."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from .. import _clock
from .._engine.resample import in_order
from .._model import intervals, timeline
from .._model.grid import deciding_times
from .._science.sensors import changes_in
from .._steps.declaration import Switch

ALL_TIME = (_clock.EARLIEST, _clock.LATEST)


@dataclass(frozen=True)
class Changes:
    switch: Switch
    rows: np.ndarray  # of (time, state)

    def before(self, time: int) -> np.ndarray:
        """Those that still matter at `time`."""
        return self.switch.lasting(self.rows[self.rows[:, 0] < time], time)

    def bearing_on(self, start: int, end: int) -> Changes:
        within = self.rows[(self.rows[:, 0] >= start) & (self.rows[:, 0] < end)]
        return Changes(self.switch, np.concatenate([self.before(start), within]))


def found_in(
    ds: xr.Dataset,
    name: str,
    switch: Switch,
    grid: Mapping[str, Any] | None,
    span: tuple[int, int] = ALL_TIME,
) -> np.ndarray:
    """The (time, state) rows of one series, once the step with the arguments `grid` has run."""
    dim, values = timeline.time_dim(ds[name]), ds[name].values.ravel().astype(np.float32)
    grid = grid if grid and dim == "time" and grid["keep"] != "all" else None
    interval = _clock.duration(grid["interval"], "interval") if grid else 0
    if grid:
        times = deciding_times(ds, dim, interval, grid["align"])
    else:
        times = timeline.nanoseconds(intervals.at_starts(ds), dim)
    if span != ALL_TIME or not _clock.is_sorted(times) or np.isnan(values).any():
        order = in_order(times, *span)
        order = order[~np.isnan(values[order])]
        times, values = times[order], values[order]
    if grid:
        stands = _standing(times, changes_in(switch.states(values)), interval, grid["keep"])
        times, values = times[stands] // interval * interval, values[stands]
    states = switch.states(values)
    new = changes_in(states)
    new = new[states[new] >= 0]
    return np.stack([times[new], states[new]], axis=1)


def _standing(times: np.ndarray, changes: np.ndarray, interval: int, keep: str) -> np.ndarray:
    """Of the samples that their slots keep, those next to a change. Only they can make one."""
    starts = times[changes] // interval * interval
    first, later = np.searchsorted(times, [starts, starts + interval])
    return np.union1d(first, later[later < times.size]) if keep == "first" else np.unique(later - 1)


def joined(parts: list[np.ndarray]) -> np.ndarray:
    rows = np.concatenate([np.empty((0, 2), np.int64), *parts])
    return rows[np.argsort(rows[:, 0], kind="stable")]


def without_repeats(rows: np.ndarray) -> np.ndarray:
    return rows[np.diff(rows[:, 1], prepend=-1) != 0]


def disagree(first: np.ndarray, second: np.ndarray, start: int, end: int) -> bool:
    """Whether two files' rows give different states at some time in [start, end)."""
    times = np.concatenate([[start], first[:, 0], second[:, 0]])
    times = times[(times >= start) & (times < end)]
    a, b = (
        np.append(-1, rows[:, 1])[np.searchsorted(rows[:, 0], times, "right")]
        for rows in (first, second)
    )
    return bool(((a != b) & (a >= 0) & (b >= 0)).any())
