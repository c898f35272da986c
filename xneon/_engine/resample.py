"""Carrying variables from one time axis to another: into slots, into windows, or held."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._clock import Axis
from .._science import slots
from .series import Piece, Plan, apply, stretches


@dataclass(frozen=True)
class Placement:
    """Sample `sources[i]` belongs in slot `slots[i]`, of `size`. The slots ascend, and within
    one the sources come in order of preference."""

    sources: np.ndarray
    slots: np.ndarray
    size: int
    _cuts: dict[int, list] = field(default_factory=dict)  # every variable needs the same ones

    @classmethod
    def on_grid(cls, times: np.ndarray, grid: Axis, last: bool = False) -> Placement:
        sources = in_order(times, grid.start, grid.last + grid.interval)
        slots = (times[sources] - grid.start) // grid.interval
        if last:
            sources = sources[np.lexsort((-np.arange(slots.size), slots))]
        return cls(sources, slots, grid.size)

    @property
    def leaves_holes(self) -> bool:
        return not self.slots.size or int(np.count_nonzero(np.diff(self.slots))) + 1 < self.size

    def place(
        self, family: Sequence[xr.Variable], dim: str, fills: Sequence[Any], dtypes: Sequence[Any]
    ) -> list[xr.Variable]:
        """Move variables together: the first one's missing values decide which sample stands."""

        def plan(borders: Sequence[int]) -> list[Piece]:
            return [
                Piece(low, high, size, partial(_place, choice, size, fills, dtypes))
                for low, high, size, choice in self._cut(len(borders) - 1)
            ]

        return apply(plan, family, dim, dtypes)

    def _cut(self, count: int) -> list[tuple[int, int, int, tuple[np.ndarray, ...]]]:
        """For each of `count` pieces: what it reads, its size, and how it chooses its samples."""
        if count not in self._cuts:
            self._cuts[count] = []
            for first, stop in stretches([self.size * i // count for i in range(count + 1)]):
                mine = slice(*np.searchsorted(self.slots, [first, stop]))
                sources, places = self.sources[mine], self.slots[mine] - first
                low, high = (int(sources.min()), int(sources.max()) + 1) if sources.size else (0, 0)
                choice: tuple[np.ndarray, ...] = (sources - low, places)
                if (places[1:] != places[:-1]).all():  # no slot has a choice to make
                    choice = (slots.pick(np.ones(high - low, bool), *choice, stop - first),)
                self._cuts[count].append((low, high, stop - first, choice))
        return self._cuts[count]


def in_order(times: np.ndarray, start: int, end: int) -> np.ndarray:
    """The positions of the times in [start, end), in order of time."""
    if (times[1:] >= times[:-1]).all():
        return np.arange(*np.searchsorted(times, [start, end]))
    order = np.argsort(times, kind="stable")
    return order[slice(*np.searchsorted(times[order], [start, end]))]


def _place(
    choice: Sequence[np.ndarray], size: int, fills: Sequence, dtypes: Sequence, *family: Any
) -> list[np.ndarray]:
    """`choice` is the picks themselves, or the sources and their slots."""
    picks = choice[0] if len(choice) == 1 else slots.pick(~pd.isna(family[0]), *choice, size)
    return [slots.take(x, picks, *rest) for x, *rest in zip(family, fills, dtypes, strict=True)]


def by_window(axis: Axis, windows: Axis, function: Callable[..., Sequence[np.ndarray]]) -> Plan:
    """A plan of whole windows, for `function(part of axis, part of windows, *series)`."""

    def plan(borders: Sequence[int]) -> list[Piece]:
        inner = [windows.count_before(axis.at(i)) for i in borders[1:-1] if i < axis.size]
        pieces = []
        for first, stop in stretches([0, *inner, windows.size]):
            low, high = (int(axis.count_before(windows.at(i))) for i in (first, stop))
            reduce = partial(function, axis.part(low, high), windows.part(first, stop))
            pieces.append(Piece(low, high, stop - first, reduce))
        return pieces

    return plan


def window_edges(axis: Axis, windows: Axis) -> np.ndarray:
    return axis.count_before(np.append(windows.times, windows.last + windows.interval))


def hold(variable: xr.Variable, source: Axis, target: Axis, fill: Any, dtype: Any) -> xr.Variable:
    """Each sample of `source` stands for the times of `target` within one interval after it."""

    def plan(borders: Sequence[int]) -> list[Piece]:
        inner = [target.count_before(source.at(i)) for i in borders[1:-1] if i < source.size]
        pieces = []
        for first, stop in stretches([0, *inner, target.size]):
            ends = (target.at(first) - source.interval + 1, target.at(stop - 1) + 1)
            low, high = (int(source.count_before(end)) for end in ends)
            held = partial(_hold, source.part(low, high), target.part(first, stop), fill, dtype)
            pieces.append(Piece(low, high, stop - first, held))
        return pieces

    return apply(plan, [variable], source.dim, [dtype], new_dim=target.dim)[0]


def _hold(
    source: Axis, target: Axis, fill: Any, dtype: Any, values: np.ndarray
) -> list[np.ndarray]:
    starts, stops = (target.count_before(source.times + lag) for lag in (0, source.interval))
    return [slots.take(values, slots.spans_to_picks(starts, stops, target.size), fill, dtype)]
