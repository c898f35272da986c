"""A commented recipe that suits some files."""

from __future__ import annotations

import dataclasses
import json
import re
import textwrap
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .. import _clock, _units
from .._clock import DAY, HOUR, MINUTE, SECOND, format_duration, format_instant
from .._errors import FileError, XneonError, collecting, distinct, printable, warn
from .._io import combine, frames
from .._io.options import Options
from .._io.survey import Reader
from .._model import ancillary, identity, intervals, kinds, lookup, timeline
from .._steps.suggest import own_interval, suggest_thresholds
from .._thresholds import Thresholds
from .._version import RECIPE_FORMAT
from . import schema

_MOST_BYTES, _FEWEST_FILES = 2**26, 12  # of a larger archive, files are read here and there
_WINDOWS = (10 * SECOND, MINUTE, 30 * MINUTE, HOUR, 3 * HOUR, 6 * HOUR, DAY, 7 * DAY)
_NO_MEASUREMENT = re.compile(
    r"(?i)#|id|index|record|row|unnamed.*|column_1|year|month|j?day|doy|hour|minutes?|julian.*"
    r"|time.*|qc.*|.*(flag|code)(_.*)?|flight"
)


def draft(files: Sequence[Path], options: Options) -> str:
    reader = Reader(options)
    streams = _streams(reader, _some(files))
    names = dict.fromkeys(name for ds in streams for name in _measurements(ds))
    if not names:
        raise FileError(
            f"{files[0]} has no measurements to make a recipe for. Try `xneon inspect`."
        )
    holders = {name: [ds for ds in streams if name in ds] for name in names}
    main = max(streams, key=lambda ds: ds.sizes["time"])
    interval = timeline.usual_interval(main, "time")
    span = int(np.ptp(timeline.nanoseconds(main, "time"))) + interval
    safe, origin = _safe_names(names), _origin(main, interval)
    slow = [name for name in names if own_interval(holders[name], name) > 1.5 * interval]
    for doubt in distinct([*reader.assumed.values(), *reader.doubts]):
        warn(doubt)

    first = format_instant(timeline.nanoseconds(main, "time").min())[:10]
    lines = [
        *_comment(
            f"A draft, from {span / DAY:.3g} days of data that begin on {first}. Its limits know "
            "only the weather of those days: review them, and widen the ranges for other seasons."
        ),
        "# Run it with: xneon process recipe.toml INPUT... -o DIR",
        f"format = {RECIPE_FORMAT}",
        'product = "station"',
        *_input(reader, main, holders, safe),
        "",
        "[output]",
        'period = "month"',
        'format = ["netcdf"]  # add "csv" for tables',
        *(
            ()
            if origin
            else _table(
                "regularize", interval=format_duration(interval), **_alignment(main, interval)
            )
        ),
        "",
        "# No calibration is known, so L1 has no expanded uncertainty. For each sensor, add:",
        "#   [[steps]]",
        '#   step = "assign_uncertainty"  # or "calibrate", with coefficients',
        f"#   var = {_toml(next(iter(safe.values())))}",
        "#   calibration = { u_a1 = ..., u_a3 = ... }  # of one reading; its systematic part",
    ]
    for name, datasets in holders.items():
        lines += _flag(datasets, name, safe[name], name in slow)
    windows = [format_duration(x) for x in _windows(interval, span)]
    lines += _table("aggregate", window=windows, variables=list(safe.values()), **origin)
    if slow:
        lines += _comment(
            "These come less often than the rows, so empty slots are not held against them, and "
            "their outages show only in the counts. A recipe of their own would test them better."
        )
        lines.append(f"ignore = {_toml({safe[name]: ['null', 'gap'] for name in slow})}")
    amounts = (
        x for x in names if re.search("(?i)rain|precip", x) and not re.search("(?i)rate|cum", x)
    )
    if unsure := [safe[x] for x in amounts if kinds.of(holders[x][0][x]) != "sum"]:
        lines.append(
            f"# how = {_toml(dict.fromkeys(unsure, 'sum'))}  # if that is each record's total"
        )
    return "\n".join(lines) + "\n"


def _some(files: Sequence[Path]) -> Sequence[Path]:
    size = sum(path.stat().st_size for path in files if path.exists())
    count = max(_FEWEST_FILES, len(files) * _MOST_BYTES // max(size, 1))
    return files[:: -(-len(files) // count)]


def _streams(reader: Reader, files: Sequence[Path]) -> list[xr.Dataset]:
    groups = defaultdict(list)
    for path, ds in reader.each(files):
        groups[identity.of(ds)].append((path, ds))
    if not groups:
        raise FileError(reader.failures[0])
    reader.doubts += reader.failures
    with collecting() as notes:
        streams = [combine.combine(x, reader.options.merge_sensors) for x in groups.values()]
    reader.doubts += notes
    return streams


def _measurements(ds: xr.Dataset) -> list[str]:
    named = (x for x in ancillary.measured(ds) if not _NO_MEASUREMENT.fullmatch(x))
    return [x for x in named if "time" in ds[x].dims and np.isfinite(ds[x].values).any()]


def _safe_names(names: Mapping[str, None]) -> dict[str, str]:
    """Names that NetCDF can hold, and that are no glob and no placeholder."""
    safe: dict[str, str] = {}
    for name in names:
        new = name if re.fullmatch(r"\w[\w.:@+-]*", name) else re.sub(r"\W+", "_", name).strip("_")
        while not new or new in safe.values() or (new != name and new in names):
            new += "x"
        safe[name] = new
    return safe


def _input(
    reader: Reader, main: xr.Dataset, holders: dict[str, list[xr.Dataset]], safe: dict[str, str]
) -> Iterator[str]:
    yield from ("", "[input]")
    for name in schema.Input.model_fields:
        if (value := getattr(reader.options, name)) or (value is False and name == "day_first"):
            if name in reader.assumed:
                yield from _comment(f"Check this: {reader.assumed[name]}")
            yield f"{name} = {_toml(value)}"
    if not reader.options.timezone and not main.encoding.get(frames.READ, {}).get("zone"):
        yield '# timezone = "+01:00"  # the files state none, so their times are taken as UTC'
    if intervals.name_of(main, "time") is None and not reader.options.stamps:
        yield '# stamps = "end"  # if each record is of the interval that ends at its time'
    if renamed := {old: new for old, new in safe.items() if old != new}:
        yield f"rename = {_toml(renamed)}"
    arrays = {safe[name]: datasets[0][name] for name, datasets in holders.items()}
    if bare := [name for name, array in arrays.items() if not lookup.has_units(array)]:
        yield from (
            "",
            "# The files give no units for these. Write them in.",
            "[input.default_units]",
        )
        yield from (f'{_key(name)} = "unknown"' for name in bare)
    if round_ := [name for name, array in arrays.items() if _goes_round(array)]:
        yield from ("", "# These angles cross north, so they are taken as directions.")
        yield "[input.attributes]"
        for name in round_:
            turn = _units.full_turn(lookup.units_of(arrays[name]))
            yield f"{_key(name)} = {_toml({'modulus_range': f'0 {turn:g}'})}"
            arrays[name].attrs["modulus_range"] = [0, turn]


def _goes_round(array: xr.DataArray) -> bool:
    turn = _units.full_turn(str(array.attrs.get("units")))
    return bool(turn and kinds.of(array) == "mean" and array.max() - array.min() > turn / 2)


def _alignment(ds: xr.Dataset, interval: int) -> dict[str, str]:
    if intervals.name_of(ds, "time") is not None:
        return {}
    times = timeline.nanoseconds(ds, "time")
    floor, nearest = (
        np.unique((times + _clock.lead(interval, x)) // interval).size for x in ("floor", "nearest")
    )
    return {"align": "nearest"} if nearest - floor > times.size / 200 else {}


def _origin(ds: xr.Dataset, interval: int) -> dict[str, str]:
    """Records such as local days would lie across the slots and windows of the clock."""
    bounds = intervals.of(ds, "time")
    if bounds is None or not 0.05 < bounds[0, 0] % interval / interval < 0.95:
        return {}
    is_even = timeline.as_it_is(ds, "time").interval == interval
    return {"origin": format_instant(bounds[0, 0])} if is_even else {}


def _windows(interval: int, span: int) -> list[int]:
    """The shortest with six samples, and a longer one if the record has a few of those."""
    fitting = [x for x in _WINDOWS if x % interval == 0 and (x > 10 * SECOND or span < 3 * MINUTE)]
    full = [x for x in fitting if x >= 6 * interval] or [6 * interval]
    if full[0] > span / 2:
        return [max((x for x in fitting if x <= span / 2), default=interval)]
    longer = 30 * MINUTE if full[0] < 30 * MINUTE else DAY
    return [full[0], longer] if full[0] < longer <= span / 3 and longer in full else full[:1]


def _flag(datasets: list[xr.Dataset], name: str, safe: str, is_slow: bool) -> list[str]:
    try:
        limits = suggest_thresholds(datasets, name)
    except XneonError:
        return ["", *_comment(f"{safe} has too few values to draft limits from.")]
    if is_slow:  # the other tests need neighbours
        limits = Thresholds(limits.range, gap=None, spike_window=None, units=limits.units)
    usual, given = Thresholds(), dict[str, Any]()
    for field in dataclasses.fields(limits):
        if (value := getattr(limits, field.name)) != getattr(usual, field.name):
            given[field.name] = False if value is None else value
    unneeded = ("spike_mad", "spike_missing") if limits.spike_window is None else ()
    unneeded += ("persistence_time",) if limits.persistence_change is None else ()  # type: ignore[assignment]
    lines = [*_table("flag", var=safe), "[steps.thresholds]"]
    return lines + [f"{k} = {_toml(v)}" for k, v in given.items() if k not in unneeded]


def _table(step: str, **arguments: Any) -> list[str]:
    pairs = {"step": step, **arguments}.items()
    return ["", "[[steps]]", *(f"{name} = {_toml(value)}" for name, value in pairs)]


def _comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(printable(text), 98)]


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _toml(name)


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(k)} = {_toml(v)}" for k, v in value.items()) + " }"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, str):  # in ASCII, which no shell's redirection can garble
        return re.sub(
            r"[^ -~]", lambda x: f"\\U{ord(x[0]):08x}", json.dumps(value, ensure_ascii=False)
        )
    return json.dumps(value) if isinstance(value, bool) else f"{value:.12g}"
