"""A period of a stream, with all the time that its results depend on."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from .._calendar import Window
from .changes import Changes
from .index import Entry


@dataclass(frozen=True)
class Stage:
    """Steps that run together: how far a sample reaches in them, and the windows that they make."""

    margin: int
    windows: Sequence[Window]

    def until(self, start: int, end: int, is_first: bool) -> int:
        """A window belongs where it starts, so the last of [start, end) may go on beyond it."""
        own = (x for x in self.windows if is_first or x.next_border(start) < end)
        return max([end, *(window.next_border(end) for window in own)])


@dataclass(frozen=True)
class Cut:
    """The period [start, end) of a stream that covers the slots `extent`."""

    start: int
    end: int
    extent: tuple[int, int]
    interval: int
    is_even: bool  # so that a recipe without a grid leaves the stamps where they are
    samples: Stage  # which runs on one slab at a time
    pooling: Stage  # which runs on the slabs' windows together
    series: int  # of the variable that has most
    room: int  # the longest stretch that memory allows
    changes: Mapping[str, Changes]  # those that bear on the period, by variable
    paces: Mapping[str, int]  # the usual intervals of the time axes other than "time"
    spares: Mapping[tuple[str, str], Entry]  # for each variable and set of labels, a file with it

    def begins_stream(self, start: int) -> bool:
        return start <= self.extent[0]

    def around(self, start: int, end: int) -> tuple[int, int]:
        """The slots that the first stage's results in [start, end) depend on."""
        low, high = self._widened(self.samples, start, end)
        low, high = low - low % self.interval, high + -high % self.interval
        return max(low, self.extent[0]), min(high, self.extent[1])

    def _widened(self, stage: Stage, start: int, end: int) -> tuple[int, int]:
        low, high = (
            start - stage.margin,
            stage.until(start, end, self.begins_stream(start)) + stage.margin,
        )
        return max(low, self.extent[0]), min(high, self.extent[1])

    @property
    def to_pool(self) -> tuple[int, int]:
        return self._widened(self.pooling, self.start, self.end)

    @property
    def reach(self) -> tuple[int, int]:
        return self.around(*self.to_pool)

    @property
    def until(self) -> int:
        """The end of the last window that starts in the period."""
        is_first = self.begins_stream(self.start)
        return max(x.until(self.start, self.end, is_first) for x in (self.samples, self.pooling))

    def has(self, window: Window) -> bool:
        end = min(self.end, self.extent[1])
        return self.begins_stream(self.start) or window.next_border(self.start) < end

    @property
    def bearing(self) -> list[Any]:
        """What the rest of the stream means for this period."""
        earlier = {name: x.before(self.reach[0]).tolist() for name, x in self.changes.items()}
        return [
            self.reach,
            self.begins_stream(self.start),
            self.interval,
            self.is_even,
            earlier,
            self.paces,
            sorted(self.spares),
        ]

    def slabs(self, samples: int) -> list[tuple[int, int]]:
        """Of about so many `samples`, unless margins or whole windows need more."""
        (first, last), margin = self.to_pool, self.samples.margin
        ample = min(4 * margin, max(self.room - 2 * margin, margin))
        count = -(-(last - first) // max(samples * self.interval // self.series, ample))
        inner = [first + (last - first) * i // count for i in range(1, count)]
        for window in sorted(self.samples.windows, key=lambda x: x.length)[-1:]:
            inner = [min(window.next_border(time), last) for time in inner]
        return list(itertools.pairwise(sorted({first, *inner, last})))
