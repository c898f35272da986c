"""Putting samples on a clock grid."""

from __future__ import annotations

from typing import Literal

import xarray as xr

from .. import _clock
from .._clock import Duration, Instant
from .._errors import check_choice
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
) -> xr.Dataset:
    check_choice("keep", keep, ("first", "last", "all"))
    step, span = _clock.duration(interval, "interval"), _clock.period(start, end)
    return on_grid(ds, timeline.time_dim(ds), step, keep, span)
