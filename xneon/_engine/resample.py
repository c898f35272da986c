"""Carrying variables from one time axis to another: into slots, into windows, or held."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._clock import Axis, is_sorted
from .._science import slots
from .series import Piece, Plan, apply, stretches

_USUAL_RUNS = 2**16  # with more than these, the times are gone through again


@dataclass(frozen=True)
class Placement:
    """Which sample belongs in which of `size` slots, as rows of (source, slot, length): real
    records have few holes, so this takes next to no memory. The slots ascend, and within one the
    sources come in order of preference."""

    runs: np.ndarray
    size: int
    _cuts: dict[int, list] = field(default_factory=dict)  # every variable needs the same ones

    @classmethod
    def of(cls, sources: np.ndarray, places: np.ndarray, size: int) -> Placement:
        return cls(slots.runs_of(sources, places), size)

    @classmethod
    def on_grid(cls, times: np.ndarray, grid: Axis, last: bool = False) -> Placement:
        ends = (grid.start, grid.at(grid.size))
        if not last and grid.uneven is None and is_sorted(times):
            low, high = np.searchsorted(times, ends)
            find = partial(
                slots.runs_on_grid, np.ascontiguousarray(times[low:high]), grid.start, grid.interval
            )
            count = find(runs := np.empty((_USUAL_RUNS, 3), np.int64))
            if count > len(runs):
                find(runs := np.empty((count, 3), np.int64))
            runs = runs[:count].copy()
            runs[:, 0] += low
            return cls(runs, grid.size)
        sources = in_order(times, *ends)
        places = grid.count_before(times[sources] + 1) - 1
        if last:
            sources = sources[np.lexsort((-np.arange(places.size), places))]
        return cls.of(sources, places, grid.size)

    @property
    def sources(self) -> np.ndarray:
        return slots.unrolled(self.runs[:, 0], self.runs[:, 2])

    @property
    def slots(self) -> np.ndarray:
        return slots.unrolled(self.runs[:, 1], self.runs[:, 2])

    @property
    def leaves_holes(self) -> bool:
        return int(self.runs[:, 2].sum() - _shared(self.runs).sum()) < self.size

    @property
    def moves_nothing(self) -> bool:
        return self.runs.tolist() == [[0, 0, self.size]] if len(self.runs) == 1 else False

    @property
    def rivals(self) -> tuple[np.ndarray, np.ndarray]:
        """The sources that share a slot with another, and their slots."""
        return _rivals(self.runs)

    def place(
        self, family: Sequence[xr.Variable], dim: str, fills: Sequence[Any], dtypes: Sequence[Any]
    ) -> list[xr.Variable]:
        """Move variables together: the first one's missing values decide which sample stands."""

        def plan(borders: Sequence[int]) -> list[Piece]:
            return [
                Piece(low, high, size, partial(_place, runs, size, fills, dtypes))
                for low, high, size, runs in self._cut(len(borders) - 1)
            ]

        return apply(plan, family, dim, dtypes)

    def _cut(self, count: int) -> list[tuple[int, int, int, np.ndarray]]:
        """For each of `count` pieces: what it reads, its size, and its own runs."""
        if count not in self._cuts:
            self._cuts[count] = []
            starts, ends = self.runs[:, 1].copy(), self.runs[:, 1] + self.runs[:, 2]
            for first, stop in stretches([self.size * i // count for i in range(count + 1)]):
                mine = slice(np.searchsorted(ends, first, "right"), np.searchsorted(starts, stop))
                begin, end = np.maximum(starts[mine], first), np.minimum(ends[mine], stop)
                sources, lengths = self.runs[mine, 0] + begin - starts[mine], end - begin
                low, high = (sources.min(), (sources + lengths).max()) if sources.size else (0, 0)
                runs = np.stack([sources - low, begin - first, lengths], axis=1)
                self._cuts[count].append((int(low), int(high), stop - first, runs))
        return self._cuts[count]


def _shared(runs: np.ndarray) -> np.ndarray:
    """Whether each run but the first begins in the slot in which the one before it ends."""
    return runs[1:, 1] < runs[:-1, 1] + runs[:-1, 2]


def _rivals(runs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    later = np.flatnonzero(_shared(runs)) + 1
    sources = np.stack([runs[later - 1, 0] + runs[later - 1, 2] - 1, runs[later, 0]], 1).ravel()
    new = np.diff(sources, prepend=-1) != 0
    return sources[new], np.repeat(runs[later, 1], 2)[new]


def in_order(times: np.ndarray, start: int, end: int) -> np.ndarray:
    """The positions of the times in [start, end), in order of time."""
    if is_sorted(times):
        return np.arange(*np.searchsorted(times, [start, end]))
    order = np.argsort(times, kind="stable")
    return order[slice(*np.searchsorted(times[order], [start, end]))]


def _place(
    runs: np.ndarray, size: int, fills: Sequence, dtypes: Sequence, *family: Any
) -> list[np.ndarray]:
    sources, places = _rivals(runs)
    chosen = slots.standing(~pd.isna(family[0][sources]), places)
    results = [
        slots.placed(x, runs, size, *rest) for x, *rest in zip(family, fills, dtypes, strict=True)
    ]
    for result, values in zip(results, family, strict=True):
        result[places[chosen]] = values[sources[chosen]]
    return results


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
    return axis.count_before(windows.borders)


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
    edges = np.stack([starts, np.minimum(stops, np.append(starts[1:], target.size))], axis=1)
    held = np.full(2 * source.size + 1, fill, dtype)
    held[1::2] = values
    return [np.repeat(held, np.diff(edges.ravel(), prepend=0, append=target.size))]
