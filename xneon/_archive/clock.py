"""A stream's time axis as one run in memory would see it, from the index alone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import _clock
from .._errors import XneonError, listing, warn
from .._recipe.calls import default_grid, giving
from .._recipe.running import Job, check_interval
from .index import Entry


@dataclass(frozen=True)
class Clock:
    grid: dict[str, Any]  # the recipe's arguments for it, or those that its steps would choose
    interval: int
    usual: int  # the data's own interval
    is_even: bool
    extent: tuple[int, int]  # the slots [start, end) that the stream covers


def of(job: Job, entries: Sequence[Entry]) -> tuple[Job, Clock]:
    """Also the job with nothing left that depends on where a piece of the stream begins."""
    measured = {name for call in job.calls for name in call.reads if name in call.writes}
    holders = [x for x in entries if measured & (x.units.keys() - x.aside.keys())] or entries
    if usual := pace(holders, "time"):
        check_interval(job, usual)
    grids = [call.arguments for call in giving(job.calls, "grid")]
    even = None if grids else _even_interval(entries)
    usual = even or usual or _clock.SECOND
    if not grids:
        grids = [default_grid(_clock.format_duration(usual)).arguments]
        _check_rates(holders, usual)
    interval = max(_clock.duration(grid["interval"], "interval") for grid in grids)
    start, end = _clock.period(grids[0]["start"], grids[0]["end"])
    spans = [slots_of(entry, grids[0]) for entry in entries]
    first = start if start > _clock.EARLIEST else min(low for low, _ in spans)
    last = end - 1 if end < _clock.LATEST else max(high for _, high in spans) - 1
    if first > last:
        raise XneonError(
            "No sample lies between the start and the end of regularize. Correct them."
        )
    first -= first % interval
    stamp, calls = entries[0].first - entries[0].lead if even else first, list(job.calls)
    for number, call in enumerate(calls):
        if call.step.gives == "windows" and call.arguments["origin"] == "first_minute":
            origin = _clock.format_instant(stamp - stamp % _clock.MINUTE)
            calls[number] = replace(call, arguments=call.arguments | {"origin": origin})
    extent = (first, last - last % interval + interval)
    return replace(job, calls=calls), Clock(grids[0], interval, usual, bool(even), extent)


def pace(entries: Sequence[Entry], dim: str) -> int | None:
    """The usual interval of an axis. Where no file has two samples, it is that of the files."""
    if found := sorted(each for x in entries for each in x.intervals.get(dim, ())):
        counts = np.cumsum([count for _, count in found])
        return found[np.searchsorted(counts, counts[-1] / 2)][0]
    return _clock.usual_interval(np.array([x.first for x in entries if dim in x.intervals]))


def _even_interval(entries: Sequence[Entry]) -> int | None:
    """That of the files joined, if they leave no hole and tick in step."""
    steps = {x.even for x in entries if x.first < x.last}
    step = min(steps) if steps else int(np.diff(np.unique([x.first for x in entries]))[:1].sum())
    last = entries[0].first
    for entry in entries if step and len(steps) < 2 else ():
        if (entry.first - last) % step or entry.first > last + step:
            return None
        last = max(last, entry.last)
    return step if step and len(steps) < 2 else None


def _check_rates(entries: Sequence[Entry], usual: int) -> None:
    rates = {pace([x], "time") for x in entries if x.spans[0][2] > 10} - {None, usual}
    if others := sorted(x for x in rates if x and not 2 / 3 < x / usual < 3 / 2):
        warn(
            f"Most samples come every {_clock.format_duration(usual)}, so that is the interval, "
            f"but some files have {listing(map(_clock.format_duration, others), 3)}. "
            "To choose, begin the recipe with regularize."
        )


def slots_of(entry: Entry, grid: dict[str, Any]) -> tuple[int, int]:
    """The slots [start, end) from a file's first record to its last."""
    slot = _clock.duration(grid["interval"], "interval")
    lead = _clock.lead(slot, "floor" if entry.has_bounds else grid["align"])
    first, last = (time + lead * (grid["keep"] != "all") for time in (entry.first, entry.last))
    return first - first % slot, last - last % slot + slot
