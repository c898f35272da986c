"""Cutting a stream into tasks, each with a fingerprint of all that its outputs depend on."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import _calibration, _clock, _thresholds
from .._calibration import Calibration
from .._digest import digest_of
from .._errors import RecipeError, XneonError, collecting, warn
from .._io import l0
from .._io.combine import combine
from .._io.options import Options
from .._io.paths import safe_name
from .._recipe import Recipe
from .._recipe.calls import Call, Portable, default_grid, giving, listed, reach_of
from .._recipe.running import Job, check_interval
from .._science.uvh import FLIGHT_BREAK
from .._steps.declaration import Flight, Switch
from .._thresholds import Thresholds
from .._version import __version__
from . import changes
from .changes import Changes
from .index import Entry
from .streams import Stream
from .task import Cut, Task

_SUFFIXES = {"netcdf": ".nc", "csv": ".csv"}
_CALENDAR = {"day": "D", "month": "M", "year": "Y"}


def tasks(
    recipe: Recipe,
    job: Job,
    stream: Stream,
    label: str,
    output: Path,
    span: tuple[int, int],
    portal: bool,
) -> Iterator[Task]:
    """Those whose periods overlap `span`. `label` stands for the stream in file names."""
    units: dict[str, str] = {}
    for entry in stream.entries:
        units = {name: x for name, x in entry.units.items() if x} | units
    pauses = [call.step.state.pause for call in job.calls if isinstance(call.step.state, Flight)]
    by_flight = job.output.period == "flight" or bool(pauses)
    if portal and (by_flight or job.output.period == "day"):
        raise RecipeError('NEON\'s tables are monthly. Set period = "month" under [output].')
    if by_flight:
        parts = _flights(stream, span, max(pauses, default=FLIGHT_BREAK))
    else:
        job, parts = _periods(job, stream, span, recipe.options)
    for period, entries, cut in parts:
        reach = cut.reach if cut else (min(x.first for x in entries), max(x.last for x in entries))
        unreadable = [
            path
            for path, first, last in stream.unreadable
            if cut and first < reach[1] and last >= reach[0]
        ]
        stem = "_".join(filter(None, (label, safe_name(recipe.document.product), period)))
        causes = {
            "version": __version__,
            "recipe": [
                asdict(recipe.options),
                job.output.model_dump(),
                portal and job.portal.model_dump(),
                _settings(job),
            ],
            "code": [
                each.digest
                for call in job.calls
                for each in (call.portable, *call.arguments.values())
                if isinstance(each, Portable) and each.is_users
            ],
            "calibration": _in_force(job, Calibration, reach),
            "thresholds": _in_force(job, Thresholds, reach),
            "inputs": [
                [(Path(x.path).name, x.stat[:2], x.digest) for x in entries],
                sorted(units.items()),
                unreadable,
                cut and cut.bearing,
            ],
        }
        yield Task(
            name=stem,
            job=job,
            options=recipe.options,
            entries=entries,
            units=units,
            cut=cut,
            outputs={
                output / f"{stem}_{safe_name(name)}{_SUFFIXES[kind]}": name
                for name in job.outputs
                for kind in listed(job.output.format)
            },
            portal=output / "portal" if portal else None,
            unreadable=unreadable,
            fingerprint={cause: digest_of(content) for cause, content in causes.items()},
        )


Parts = list[tuple[str, list[Entry], Cut | None]]


def _flights(stream: Stream, span: tuple[int, int], pause: int) -> Parts:
    flights: list[list[Entry]] = []
    for entry in stream.entries:
        current = flights[-1] if flights else []
        if (
            current
            and entry.flight == current[0].flight
            and entry.first - max(x.last for x in current) < pause
        ):
            current.append(entry)
        else:
            flights.append([entry])
    parts: Parts = []
    for files in flights:
        if files[0].first < span[1] and max(x.last for x in files) >= span[0]:
            flight = files[0].flight and safe_name(files[0].flight.replace(" ", "_")) + "_"
            start = _clock.format_instant(files[0].first)[:19].replace(":", "")
            parts.append((flight + start, files, None))
    return parts


def _periods(
    job: Job, stream: Stream, span: tuple[int, int], options: Options
) -> tuple[Job, Parts]:
    entries = stream.entries
    job, interval, extent = _on_grid(job, stream)
    axes = {name: dim for entry in entries for name, dim in entry.aside.items()}
    intervals = {name: found for name in sorted(axes) if (found := _pace(entries, name))}
    paces = {axes[name]: found for name, found in intervals.items()}
    window = max((_clock.duration(each, "window") for each in job.windows), default=0)
    margin, switches = reach_of(job.calls, interval, intervals), _switches(job, entries, options)
    firsts, lasts = np.array([x.first for x in entries]), np.array([x.last for x in entries])
    spares = {name: entry.path for entry in reversed(entries) for name in entry.units}

    unit, parts = _CALENDAR[job.output.period], Parts()
    ends = [np.datetime64(time, "ns").astype(f"M8[{unit}]") for time in (extent[0], extent[1] - 1)]
    for period, following in itertools.pairwise(np.arange(ends[0], ends[1] + 2)):
        start, end = (int(each.astype("M8[ns]").astype(np.int64)) for each in (period, following))
        if start < span[1] and end > span[0]:
            cut = Cut(start, end, extent, interval, margin, window, {}, paces, spares)
            low, high = cut.reach
            bearing = {name: x.bearing_on(low, high) for name, x in switches.items()}
            needed = [entries[i] for i in np.flatnonzero((firsts < high) & (lasts >= low))]
            parts.append((str(period), needed, replace(cut, changes=bearing)))
    return job, parts


def _usual(entries: Sequence[Entry], names: Sequence[str]) -> int | None:
    found = sorted(x.intervals[name] for x in entries for name in names if name in x.intervals)
    counts = np.cumsum([count for _, count in found])
    return found[np.searchsorted(counts, counts[-1] / 2)][0] if found else None


def _pace(entries: Sequence[Entry], name: str) -> int | None:
    """Where no file has two samples of the variable, it comes as often as the files."""
    starts = np.array([x.first for x in entries if name in x.units])
    return _usual(entries, [name]) or _clock.usual_interval(starts)


def _on_grid(job: Job, stream: Stream) -> tuple[Job, int, tuple[int, int]]:
    """The job with nothing left that depends on where a piece of the stream begins; its interval;
    and the slots [start, end) that the whole stream covers."""
    entries, calls = stream.entries, list(job.calls)
    measured = [name for call in calls for name in call.reads if name in call.writes]
    measured = [name for name in measured if not any(name in x.aside for x in entries)]
    on_time = [name for name in entries[0].intervals if name not in entries[0].aside]
    if usual := _usual(entries, measured) or _usual(entries, on_time):
        check_interval(job, usual)
    if not giving(calls, "grid"):
        calls.insert(0, default_grid(_clock.format_duration(usual or _clock.SECOND)))
    grids = [call.arguments for call in giving(calls, "grid")]
    interval = max(_clock.duration(grid["interval"], "interval") for grid in grids)
    start, end = _clock.period(grids[0]["start"], grids[0]["end"])
    spans = [_slots_of(entry, grids[0]) for entry in entries]
    first = start if start > _clock.EARLIEST else min(low for low, _ in spans)
    last = end - 1 if end < _clock.LATEST else max(high for _, high in spans) - 1
    if first > last:
        raise XneonError(
            "No sample lies between the start and the end of regularize. Correct them."
        )
    first -= first % interval
    for number, call in enumerate(calls):
        if call.step.gives == "windows" and call.arguments["origin"] == "first_minute":
            origin = _clock.format_instant(first - first % _clock.MINUTE)
            calls[number] = replace(call, arguments=call.arguments | {"origin": origin})
    return replace(job, calls=calls), interval, (first, last - last % interval + interval)


def _slots_of(entry: Entry, grid: dict[str, Any]) -> tuple[int, int]:
    """The slots [start, end) from a file's first record to its last."""
    slot = _clock.duration(grid["interval"], "interval")
    lead = _clock.lead(slot, "floor" if entry.has_bounds else grid["align"])
    first, last = (time + lead * (grid["keep"] != "all") for time in (entry.first, entry.last))
    return first - first % slot, last - last % slot + slot


def _switches(job: Job, entries: Sequence[Entry], options: Options) -> dict[str, Changes]:
    """For each variable whose changes a step carries, those of the whole stream."""
    found, grid = {}, giving(job.calls, "grid")[0].arguments
    for number, call in enumerate(job.calls):
        if not call.switch:
            continue
        name, switch = call.switch
        holders = [x for x in entries if name in x.units]
        if any(len(x.changes.get(name, [0])) % 2 for x in holders):
            raise RecipeError(
                f"{call.where}: an archive follows the state of single series, and {name!r} has "
                "other dimensions or a placeholder for a name. "
                "Give each sensor its own files, or use ds.neon.process."
            )
        before = job.calls[:number]
        if any(name in x.writes or (x.step.writes is None and not holders) for x in before):
            warn(
                f"{call.where}: the recipe computes {name!r}, but an archive follows its state "
                "only in the files, so a state that began long before a period may be missed. "
                "Store the variable in the files, or use ds.neon.process."
            )
        else:
            found[name] = Changes(switch, _changes(name, switch, grid, holders, options))
    return found


def _changes(
    name: str, switch: Switch, grid: dict[str, Any], holders: Sequence[Entry], options: Options
) -> np.ndarray:
    """From the index; but where files overlap and disagree, from those files joined."""
    spans = [_slots_of(entry, grid) for entry in holders]
    each = [np.array(x.changes[name], np.int64).reshape(-1, 2) for x in holders]
    rows = changes.joined(each)
    for i, (_, end) in enumerate(spans):
        for j in itertools.takewhile(lambda j: spans[j][0] < end, range(i + 1, len(spans))):  # noqa: B023
            if changes.disagree(each[i], each[j], spans[j][0], min(end, spans[j][1])):
                low, high = spans[j][0], max(end, spans[j][1])
                near = zip(holders, spans, strict=True)
                paths = [Path(x.path) for x, span in near if span[0] < high and span[1] > low]
                with collecting():  # the periods' own tasks speak of these files
                    ds = combine([(x, l0.read_file(x, options, [name])) for x in paths], True)
                others = rows[(rows[:, 0] < low) | (rows[:, 0] >= high)]
                rows = changes.joined(
                    [others, changes.found_in(ds, name, switch, grid, (low, high))]
                )
    return changes.without_repeats(rows)


def _settings(job: Job) -> list[Any]:
    """The steps and their arguments, but for the dated ones."""
    return [
        (call.portable.name, key, value.name if isinstance(value, Portable) else value)
        for call in job.calls
        for key, value in [("", None), *call.arguments.items()]
        if not _is_dated(call, value, Calibration | Thresholds)
    ]


def _is_dated(call: Call, value: Any, kind: Any) -> bool:
    is_list = isinstance(value, list) and bool(value) and not call.portable.is_users
    return is_list and all(isinstance(each, kind) for each in value)


def _in_force(job: Job, kind: type, reach: tuple[int, int]) -> list[Any]:
    """The calibrations or thresholds that apply within `reach`, so that a new one redoes no more
    than its own periods."""
    found: list[Any] = []
    for given in (x for c in job.calls for x in c.arguments.values() if _is_dated(c, x, kind)):
        if kind is Thresholds:
            found.append(
                [(t, i is not None and given[i]) for t, i in _thresholds.schedule(given, *reach)]
            )
        else:
            periods = [
                (max(t, reach[0]), i is not None and given[i], valid)
                for t, i, valid in _calibration.schedule(given)
            ]
            found.append(
                list({period[0]: period for period in periods if period[0] < reach[1]}.values())
            )
    return found
