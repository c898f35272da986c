"""Durations and instants as integer nanoseconds (UTC, since 1970), and time axes made of them."""

from __future__ import annotations

import datetime
import functools
import numbers
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ._errors import XneonError

Duration = str | float | datetime.timedelta | np.timedelta64
Instant = str | datetime.date | np.datetime64

SECOND = 10**9
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
# Inside datetime64[ns], with years to spare for windows and margins.
EARLIEST, LATEST = -9 * 10**18, 9 * 10**18
NOT_A_TIME = np.iinfo(np.int64).min

_UNITS = {"D": DAY, "h": HOUR, "min": MINUTE, "s": SECOND, "ms": 10**6, "us": 10**3, "ns": 1}
_ROUND_INTERVALS = np.array(
    [ms * 10**6 for ms in (1, 2, 4, 5, 10, 20, 25, 40, 50, 100, 125, 200, 250, 500)]
    + [n * unit for unit in (SECOND, MINUTE) for n in (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30)]
    + [n * HOUR for n in (1, 2, 3, 4, 6, 12, 24)]
)


def duration(value: Any, parameter: str, allow_zero: bool = False) -> int:
    """Nanoseconds in "30min", a timedelta, a pint quantity or a number of seconds."""
    try:
        length = _nanoseconds(value)
    except (ValueError, TypeError, OverflowError):
        length = -1
    if not (0 if allow_zero else 1) <= length <= 3660 * DAY:
        raise XneonError(
            f"{parameter}={value!r} is not a positive length of time of at most ten years. "
            "Write it like '1s', '30min', '1h' or '1D'."
        )
    return length


def _nanoseconds(value: Any) -> int:
    if hasattr(value, "m_as"):
        value = float(value.m_as("s"))
    if isinstance(value, numbers.Real) and not isinstance(value, bool | np.timedelta64):
        return round(float(value) * SECOND)
    if isinstance(value, str):
        return _spelt_out(value.strip())
    return int(pd.Timedelta(value).as_unit("ns").value)


@functools.lru_cache
def _spelt_out(text: str) -> int:
    """pandas alone would take "5" for nanoseconds, "0,5s" for 5 s, and "P1M" for a minute."""
    number = r"(?:\d+\.?\d*|\.\d+)"
    if iso := re.fullmatch(
        r"P(?:(#)W)?(?:(#)D)?(?:T(?:(#)H)?(?:(#)M)?(?:(#)S)?)?".replace("#", number), text
    ):
        sizes = (7 * DAY, DAY, HOUR, MINUTE, SECOND)
        return sum(round(float(n or 0) * size) for n, size in zip(iso.groups(), sizes, strict=True))
    if not re.fullmatch(rf"\+?(?:{number} *[a-zA-Zµ]+,? *)*(?:\d+:\d\d:\d\d(?:\.\d+)?)?", text):
        raise ValueError(text)
    if re.search(r"[\d ](M|MS|ME)\b", text):  # months, to resample()
        raise ValueError(text)
    spellings = {"d": "D", "H": "h", "S": "s", "T": "min"}  # which pandas is dropping
    text = re.sub(r"(?<=[\d ])[dHST](?![a-zA-Z])", lambda unit: spellings[unit[0]], text)
    return int(pd.Timedelta(text).as_unit("ns").value)


def is_duration(value: Any) -> bool:
    """Whether `value` is a length of time by its form, and no count."""
    if isinstance(value, str):
        return bool(re.search("[a-df-zA-DF-Z:]", value))
    if hasattr(value, "dims"):
        return value.dtype.kind in "mOU" or value.attrs.get("units", "1") != "1"
    return isinstance(value, datetime.timedelta | np.timedelta64) or not getattr(
        value, "dimensionless", True
    )


def instant(value: Any, parameter: str) -> int:
    """Nanoseconds since 1970. A time without a zone is UTC; far dates such as 9999 are clipped."""
    try:
        # pandas takes "UTC-07:00" as POSIX does, for seven hours ahead.
        plain = (
            re.sub(r"(?i)(?:utc|gmt) *(?=[-+]\d)", "", value) if isinstance(value, str) else value
        )
        if isinstance(value, numbers.Real) or pd.isna(stamp := pd.Timestamp(plain)):
            raise ValueError(value)
        if isinstance(value, str) and not re.match(r"\s*\d{4}", value):
            raise ValueError(value)  # 01/02/2020 means different days to different people
    except (ValueError, TypeError):
        raise XneonError(
            f"{parameter}={value!r} is not a time. Write it like '2020-01-31T12:00:00'."
        ) from None
    if not 1690 < stamp.year < 2250:
        return EARLIEST if stamp.year < 1970 else LATEST
    return int(stamp.as_unit("ns").value)


def period(start: Any, end: Any, names: tuple[str, str] = ("start", "end")) -> tuple[int, int]:
    """The ends of [start, end), either of which may be left open with None."""
    first = EARLIEST if start is None else instant(start, names[0])
    last = LATEST if end is None else instant(end, names[1])
    if first >= last:
        raise XneonError(
            f"{names[0]} ({start}) is not before {names[1]} ({end}). Swap or correct them."
        )
    return first, last


def format_duration(length: int) -> str:
    return next(f"{length // size}{name}" for name, size in _UNITS.items() if length % size == 0)


def format_instant(time: int) -> str:
    return str(pd.Timestamp(int(time)).isoformat())


def coarsest_unit(*times: np.ndarray) -> tuple[str, int]:
    """Of s, ms, us and ns, the longest that loses nothing of these; and its nanoseconds."""
    ticks = ((unit, tick) for unit, tick in _UNITS.items() if tick <= SECOND)
    return next((unit, tick) for unit, tick in ticks if not any((x % tick).any() for x in times))


def lead(interval: int, align: str = "floor") -> int:
    """How long before a tick a time is already in its slot. Float times fall a hair short."""
    return (interval // 2 if align == "nearest" else 0) + min(10_000, interval // 1000)


def is_sorted(times: np.ndarray) -> bool:
    return bool((times[1:] >= times[:-1]).all())


def usual_interval(times: np.ndarray) -> int | None:
    """The interval at which a jittery clock was meant to tick; None for a single instant."""
    return next(iter(usual_intervals(times, 1)), None)


def usual_intervals(times: np.ndarray, parts: int) -> list[int]:
    """The same for each of so many equal shares of the steps, from the shortest to the longest."""
    every = times.size // 10_000 | 1  # a sample of them is as good, and quicker
    if (times[1:] > times[:-1]).all():
        steps = times[1::every] - times[:-1:every]
    else:
        steps = np.diff(np.sort(times, kind="stable"))
        steps = steps[steps > 0]
        steps = steps[:: steps.size // 10_000 | 1]
    if steps.size == 0:
        return []
    usual = np.sort(steps)[((2 * np.arange(parts) + 1) * steps.size - 1) // (2 * parts)]
    nearest = _ROUND_INTERVALS[np.abs(np.log(_ROUND_INTERVALS / usual[:, None])).argmin(axis=1)]
    return [
        near if abs(near - step) < 0.1 * near else round(step, 3 - len(str(step)))
        for step, near in zip(usual.tolist(), nearest.tolist(), strict=True)
    ]


@dataclass(frozen=True)
class Axis:
    """Sorted sample times. An even axis is three numbers, which keeps dask graphs small."""

    dim: str
    interval: int
    start: int
    size: int
    uneven: np.ndarray | None = None
    end: int | None = None  # of the last of windows that differ in length

    @classmethod
    def covering(cls, dim: str, interval: int, first: int, last: int, origin: int = 0) -> Axis:
        """The slots of a clock, from the one that holds `first` to the one that holds `last`."""
        start = first - (first - origin) % interval
        return cls(dim, interval, start, (last - start) // interval + 1)

    @property
    def times(self) -> np.ndarray:
        if self.uneven is not None:
            return self.uneven
        start, step = int(self.start), int(self.interval)
        return np.arange(start, start + int(self.size) * step, step, dtype=np.int64)

    @property
    def last(self) -> int:
        return self.at(self.size - 1)

    @property
    def borders(self) -> np.ndarray:
        return np.append(self.times, self.at(self.size))

    def at(self, index: int) -> int:
        if self.uneven is not None and index == self.size:
            return self.last + self.interval if self.end is None else self.end
        if self.uneven is not None:
            return int(self.uneven[index])
        return self.start + int(index) * self.interval

    def take(self, indices: np.ndarray) -> np.ndarray:
        return self.start + indices * self.interval if self.uneven is None else self.uneven[indices]

    def count_before(self, times: Any) -> Any:
        """How many samples come before each of `times`."""
        if self.uneven is not None:
            return np.searchsorted(self.uneven, times)
        near = np.clip(times, self.start, self.start + self.size * self.interval)
        return -((self.start - near) // self.interval)

    def later(self, by: int) -> Axis:
        uneven = None if self.uneven is None else self.uneven + by
        return Axis(self.dim, self.interval, self.start + by, self.size, uneven)

    def part(self, low: int, high: int) -> Axis:
        if self.uneven is None:
            return Axis(self.dim, self.interval, self.at(low), high - low)
        times = self.uneven[low:high]
        start, end = (int(times[0]), self.at(low + times.size)) if times.size else (0, 0)
        return Axis(self.dim, self.interval, start, times.size, times, end)
