"""What the plots share: colours, labels, panels, and the envelope of a long series."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle
from matplotlib.ticker import AutoLocator

from .. import _units
from .._clock import Axis
from .._engine import resample
from .._engine.series import apply
from .._errors import XneonError
from .._model import align

# The palette of Okabe and Ito, which readers with any kind of colour blindness can tell apart.
BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, SKY, INK, GREY, PALE = "#CC79A7", "#56B4E9", "#222222", "#B4B4B4", "#F1F1F1"
CYCLE = (BLUE, ORANGE, GREEN, PURPLE, SKY, VERMILION, INK)

_BINS = 2000  # more than a page has dots across
_MOST_PANELS = 36
_STRIP = 0.04  # of the panel's height


def plain(text: object) -> str:
    """Text from a file, which matplotlib must not take for mathematics."""
    return str(text).replace("$", r"\$")


def label(name: object, units: object) -> str:
    text = (
        _units.canonical(str(units or ""))
        .replace("degC", "°C")
        .replace("degF", "°F")
        .replace("ohm", "Ω")
    )
    raised = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
    text = re.sub(r"(?<=[A-Za-z])-?\d", lambda power: power[0].translate(raised), text)
    name = str(name).replace("_", " ")
    return plain(name[:1].upper() + name[1:] + (f" ({text})" if text not in ("", "1") else ""))


def panels(
    ds: xr.Dataset,
    dims: Sequence[Hashable],
    ax: Any,
    draw: Callable[[xr.Dataset, Axes], None],
    size: tuple[float, float] = (9, 3.6),
) -> Any:
    """Draw each entry of `dims` in a panel of its own. Gives the Axes, or an array of them."""
    places = list(itertools.product(*(range(ds.sizes[dim]) for dim in dims)))
    if len(places) > _MOST_PANELS:
        raise XneonError(
            f"{tuple(dims)} would take {len(places)} panels. Select at most {_MOST_PANELS}."
        )
    if ax is None:
        from matplotlib import pyplot

        columns = 1 if len(places) <= 4 else 2
        rows = -(-len(places) // columns)
        height = size[1] * (1 if rows == 1 else 0.8 * rows)
        figure = pyplot.figure(
            figsize=(size[0] * (1 + 0.6 * (columns - 1)), height), layout="constrained"
        )
        axes = [figure.add_subplot(rows, columns, number + 1) for number in range(len(places))]
    elif len(axes := list(np.ravel(ax))) != len(places):
        raise XneonError(
            f"{tuple(dims)} take {len(places)} panels, but ax has {len(axes)}. "
            "Select one, or give as many."
        )
    for panel, place in zip(axes, places, strict=True):
        one = ds.isel(dict(zip(dims, place, strict=True)))
        panel.spines[["top", "right"]].set_visible(False)
        draw(one, panel)
        if dims:
            names = (
                f"{dim} {one[dim].values if dim in one.coords else i}"
                for dim, i in zip(dims, place, strict=True)
            )
            panel.set_title(plain(", ".join(names)), loc="left", fontsize="medium")
    return np.array(axes) if len(axes) > 1 else axes[0]


def legend(ax: Axes) -> None:
    if ax.get_legend_handles_labels()[0]:
        ax.legend(
            loc="upper left",
            bbox_to_anchor=(1.005, 1),
            frameon=False,
            fontsize="small",
            borderaxespad=0,
        )


def time_axis(ax: Axes) -> None:
    locator = dates.AutoDateLocator(minticks=3, maxticks=10)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(_DatesFromStart(locator))
    ax.set_xlabel("Time (UTC)")
    ax.set_xmargin(0)


def envelope(array: xr.DataArray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The times, and the lowest and highest value at each: of every sample if they are few, and
    otherwise of each of 2,000 bins, so that no spike is lost."""
    variable, axis = align.in_time_order(array)
    if axis.size <= 2 * _BINS:
        values = np.where(np.isfinite(variable.values), variable.values, np.nan)
        return axis.times.view("M8[ns]"), values, values
    width = (axis.last - axis.start) // _BINS + 1
    bins = Axis(axis.dim, width, axis.start, _BINS)
    low, high = apply(
        resample.by_window(axis, bins, _extremes), [variable], axis.dim, [np.float64] * 2
    )
    both = xr.Dataset({"low": low, "high": high}).compute()
    return bins.times.view("M8[ns]"), both["low"].values, both["high"].values


def _extremes(axis: Axis, bins: Axis, values: np.ndarray) -> list[np.ndarray]:
    edges = resample.window_edges(axis, bins)
    filled, results = np.diff(edges) > 0, np.full((2, bins.size), np.nan)
    if values.dtype.kind == "f":
        values = np.where(np.isinf(values), np.nan, values)
    if filled.any():
        results[:, filled] = [
            each.reduceat(values, edges[:-1][filled]) for each in (np.fmin, np.fmax)
        ]
    return list(results)


def line(ax: Axes, array: xr.DataArray, **style: Any) -> None:
    times, low, high = envelope(array)
    if low is not high:
        times, low = np.repeat(times, 2), np.stack([low, high], axis=1).ravel()
    known = np.pad(np.isfinite(low), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]  # a line would not show these
    ax.plot(
        times, low, **{"linewidth": 0.9, "marker": ".", "markersize": 2, "markevery": alone} | style
    )


def strips(ax: Axes, rows: dict[str, list[tuple[np.ndarray, np.ndarray, str]]]) -> None:
    """Below the data, a strip for each row, of layers (times, where, colour)."""
    if not rows:
        return
    low, high = ax.get_ylim()
    height = min(_STRIP, 0.5 / len(rows))
    ax.set_ylim(low - (high - low) * (1 / (0.99 - height * len(rows)) - 1), high)
    ax.yaxis.set_major_locator(_TicksAbove(low))
    ax.spines["left"].set_bounds(low, high)
    ax.yaxis.label.set_y((1 + height * len(rows)) / 2)
    for number, (name, layers) in enumerate(reversed(rows.items())):
        bottom, top = height * (number + 0.2), height * (number + 1)
        ax.add_artist(
            Rectangle(
                (0, bottom),
                1,
                top - bottom,
                color=PALE,
                linewidth=0,
                transform=ax.transAxes,
                zorder=0,
            )
        )
        ax.text(
            1.01,
            (bottom + top) / 2,
            plain(name),
            transform=ax.transAxes,
            va="center",
            fontsize="x-small",
        )
        for times, where, color in layers:
            spans = runs(times, where)
            ax.broken_barh(
                spans,
                (bottom, top - bottom),
                transform=ax.get_xaxis_transform(),
                color=color,
                linewidth=0.6,
            )


def runs(times: np.ndarray, where: np.ndarray) -> list[tuple[float, float]]:
    """The (start, length) in days of each run of True."""
    days = dates.date2num(times)
    days = np.append(days, days[-1] + (np.median(np.diff(days)) if days.size > 1 else 1e-5))
    edges = np.flatnonzero(np.diff(np.pad(where, 1).astype(int))).reshape(-1, 2)
    return [(days[first], days[stop] - days[first]) for first, stop in edges]


class _DatesFromStart(dates.ConciseDateFormatter):
    """Matplotlib would name the last tick's day, which for one day of data is the next."""

    def get_offset(self) -> str:
        start = self.axis.get_view_interval()[0] if self.axis else 0
        return f"from {dates.num2date(start + 1e-6):%Y-%m-%d}"


class _TicksAbove(AutoLocator):
    def __init__(self, floor: float) -> None:
        super().__init__()
        self._floor = floor

    def tick_values(self, vmin: float, vmax: float) -> Any:
        ticks = np.asarray(super().tick_values(vmin, vmax))
        return ticks[ticks >= self._floor]
