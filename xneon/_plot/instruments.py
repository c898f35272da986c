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
    return style.panels(ds, _others(ds["RHOUV"]), ax, partial(_uvh, dew_point, temperature), (9, 5))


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
    raw = (corrected - ds["RHOUV_offset"]) / ds.get("RHOUV_gain", 1)
    style.line(ax, raw, color=style.ORANGE, label="UV, raw", linewidth=0.6)
    style.line(ax, corrected, color=style.BLUE, label="UV, corrected", linewidth=0.6)
    mirrored = dew.copy(deep=False, data=mirror.data)
    style.line(ax, mirrored, color=style.INK, label="chilled mirror")
    ax.set_yscale("log", nonpositive="mask")
    ax.set_ylabel(style.label("water vapour density", corrected.attrs["units"]))
    ax.tick_params(labelbottom=False)
    style.legend(ax)

    if (place := ax.get_subplotspec()) is None:
        below = ax.inset_axes((0, -0.72, 1, 0.66), sharex=ax)
    else:
        halves = place.subgridspec(2, 1, height_ratios=(3, 2))
        ax.set_subplotspec(halves[0])
        below = ax.figure.add_subplot(halves[1], sharex=ax)
    below.spines[["top", "right"]].set_visible(False)
    apart = 100 * (corrected.variable / align.onto(mirrored, corrected) - 1)
    below.axhline(0, color=style.INK, linewidth=0.6)
    shown = corrected.copy(deep=False, data=apart.clip(-100, 100).data)
    style.line(below, shown, color=style.BLUE, linewidth=0.6)
    below.set_ylabel("less the mirror (%)")
    style.time_axis(below)
    ax.set_xmargin(0)
    rows, found = {}, flags.of(ds, "RHOUV")
    for test, label in (("reference", "no valid mirror"), ("correction", "in doubt")):
        if test in found:
            times, _, high = style.envelope(corrected.copy(deep=False, data=found[test].data))
            rows[label] = [(times, high == 1, style.VERMILION)]
    style.strips(below, rows)
