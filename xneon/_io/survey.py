"""What xneon understands of some files, and what it doubts."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .. import _clock, _units
from .._errors import DoubtError, XneonError, collecting, distinct, listing
from .._model import ancillary, foreign, identity, intervals, kinds, lookup, timeline
from . import frames, l0
from .options import Options


@dataclass
class Reader:
    """Reads files, and settles each doubt that has a likely answer, noting that it did."""

    options: Options
    assumed: dict[str, str] = field(default_factory=dict)  # by option, why
    doubts: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)

    def each(self, files: Sequence[Path]) -> Iterator[tuple[Path, xr.Dataset]]:
        for path in files:
            try:
                yield path, self._read(path)
            except XneonError as error:
                self.failures.append(str(error))

    def _read(self, path: Path) -> xr.Dataset:
        try:
            with collecting() as notes:
                ds = l0.read_file(path, self.options)
        except DoubtError as error:
            if not self._assume(error.likely, str(error)):
                raise
            return self._read(path)
        if any(self._assume(note.likely or {}, note) for note in notes):
            return self._read(path)
        self.doubts += notes
        return ds

    def _assume(self, likely: dict[str, Any], why: str) -> bool:
        before = self.options
        for name, value in likely.items():
            given = getattr(before, name)
            merged: Any = (
                list(dict.fromkeys([*given, *value])) if isinstance(value, list) else given or value
            )
            self.options = replace(self.options, **{name: merged})
            self.assumed.setdefault(name, f"{name}={value!r} is assumed here. Without it: {why}")
        return self.options != before


def survey(files: Sequence[Path], options: Options) -> dict[str, Any]:
    """One file at a time, so that any number fit in memory."""
    reader, variables, rates = Reader(options), dict[str, dict[str, Any]](), Counter[int]()
    facts: dict[str, dict[str, None]] = {x: {} for x in ("formats", "stamps", "zones", "sensors")}
    spans, uneven = [], 0
    for _, ds in reader.each(files):
        times, read = timeline.nanoseconds(ds, "time"), ds.encoding.get(frames.READ, {})
        spans.append((int(times.min()), int(times.max()), times.size))
        if times.size > 1:
            rates[rate := timeline.usual_interval(ds, "time")] += times.size
            uneven += int(np.count_nonzero(np.diff(times) <= rate // 2))
        labels = map(str, ds["sensor"].values) if "sensor" in ds.dims else [str(identity.of(ds))]
        facts["sensors"] |= dict.fromkeys(labels)
        facts["formats"][read.get("format", "")] = facts["zones"][read.get("zone", "")] = None
        facts["stamps"][_stamps(ds)] = None
        with collecting() as notes:
            for name in ancillary.measured(ds):
                _add(variables, ds, name)
        reader.doubts += notes
    doubts = [*reader.failures, *reader.assumed.values()]
    doubts += [
        *distinct(reader.doubts),
        *(_doubts(facts, variables, rates, uneven, reader.options) if spans else ()),
    ]
    return {
        "files": len(files),
        "unreadable": len(reader.failures),
        "formats": list(facts["formats"]),
        "start": _clock.format_instant(min(x[0] for x in spans)) if spans else None,
        "end": _clock.format_instant(max(x[1] for x in spans)) if spans else None,
        "records": sum(x[2] for x in spans),
        "intervals": [_clock.format_duration(rate) for rate, _ in rates.most_common()],
        "stamps": list(facts["stamps"]),
        "timezones": [zone or "not stated" for zone in facts["zones"]],
        "sensors": list(facts["sensors"]),
        "variables": {name: _described(found) for name, found in variables.items()},
        "doubts": list(map(str, doubts)),
    }


def _stamps(ds: xr.Dataset) -> str:
    if (bounds := intervals.of(ds, "time")) is None:
        return "instant"
    before, after = np.abs(bounds[0] - timeline.nanoseconds(ds, "time")[0])
    return "start" if 9 * before < after else "end" if 9 * after < before else "middle"


def _add(variables: dict[str, dict[str, Any]], ds: xr.Dataset, name: str) -> None:
    variable = ds.variables[name]
    if name not in variables:
        kind = {"mean": "level", "sum": "amount"}.get(kinds.of(ds[name]), "direction")
        variables[name] = {"units": {}, "kind": kind, "low": np.nan, "high": np.nan}
        variables[name] |= {"missing": 0, "size": 0}
        foreign.check(ds, name)
    found, values = variables[name], variable.values
    found["units"][variable.attrs["units"] if lookup.has_units(variable) else None] = None
    found["low"] = np.fmin(found["low"], np.fmin.reduce(values, axis=None))
    found["high"] = np.fmax(found["high"], np.fmax.reduce(values, axis=None))
    found["missing"] += np.count_nonzero(np.isnan(values))
    found["size"] += values.size


def _described(found: dict[str, Any]) -> dict[str, Any]:
    low, high = (
        float(f"{x:.7g}") if np.isfinite(x) else None for x in (found["low"], found["high"])
    )
    return {
        "units": next(iter(found["units"])),
        "kind": found["kind"],
        "minimum": low,
        "maximum": high,
        "missing_percent": round(100 * int(found["missing"]) / max(found["size"], 1), 2),
    }


def _doubts(
    facts: dict[str, dict[str, None]],
    variables: dict[str, dict[str, Any]],
    rates: Counter[int],
    uneven: int,
    options: Options,
) -> Iterator[str]:
    if "" in facts["zones"]:
        yield "The times have no zone, and are taken as UTC. If they are local, give timezone=."
    if (
        "instant" in facts["stamps"]
        and not options.stamps
        and max(rates, default=0) >= _clock.MINUTE
    ):
        yield (
            "The times are taken as instants. If each record is a mean or a total of an interval, "
            "give stamps='end', 'start' or 'middle'."
        )
    if len(rates) > 1:
        yield "The files differ in their intervals. Process each table of a logger on its own."
    if uneven:
        yield f"Times that repeat or run backward: {uneven:,}. regularize keeps one in each slot."
    if len(facts["sensors"]) > 1 and not (options.sensor or options.merge_sensors):
        yield "There are several sensors. If one replaced another, give merge_sensors=True."
    if names := [name for name, x in variables.items() if None in x["units"]]:
        yield f"No units for {listing(names, 5)}. Give them with units=, by name or glob."
    if names := [name for name, x in variables.items() if len(x["units"].keys() - {None}) > 1]:
        yield f"The units of {listing(names, 5)} change between files, and so their range is mixed."
    if names := [name for name, x in variables.items() if _may_be_direction(x)]:
        yield f"{listing(names, 5)} may be directions. If so, give how= 'direction' in aggregate."
    if names := [x for x, v in variables.items() if "1" in v["units"] and _is_per_cent(x, v)]:
        yield f"{listing(names, 5)} is labelled '1', but looks like per cent. Give units=."


def _may_be_direction(found: dict[str, Any]) -> bool:
    turn = _units.full_turn(str(next(iter(found["units"]))))
    return bool(turn and found["kind"] == "level" and found["high"] - found["low"] > 0.75 * turn)


def _is_per_cent(name: str, found: dict[str, Any]) -> bool:
    return name.lower().startswith(("rh", "rel")) and found["high"] > 1.5
