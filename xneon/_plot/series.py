"""A variable against time, at L0 or L1."""

from __future__ import annotations

import itertools
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from .._model import flags, intervals, level1, lookup, summary, timeline
from . import style
from .style import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, SKY, VERMILION

# Shape as well as colour tells the tests apart.
_MARKS = (
    *((VERMILION, "x"), (BLUE, "+"), (GREEN, "v"), (PURPLE, "s"), (ORANGE, "o")),
    *((SKY, "D"), (GREY, "P"), (GREEN, "X"), (ORANGE, "*")),
)


def plot(ds: xr.Dataset, var: str, ax: Any) -> Any:
    name = level1.stem(ds, var)
    array = lookup.variable(ds, f"{name}_mean" if name else var)
    others = [dim for dim in array.dims if dim != timeline.time_dim(array)]
    if name:
        return style.panels(ds, others, ax, partial(_windows, name))
    return style.panels(
        ds, others, ax, partial(_samples, var), (9, 3.4 + 0.14 * len(flags.of(ds, var)))
    )


def _samples(var: str, ds: xr.Dataset, ax: Axes) -> None:
    array, rows, marks = ds[var], {}, itertools.cycle(_MARKS)
    style.line(ax, array, color=INK, linewidth=0.7)
    for test, flag in flags.tests(ds, var).items():
        label = test.replace("_", " ")
        times, low, high = style.envelope(
            array.copy(deep=False, data=flag.set_dims(array.sizes).data)
        )
        rows[label] = [(times, low == -1, GREY), (times, high == 1, VERMILION)]
        if flags.effects(flag) and (high == 1).any():
            times, low, high = style.envelope(array.where(flag == 1))
            if (shown := np.isfinite(low)).any():
                color, marker = next(marks)
                ax.plot(
                    np.tile(times[shown], 2),
                    np.concatenate([low[shown], high[shown]]),
                    linestyle="",
                    marker=marker,
                    markersize=6 if marker in "+x*" else 2.5,
                    color=color,
                    label=label,
                )
    ax.set_ylabel(style.label(array.attrs.get("long_name", var), array.attrs.get("units")))
    for color, meaning in ((VERMILION, "fail"), (GREY, "not evaluated")) if rows else ():
        ax.fill([], [], color=color, label=meaning)
    style.time_axis(ax)
    style.legend(ax)
    style.strips(ax, rows)


def _windows(name: str, ds: xr.Dataset, ax: Axes) -> None:
    dim = timeline.time_dim(ds[f"{name}_mean"])
    middles = intervals.middles(ds, dim)
    if intervals.of(ds, dim) is None:
        middles = middles + level1.window_of(ds, dim).length // 2
    centred = ds.assign_coords({dim: middles.view("M8[ns]")})
    shown = "sum" if f"{name}_sum" in ds else "mean"
    mean = centred[f"{name}_{shown}"]
    style.line(ax, mean, color=BLUE, linewidth=1.1, label=shown, zorder=3)
    kinds = [x for kind in ("total", "expanded") if (x := f"{name}_{kind}_uncertainty") in ds]
    if shown == "mean" and kinds:
        spreads = [lookup.convert(centred[x], lookup.units_of(mean), "plot", True) for x in kinds]
        spread = spreads[0].fillna(spreads[-1])
        (times, low, _), (_, _, high) = style.envelope(mean - spread), style.envelope(mean + spread)
        if np.isfinite(low).any():
            label = "95 % uncertainty"
            ax.fill_between(times, low, high, color=SKY, alpha=0.5, linewidth=0, label=label)
    if (final := ds.get(f"{name}_qf_final")) is not None:
        times, _, failed = style.envelope(final)
        if spans := style.runs(times, failed == 1):
            shade: dict[str, Any] = {
                "facecolor": VERMILION,
                "alpha": 0.2,
                "edgecolor": "none",
                "zorder": 0,
            }
            limits = ax.get_ylim()
            ax.broken_barh(
                spans, (0, 1), transform=ax.get_xaxis_transform(), label="failed window", **shade
            )
            ax.set_ylim(limits)
            if why := list(summary.causes(ds, name))[:2]:
                ax.plot([], [], linestyle="", label=f"mostly: {'; '.join(why)}".replace("_", " "))
    title = str(mean.attrs.get("long_name", name)).removeprefix("mean of ")
    ax.set_ylabel(style.label(title, mean.attrs.get("units")))
    style.time_axis(ax)
    style.legend(ax)
