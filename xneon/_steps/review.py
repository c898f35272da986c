"""The periods that a person has rejected."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .. import _clock
from .._clock import Axis, Instant
from .._engine.series import apply, with_times
from .._errors import XneonError
from .._model import flags, intervals, lookup, timeline
from .._parameters import describe
from .declaration import declare

_TEST = flags.Test("review", "exclude alpha")


@declare(reads=["var"], writes=["var"])
def flag_review(
    ds: xr.Dataset, var: str, periods: Sequence[Sequence[Instant | None]]
) -> xr.Dataset:
    array, spans = lookup.variable(ds, var), _spans(periods)
    axis = timeline.as_it_is(array, timeline.time_dim(array))
    if (bounds := intervals.checked(ds, axis.dim)) is not None:  # any part of a record rejects it
        length = int(np.median(bounds[:, 1] - bounds[:, 0]))
        spans = [(start - max(length - 1, 0), end) for start, end in spans]
    plan = with_times(axis, partial(_review, spans))
    return flags.add(ds, var, _TEST.of(*apply(plan, [array.variable], axis.dim, [np.int8])))


def _spans(periods: Any) -> list[tuple[int, int]]:
    listed = isinstance(periods, list | tuple | np.ndarray)
    pairs = [(x.start, x.stop) if isinstance(x, slice) else x for x in periods] if listed else [0]
    if not all(isinstance(pair, list | tuple | np.ndarray) and len(pair) == 2 for pair in pairs):
        raise XneonError(
            f"periods={describe(periods)} is not a list of periods. "
            "Write it like [('2020-01-01T08:00', '2020-01-01T12:00')]."
        )
    return [_clock.period(*pair, names=("A period's start", "its end")) for pair in pairs]  # type: ignore[misc]


def _review(spans: Sequence[tuple[int, int]], axis: Axis, _: np.ndarray) -> list[np.ndarray]:
    starts, ends = (np.sort([span[i] for span in spans]).astype(np.int64) for i in (0, 1))
    times = axis.times
    return [np.searchsorted(starts, times, "right") > np.searchsorted(ends, times, "right")]
