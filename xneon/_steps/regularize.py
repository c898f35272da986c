"""Putting samples on a clock grid."""

from __future__ import annotations

from typing import Literal

import xarray as xr

from .. import _clock
from .._clock import Duration, Instant
from .._errors import XneonError, check_choice, warn
from .._model import timeline
from .._model.grid import on_grid
from .declaration import declare


@declare(gives="grid", writes=[])
def regularize(
    ds: xr.Dataset,
    interval: Duration,
    keep: Literal["first", "last", "all"] = "first",
    start: Instant | None = None,
    end: Instant | None = None,
    *,
    align: Literal["floor", "nearest"] = "floor",
) -> xr.Dataset:
    check_choice("keep", keep, ("first", "last", "all"))
    check_choice("align", align, ("floor", "nearest"))
    if (keep, align) == ("all", "nearest"):
        raise XneonError("keep='all' leaves each reading at its own time. Leave align out.")
    step, span = _clock.duration(interval, "interval"), _clock.period(start, end)
    result, loss = on_grid(ds, timeline.time_dim(ds), step, keep, span, align)
    if loss:
        warn(loss, cause=f"readings share slots of {step}")
    return result
