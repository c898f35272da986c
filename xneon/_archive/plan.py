"""Cutting a stream into tasks, each with a fingerprint of all that its outputs depend on."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import _calibration, _clock, _thresholds
from .._errors import RecipeError, XneonError
from .._io.paths import safe_name
from .._recipe import Recipe
from .._recipe.loading import Step
from .._recipe.running import Job, check_interval
from .._science.uvh import FLIGHT_BREAK
from .._version import __version__
from .index import Entry, digest_of
from .streams import Stream
from .task import Cut, Task, changes_bearing_on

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
    by_flight = job.output.period == "flight" or bool(recipe.calls("correct_uvh"))
    if portal and (by_flight or job.output.period == "day"):
        raise RecipeError('NEON\'s tables are monthly. Set period = "month" under [output].')
    job, parts = _flights(job, stream, span) if by_flight else _periods(job, stream, span)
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
                _plain(job),
            ],
            "calibration": _in_force(job, "calibration", reach),
            "thresholds": _in_force(job, "thresholds", reach),
            "inputs": [
                [(Path(x.path).name, x.stat[:2], x.digest) for x in entries],
                units,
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
            outputs={name: output / f"{stem}_{safe_name(name)}.nc" for name in job.outputs},
            portal=output / "portal" if portal else None,
            unreadable=unreadable,
            fingerprint={cause: digest_of(content) for cause, content in causes.items()},
        )


Parts = list[tuple[str, list[Entry], Cut | None]]


def _flights(job: Job, stream: Stream, span: tuple[int, int]) -> tuple[Job, Parts]:
    flights: list[list[Entry]] = []
    for entry in stream.entries:
        current = flights[-1] if flights else []
        if (
            current
            and entry.flight == current[0].flight
            and entry.first - max(x.last for x in current) < FLIGHT_BREAK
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
    return job, parts


def _periods(job: Job, stream: Stream, span: tuple[int, int]) -> tuple[Job, Parts]:
    entries = stream.entries
    job, interval, extent = _on_grid(job, stream)
    flagged = [step.arguments["var"] for step in job.steps if step.name == "flag"]
    slowest = max([interval, *(_usual(entries, [name]) or 0 for name in flagged)])
    window = max((_clock.duration(each, "window") for each in job.windows), default=0)
    margin, heaters = job.reach(slowest), _heaters(job, entries)
    firsts, lasts = np.array([x.first for x in entries]), np.array([x.last for x in entries])
    spares = {name: entry.path for entry in reversed(entries) for name in entry.units}

    unit, parts = _CALENDAR[job.output.period], Parts()
    ends = [np.datetime64(time, "ns").astype(f"M8[{unit}]") for time in (extent[0], extent[1] - 1)]
    for period, following in itertools.pairwise(np.arange(ends[0], ends[1] + 2)):
        start, end = (int(each.astype("M8[ns]").astype(np.int64)) for each in (period, following))
        if start < span[1] and end > span[0]:
            cut = Cut(start, end, extent, interval, margin, window, {}, spares)
            low, high = cut.reach
            bearing = {name: changes_bearing_on(x, low, high) for name, x in heaters.items()}
            needed = [entries[i] for i in np.flatnonzero((firsts < high) & (lasts >= low))]
            parts.append((str(period), needed, replace(cut, heaters=bearing)))
    return job, parts


def _usual(entries: Sequence[Entry], names: Sequence[str]) -> int | None:
    found = sorted(x.intervals[name] for x in entries for name in names if name in x.intervals)
    return found[(len(found) - 1) // 2] if found else None


def _on_grid(job: Job, stream: Stream) -> tuple[Job, int, tuple[int, int]]:
    """The job with nothing left that depends on where a piece of the stream begins; its interval;
    and the slots [start, end) that the whole stream covers."""
    measured = [step.arguments["var"] for step in job.steps if "var" in step.arguments]
    entries = stream.entries
    if usual := _usual(entries, measured) or _usual(entries, list(entries[0].intervals)):
        check_interval(job, usual)
    steps = list(job.steps)
    if not (grids := [step.arguments for step in steps if step.name == "regularize"]):
        spacing = _clock.format_duration(usual or _clock.SECOND)
        grids = [{"interval": spacing, "keep": "first", "start": None, "end": None}]
        steps.insert(0, Step("regularize", grids[0], "regularize"))
    interval = max(_clock.duration(grid["interval"], "interval") for grid in grids)
    start, end = _clock.period(grids[0]["start"], grids[0]["end"])
    first = start if start > _clock.EARLIEST else stream.entries[0].first
    last = end - 1 if end < _clock.LATEST else max(x.last for x in stream.entries)
    if first > last:
        raise XneonError(
            "No sample lies between the start and the end of regularize. Correct them."
        )
    first -= first % interval
    for number, step in enumerate(steps):
        if step.name == "aggregate" and step.arguments["origin"] == "first_minute":
            origin = _clock.format_instant(first - first % _clock.MINUTE)
            steps[number] = replace(step, arguments=step.arguments | {"origin": origin})
    return replace(job, steps=steps), interval, (first, last - last % interval + interval)


def _heaters(job: Job, entries: Sequence[Entry]) -> dict[str, np.ndarray]:
    """Each heater's changes over the whole stream, as rows of (time, state)."""
    found = {}
    for name in {step.arguments["heater"] for step in job.steps if step.name == "flag_heater"}:
        holders = [x for x in entries if name in x.units]
        if any(len(x.changes.get(name, [0])) % 2 for x in holders):
            raise RecipeError(
                f"An archive follows one heater for each variable, and {name!r} has other "
                "dimensions or a placeholder for a name. "
                "Give each sensor its own files, or use ds.neon.process."
            )
        changes = [value for x in holders for value in x.changes[name]]
        events = np.array(changes, np.int64).reshape(-1, 2)
        events = events[np.argsort(events[:, 0], kind="stable")]
        found[name] = events[np.diff(events[:, 1], prepend=-1) != 0]
    return found


def _plain(job: Job) -> list[Any]:
    dated = ("calibration", "thresholds")
    return [
        (step.name, {k: v for k, v in step.arguments.items() if k not in dated})
        for step in job.steps
    ]


def _in_force(job: Job, kind: str, reach: tuple[int, int]) -> list[Any]:
    """The calibrations or thresholds that apply within `reach`, so that a new one redoes no more
    than its own periods."""
    found: list[Any] = []
    for given in (step.arguments[kind] for step in job.steps if step.arguments.get(kind)):
        if isinstance(given[0], int | float):
            found.append(given)
        elif kind == "thresholds":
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
