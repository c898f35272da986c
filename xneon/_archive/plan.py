"""Cutting a stream into tasks."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from .. import _clock
from .._calendar import Window
from .._errors import RecipeError
from .._io.options import Options
from .._io.paths import safe_name
from .._recipe import Recipe
from .._recipe.calls import giving, listed, reach_of
from .._recipe.running import Job
from .._science.uvh import FLIGHT_BREAK
from .._steps.declaration import Flight
from . import clock, fingerprint, memory, switches
from .cut import Cut, Stage
from .index import Entry
from .streams import Stream
from .task import Task

_SUFFIXES = {"netcdf": ".nc", "csv": ".csv"}
_CALENDAR = {"day": ("D", "1D"), "month": ("M", "month"), "year": ("Y", "year")}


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
    options, units = replace(recipe.options, growing=True), dict[str, str]()
    for entry in stream.entries:
        units = {name: x for name, x in entry.units.items() if x} | units
    pauses = [call.step.state.pause for call in job.calls if isinstance(call.step.state, Flight)]
    by_flight = job.output.period == "flight" or bool(pauses)
    if portal and (by_flight or job.output.period == "day"):
        raise RecipeError('NEON\'s tables are monthly. Set period = "month" under [output].')
    if portal and any(window.timezone for window in job.windows.values()):
        raise RecipeError("NEON's tables have the months of UTC. Leave timezone out of aggregate.")
    settings = fingerprint.of_settings(job, recipe.options, portal)
    if by_flight:
        parts = _flights(stream, span, max(pauses, default=FLIGHT_BREAK))
    else:
        job, parts = _periods(job, stream, span, options)
    origins = [call.arguments["origin"] for call in giving(job.calls, "windows")]
    ends = _ends(stream.entries)
    windows = job.windows
    for period, entries, cut in parts:
        names = [x for x in job.outputs if not (cut and windows) or cut.has(windows[x])]
        if not names:  # an earlier period's window has its samples
            continue
        reach = cut.reach if cut else _ends(entries)
        own = (
            (max(cut.start, reach[0], ends[0]), min(cut.until - 1, reach[1] - 1, ends[1]))
            if cut
            else reach
        )
        unreadable = [
            path
            for path, first, last in stream.unreadable
            if cut and first < reach[1] and last >= reach[0]
        ]
        there, slack = [x for x in entries if not x.gone], cut.interval if cut else 1
        contents = [(x.content(reach[0] - slack, reach[1] + slack), *x.units) for x in there]
        inputs = [contents, sorted(units.items()), unreadable, cut and cut.bearing, origins]
        stem = "_".join(filter(None, (label, safe_name(recipe.document.product), period)))
        yield Task(
            name=stem,
            stream=stream.name,
            span=own,
            job=job,
            options=options,
            entries=there,
            gone=[x for x in entries if x.gone],
            units=units,
            cut=cut,
            outputs={
                output / f"{stem}_{safe_name(name)}{_SUFFIXES[kind]}": name
                for name in names
                for kind in listed(job.output.format)
            },
            portal=output / "portal" if portal else None,
            unreadable=unreadable,
            fingerprint=settings | fingerprint.of_period(job, reach, inputs),
        )


def _ends(entries: Sequence[Entry]) -> tuple[int, int]:
    return min(x.first for x in entries), max(x.last for x in entries)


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
    entries, (unit, length) = stream.entries, _CALENDAR[job.output.period]
    job, timing = clock.of(job, entries)
    zones = [window.timezone for window in job.windows.values() if window.timezone]
    calendar = Window.of(length, [None, *zones][-1])
    axes = {name: dim for entry in entries for name, dim in entry.aside.items()}
    paces = {dim: x for dim in sorted({*axes.values()}) if (x := clock.pace(entries, dim))}
    intervals = {name: paces[dim] for name, dim in axes.items() if dim in paces}
    first, second = job.stages
    samples = Stage(reach_of(first.calls, timing.interval, intervals), [*first.windows.values()])
    series = {name: 1 for entry in entries for name in entry.units}
    for name, count in (item for entry in entries for item in entry.series.items()):
        series[name] = max(series[name], count)
    whole = Cut(
        *timing.extent,
        extent=timing.extent,
        interval=timing.interval,
        is_even=timing.is_even,
        samples=samples,
        pooling=Stage(reach_of(second.calls, 0, {}), [*second.windows.values()]),
        series=max(series.values()),
        room=memory.room(first, timing, sum(series.values()), samples.margin, calendar.length),
        changes=switches.followed(job, entries, timing.grid, options),
        paces=paces,
        spares={(name, x.labels): x for x in entries[::-1] if not x.gone for name in x.units},
    )
    firsts, lasts = np.array([x.first for x in entries]), np.array([x.last for x in entries])
    parts = Parts()
    for start, end in itertools.pairwise(
        calendar.covering("", whole.start, whole.end - 1).borders.tolist()
    ):
        if start < span[1] and end > span[0]:
            cut = replace(whole, start=start, end=end)
            low, high = cut.reach
            bearing = {name: x.bearing_on(low, high) for name, x in whole.changes.items()}
            needed = [entries[i] for i in np.flatnonzero((firsts < high) & (lasts >= low))]
            period = np.datetime64(calendar.on_the_wall(start), "ns").astype(f"M8[{unit}]")
            parts.append((str(period), needed, replace(cut, changes=bearing)))
    return job, parts
