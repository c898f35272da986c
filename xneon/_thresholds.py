"""The limits of the plausibility tests, and which of several sets applies when."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from . import _clock, _limits, _units
from ._clock import Duration, Instant
from ._errors import XneonError, check_choice
from ._parameters import Parameter, check_number, describe, describe_fields


@dataclass(frozen=True, repr=False)
class Thresholds:
    """The limits of the tests that `flag` runs. None switches a test off.

    A limit is a number, text such as ``"0.5 K"``, a pint quantity, or a DataArray over the
    Dataset's other dimensions.

    Parameters
    ----------
    range
        The lowest and the highest plausible value; either may be None.
    step
        The largest plausible difference between neighbouring samples.
    persistence_change, persistence_time
        A sensor is stuck if it varies by less than this change for this long.
    gap
        This many missing samples in a row are a gap.
    spike_window
        The window of the spike test: a number of samples, or a duration such as "1h". An even
        number of samples gets one more.
    spike_mad
        A spike lies further than this many scaled MADs from the window's median.
    spike_group
        This many spikes in a row are real weather, and pass.
    spike_missing
        The fraction of a window that may be missing.
    spike_method, spike_stride
        "A" judges the centre of each window. "B" moves the window by the stride and judges
        every value in it.
    units
        The units of bare numbers. Left out, they are the variable's.
    valid_from, valid_to, season
        For a dated list: the period [from, to) in UTC, and the first and last day of the
        year, in which these limits apply. Seasonal limits outrank annual ones; after that,
        those that began last apply.
    persistence_within
        Only a value strictly between these two can be stuck; either may be None. This spares what
        rests at an end of its scale: calm, darkness, or humidity in fog.

    Examples
    --------
    >>> Thresholds(range=("-80 degC", "56.7 degC"), step=0.5).gap
    4
    """

    range: Sequence[Parameter] | None = None
    step: Parameter | None = None
    persistence_change: Parameter | None = None
    persistence_time: Duration | None = "1h"
    gap: int | None = 4
    spike_window: int | Duration | None = 1800
    spike_mad: Parameter | None = 7
    spike_group: int | None = 4
    spike_missing: float = 0.1
    spike_method: str | None = "A"
    spike_stride: int = 1
    _: KW_ONLY
    units: str | None = None
    valid_from: Instant | None = None
    valid_to: Instant | None = None
    season: Sequence[int] | None = None
    persistence_within: Sequence[Parameter] | None = None

    _reader: ClassVar[Callable[..., Thresholds | list[Thresholds]]]  # set by `_api`
    __repr__ = describe_fields

    def __post_init__(self) -> None:
        for name, (minimum, maximum, whole) in _LIMITS.items():
            value = getattr(self, name)
            if name == "spike_window" and _clock.is_duration(value):
                lengths(value, name)
            elif value is not None or name in _REQUIRED:
                check_number(name, value, minimum, maximum, whole)
        if self.persistence_time is not None and not hasattr(self.persistence_time, "dims"):
            _clock.duration(self.persistence_time, "persistence_time")
        if self.spike_method is not None:
            check_choice("spike_method", self.spike_method, ("A", "B"))
        if self.range is not None:
            object.__setattr__(self, "range", _checked_range(self.range, self.units))
        if self.persistence_within is not None:
            within = _checked_range(self.persistence_within, self.units, "persistence_within")
            object.__setattr__(self, "persistence_within", within)
        if self.season is not None:
            object.__setattr__(self, "season", _pair("season", self.season))
            for day in self.season:
                check_number("season", day, 1, 366, whole=True)
        _validity(self)

    @classmethod
    def from_neon(
        cls,
        path: str | os.PathLike[str],
        term: str,
        site: str | None = None,
        *,
        location: str | None = None,
        context: str | None = None,
    ) -> Thresholds | list[Thresholds]:
        """Read the limits for `term` from one of NEON's threshold files (JSON or CSV).

        For each limit the finest match wins: the sensor's `location`, then the `site`, then
        ``REALM``; seasonal before annual. Gives one `Thresholds`, with the class's defaults for
        what the file lacks. Limits that change with the date or the season come as a dated list,
        which `flag` takes as it is.

        Parameters
        ----------
        path
            The file. Its unit column is ignored, as it says ohm for limits in °C.
        term
            NEON's name for the quantity. The limits of "relativeHumidity" are in %, and those of
            "temperature", "temp", "dewPoint" and "PRTResistance" in °C. Those of any other are in
            the units of the variable that they test.
        site
            Such as "HARV". A file of a single site needs none.
        location
            The sensor's named location, as the file has it.
        context
            Picks between limits that differ in nothing else.

        Examples
        --------
        >>> from pathlib import Path
        >>> import xneon
        >>> _ = Path("limits.csv").write_text(
        ...     '''Term Name,Named Location Name,Range Threshold Hard Min,Range Threshold Hard Max
        ... temperature,REALM,-80,56.7
        ... temperature,HARV,-40,'''
        ... )
        >>> limits = xneon.Thresholds.from_neon("limits.csv", "temperature", "HARV")
        >>> limits.range, limits.units
        ((-40.0, 56.7), 'degC')
        """
        return cls._reader(path, term, site, location, context)


_REQUIRED = ("spike_missing", "spike_stride")
_LIMITS: dict[str, tuple[float, float, bool]] = {
    "step": (0, np.inf, False),
    "persistence_change": (0, np.inf, False),
    "gap": (1, _limits.WINDOW_SAMPLES, True),
    "spike_window": (4, _limits.WINDOW_SAMPLES, True),
    "spike_mad": (0, np.inf, False),
    "spike_group": (1, _limits.WINDOW_SAMPLES, True),
    "spike_missing": (0, 1, False),
    "spike_stride": (1, _limits.WINDOW_SAMPLES, True),
}


def lengths(time: Any, name: str) -> Any:
    """A duration, or a DataArray of them, in nanoseconds."""
    if not isinstance(time, xr.DataArray):
        return _clock.duration(time, name)
    units = time.attrs.get("units") if time.dtype.kind in "iuf" else None
    given = [f"{each} {units}" if units else each for each in time.values.ravel()]
    found = [_clock.duration(each, name) for each in given]
    return time.drop_attrs().copy(data=np.reshape(found, time.shape))


def _pair(name: str, value: Sequence) -> tuple:
    if isinstance(value, str) or not hasattr(value, "__len__") or len(value) != 2:
        raise XneonError(f"{name}={describe(value)} is not a pair. Give (first, last).")
    return tuple(value)


def _checked_range(limits: Sequence[Parameter], bare: str | None, name: str = "range") -> tuple:
    low, high = _pair(name, limits)
    low, high = -np.inf if low is None else low, np.inf if high is None else high
    check_number(name, low)
    check_number(name, high)
    units = [_units.split_quantity(end, "range")[1] or bare for end in (low, high)]
    if bool(units[0]) == bool(units[1]):  # else only the variable's units can tell
        ends = (_units.magnitude(end, units[0] or "1", "range", bare=bare) for end in (low, high))
        check_order(*ends)
    return low, high


def check_order(low: Parameter, high: Parameter) -> None:
    if np.any(np.greater(low, high)):
        raise XneonError(
            f"range=({describe(low)}, {describe(high)}) is reversed. Give (minimum, maximum)."
        )


def _validity(thresholds: Thresholds) -> tuple[int, int]:
    return _clock.period(thresholds.valid_from, thresholds.valid_to, ("valid_from", "valid_to"))


def in_season(season: Sequence[int] | None, day: int) -> bool:
    if season is None:
        return True
    first, last = season
    return first <= day <= last if first <= last else day >= first or day <= last


def schedule(sets: Sequence[Thresholds], first: int, last: int) -> list[tuple[int, int | None]]:
    """(from when, which set applies), for the times from `first` to `last`."""
    spans = [_validity(each) for each in sets]
    changes = {first, *(time for span in spans for time in span if first < time <= last)}
    if any(each.season for each in sets):
        changes.update(range(first - first % _clock.DAY + _clock.DAY, last + 1, _clock.DAY))
    periods: list[tuple[int, int | None]] = []
    for time in sorted(changes):
        date = np.datetime64(time, "ns").astype("M8[D]")
        day = int((date - date.astype("M8[Y]")).astype(int)) + 1
        valid = (
            i
            for i, (start, end) in enumerate(spans)
            if start <= time < end and in_season(sets[i].season, day)
        )
        best = max(valid, key=lambda i: (bool(sets[i].season), spans[i][0], i), default=None)
        if not periods or periods[-1][1] != best:
            periods.append((time, best))
    return periods
