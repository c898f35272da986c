"""An uncertainty budget, and a calibration's verdict."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from .._errors import XneonError
from .._model import timeline
from .._steps.budget import budget
from . import style

_VERDICTS: dict[int, tuple[str, dict[str, Any]]] = {
    0: ("conforms", {"color": style.BLUE}),
    2: ("undecided", {"color": style.ORANGE, "markerfacecolor": "white"}),
    1: ("fails", {"color": style.VERMILION}),
}
_STROKE_MARKERS = "^vos"


def plot_budget(ds: xr.Dataset, var: str, ax: Any) -> Any:
    found = budget(ds, var)
    times = timeline.time_dims(found["combined_uncertainty"])
    others = [dim for dim in found["combined_uncertainty"].dims if dim not in times]
    return style.panels(found, others, ax, partial(_budget, var), (9, 3.6) if times else (6, 2.6))


def _budget(var: str, found: xr.Dataset, ax: Axes) -> None:
    combined = found["combined_uncertainty"]
    names = [
        style.plain(x).replace("_", " ").replace("das", "field DAS") for x in found["source"].values
    ]
    title = style.label("standard uncertainty", combined.attrs["units"])
    ax.set_title(style.label(var, ""), loc="left", fontsize="medium")
    if not combined.ndim:
        bars = ax.barh(
            [*names, "combined"],
            [*found["contribution"].values, combined.values],
            color=[*style.CYCLE[: len(names)], style.INK],
        )
        ax.bar_label(bars, [*(f" {x:.0f} %" for x in found["share"].values), ""], fontsize="small")
        ax.invert_yaxis()
        ax.set_xlabel(title)
        return
    style.line(ax, combined, color=style.INK, label="combined", linewidth=1.6)
    for number, (name, color) in enumerate(zip(names, style.CYCLE, strict=False)):
        style.line(
            ax, found["contribution"].isel(source=number), color=color, label=name, linewidth=1.1
        )
    ax.set_ylim(bottom=0)
    ax.set_ylabel(title)
    style.time_axis(ax)
    style.legend(ax)


def plot_conformity(ds: xr.Dataset, ax: Any) -> Any:
    if not {"indication_error", "expanded_uncertainty", "verdict", "max_error"} <= ds.keys():
        raise XneonError("This is not the result of assess_conformity. Call that first.")
    if not (dims := [dim for dim in ds["verdict"].dims if dim != "stroke"]):
        ds, dims = ds.expand_dims("point"), ["point"]
    point = "point" if "point" in dims else dims[-1]
    return style.panels(
        ds, [dim for dim in dims if dim != point], ax, partial(_conformity, point), (7, 3.4)
    )


def _conformity(point: Any, ds: xr.Dataset, ax: Axes) -> None:
    numeric = ds[point].dtype.kind in "iuf"
    ds = ds.sortby(ds[point]) if numeric else ds
    x = ds[point].values.astype(float) if numeric else np.arange(ds.sizes[point], dtype=float)
    spacing = np.ptp(x) / max(x.size - 1, 1) or 1.0
    strokes = (
        [ds.isel(stroke=i) for i in range(ds.sizes["stroke"])] if "stroke" in ds.dims else [ds]
    )

    edges = np.concatenate([[x[0] - spacing / 3], (x[1:] + x[:-1]) / 2, [x[-1] + spacing / 3]])
    limit = np.broadcast_to(strokes[0]["max_error"].values, x.shape)
    ax.stairs(
        limit,
        edges,
        baseline=-limit,
        fill=True,
        color=style.GREEN,
        alpha=0.15,
        linewidth=0,
        label="tolerance",
    )
    ax.axhline(0, color=style.GREY, linewidth=0.8)
    for number, one in enumerate(strokes):
        marker = _STROKE_MARKERS[number % 4] if len(strokes) > 1 else "o"
        if len(strokes) > 1:
            name = one["stroke"].values if "stroke" in one.coords else f"stroke {number}"
            ax.plot([], [], marker, color=style.INK, label=style.plain(name))
        shifted = x + 0.1 * spacing * (number - (len(strokes) - 1) / 2)
        errors, bars = one["indication_error"].values, one["expanded_uncertainty"].values
        for verdict, (_, look) in _VERDICTS.items():
            mine = one["verdict"].values == verdict
            ax.errorbar(shifted[mine], errors[mine], bars[mine], fmt=marker, capsize=3, **look)
    for verdict, (meaning, look) in _VERDICTS.items():
        if (ds["verdict"] == verdict).any():
            ax.plot([], [], "s", label=meaning, **look)
    if x.size <= 15:
        ax.set_xticks(
            x, [f"{each:g}" if numeric else style.plain(each) for each in ds[point].values]
        )
    ax.use_sticky_edges = False
    ax.margins(x=0, y=0.08)
    ax.set_xlabel(style.label(point, ds[point].attrs.get("units")))
    ax.set_ylabel(style.label("error ± U95", ds["indication_error"].attrs.get("units")))
    style.legend(ax)
