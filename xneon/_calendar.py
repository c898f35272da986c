"""Time zones, and windows that follow the clock or the calendar."""

from __future__ import annotations

import functools
import operator
import re
import zoneinfo
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from . import _clock
from ._clock import DAY, HOUR, MINUTE, Axis
from ._errors import XneonError

_MINUTES = {"0": "00", "5": "30", "75": "45"}  # of an offset in decimal hours
_UNITS = {"month": ("M", 28, 31), "year": ("Y", 365, 366)}  # with the fewest days and the most


def utc_offset(zone: str) -> int | None:
    zone = re.sub(r"^([-+]?\d\d?)\.(0|5|75)0*$", lambda x: f"{x[1]}:{_MINUTES[x[2]]}", zone.strip())
    match = re.fullmatch(r"(?i)(?:z|utc|gmt)? ?(?:([-+]?)(\d{1,2})(?::?(\d\d))?)?", zone)
    if match is None or int(match[2] or 0) > 14:
        return None
    return (-1 if match[1] == "-" else 1) * (
        int(match[2] or 0) * HOUR + int(match[3] or 0) * MINUTE
    )


def zone_of(name: str) -> int | zoneinfo.ZoneInfo:
    try:
        return zoneinfo.ZoneInfo(name) if (offset := utc_offset(name)) is None else offset
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError, AttributeError):
        raise XneonError(
            f"timezone={name!r} is not known. Write it like 'America/Denver' or '-07:00'."
        ) from None


@functools.cache
def is_alike(one: str, other: str) -> bool:
    """Whether two zones have the same clock, however they are spelt."""
    months = np.arange("2000-01", "2030-01", dtype="M8[M]").astype("M8[ns]").view(np.int64)
    clocks = (map(Window(DAY, "", zone).on_the_wall, months.tolist()) for zone in (one, other))
    return one == other or all(map(operator.eq, *clocks))


@dataclass(frozen=True)
class Window:
    """How time is cut: by a `unit` of the calendar, or into lengths from an `origin`."""

    length: int  # of a month or a year, the longest
    unit: str = ""
    timezone: str | None = None
    origin: int | None = None  # None is midnight

    @classmethod
    def of(cls, window: Any, timezone: str | None = None, origin: int | None = None) -> Window:
        if timezone is not None:
            zone_of(timezone)
        if not (isinstance(window, str) and window in _UNITS):
            try:
                return cls(_clock.duration(window, "window"), "", timezone, origin)
            except XneonError as error:
                raise XneonError(f"{error} For the calendar's, give 'month' or 'year'.") from None
        if origin is not None:
            raise XneonError(f"A {window} begins with its first day. Leave origin out.")
        return cls(_UNITS[window][2] * DAY, window, timezone)

    @property
    def name(self) -> str:
        return self.unit or _clock.format_duration(self.length)

    @property
    def shortest(self) -> int:
        return _UNITS[self.unit][1] * DAY if self.unit else self.length

    def covering(self, dim: str, first: int, last: int) -> Axis:
        """From the window that holds `first` to the one that holds `last`."""
        zone = zone_of(self.timezone or "UTC")
        if not self.unit and (isinstance(zone, int) or HOUR % self.length == 0):
            origin = first - self.on_the_wall(first) if self.origin is None else self.origin
            return Axis.covering(dim, self.length, first, last, origin)
        low, high = self.on_the_wall(first) - 2 * HOUR, self.on_the_wall(last) + 2 * HOUR
        if self.unit:
            ends = np.array([low, high], "M8[ns]").astype(f"M8[{_UNITS[self.unit][0]}]")
            wall = np.arange(ends[0], ends[1] + 2).astype("M8[ns]").view(np.int64)
        else:
            origin = 0 if self.origin is None else self.on_the_wall(self.origin)
            wall = Axis.covering(dim, self.length, low, high, origin).borders
        borders = wall - zone if isinstance(zone, int) else _in_utc(wall, zone)
        begin, end = np.searchsorted(borders, [first, last], "right")
        starts = borders[begin - 1 : end]
        return Axis(dim, self.length, int(starts[0]), starts.size, starts, int(borders[end]))

    def next_border(self, time: int) -> int:
        """The first at or after `time`."""
        return int(self.covering("", time - 1, time - 1).borders[1])

    def on_the_wall(self, time: int) -> int:
        """What a local clock shows."""
        if isinstance(zone := zone_of(self.timezone or "UTC"), int):
            return time + zone
        return int(
            pd.Timestamp(time, tz="UTC").tz_convert(zone).tz_localize(None).as_unit("ns").value
        )


def _in_utc(wall: np.ndarray, zone: zoneinfo.ZoneInfo) -> np.ndarray:
    """A border that comes twice counts the first time; a skipped one, when the gap ends."""
    local, earlier = pd.DatetimeIndex(wall.view("M8[ns]")), np.ones(wall.size, bool)
    return np.unique(local.tz_localize(zone, ambiguous=earlier, nonexistent="shift_forward").asi8)
