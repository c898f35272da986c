"""The three thermometers of a TRAATS, and a flight of the UV hygrometer."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from .._engine.series import each_sample
from .._errors import XneonError
from .._model import align, flags, lookup, timeline
from .._parameters import one_or_more
from .._science import uvh
from . import style

_OUTCOMES = {
    "mean of three": [0],
    "mean of two": [3, 5, 6],
    "median": [1, 2, 4, 7],
    "too few": [-1],
}


def _others(array: xr.DataArray) -> list[Any]:
    return [dim for dim in array.dims if dim != timeline.time_dim(array)]


def plot_traats(ds: xr.Dataset, vars: Sequence[str], name: str, ax: Any) -> Any:
    fused = lookup.variable(ds, name)
    if flags.AVERAGING not in flags.of(ds, name):
        raise XneonError(f"{name!r} has no averaging flag. Call fuse_traats first.")
    return style.panels(
        ds, _others(fused), ax, partial(_traats, one_or_more(vars, str, "vars"), name), (9, 4)
    )


def _traats(names: Sequence[str], name: str, ds: xr.Dataset, ax: Axes) -> None:
    fused, units = ds[name], lookup.units_of(ds[name])
    for each, color in zip(names, style.CYCLE, strict=False):
        array = lookup.convert(lookup.variable(ds, each), units, "plot_traats")
        style.line(ax, array - fused, color=color, label=style.plain(each), alpha=0.85)
    outcome, rows = fused.copy(deep=False, data=flags.of(ds, name)[flags.AVERAGING].data), {}
    for meaning, values in _OUTCOMES.items():
        times, _, found = style.envelope(outcome.isin(values).astype(np.int8))
        rows[meaning] = [(times, found == 1, style.INK)]
    ax.set_ylabel(style.label("departure from the result", "K" if units == "degC" else units))
    style.time_axis(ax)
    style.legend(ax)
    style.strips(ax, rows)


def plot_uvh(ds: xr.Dataset, dew_point: str, temperature: str, ax: Any) -> Any:
    if "RHOUV_offset" not in ds:
        raise XneonError("The Dataset has no RHOUV_offset. Call correct_uvh first.")
    return style.panels(ds, _others(ds["RHOUV"]), ax, partial(_uvh, dew_point, temperature), (9, 4))


def _uvh(dew_point: str, temperature: str, ds: xr.Dataset, ax: Axes) -> None:
    corrected = ds["RHOUV"]
    dew, air = (
        lookup.convert(lookup.variable(ds, x), "degC", "plot_uvh") for x in (dew_point, temperature)
    )
    (mirror,) = each_sample(
        lambda *x: [uvh.reference_density(*x)],
        [dew.variable, align.onto(air, dew)],
        [np.float64],
    )
    style.line(
        ax, corrected - ds["RHOUV_offset"], color=style.ORANGE, label="UV, raw", linewidth=0.6
    )
    style.line(ax, corrected, color=style.BLUE, label="UV, corrected", linewidth=0.6)
    style.line(ax, dew.copy(deep=False, data=mirror.data), color=style.INK, label="chilled mirror")
    ax.set_ylabel(style.label("water vapour density", corrected.attrs["units"]))
    style.time_axis(ax)
    style.legend(ax)
    if (held := flags.of(ds, "RHOUV").get("reference")) is not None:
        times, _, high = style.envelope(corrected.copy(deep=False, data=held.data))
        style.strips(ax, {"offset held": [(times, high == 1, style.VERMILION)]})
