"""What each input file holds, in a few numbers, so that no one needs the archive's time axis."""

from __future__ import annotations

import contextlib
import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .. import _clock
from .._digest import digest_of
from .._errors import NoDataError, XneonError, collecting
from .._io import l0, paths
from .._io.options import Options
from .._model import aircraft, intervals, timeline
from .._recipe import Recipe
from .._recipe.calls import giving
from .._recipe.running import values_of, wanted_values
from .._steps.declaration import Switch
from .._version import __version__
from . import changes

ISLAND_GAP = 366 * _clock.DAY
OUTPUT_MARK = "xneon_inputs"  # an attribute that only the archive's outputs have


@dataclass(frozen=True)
class Entry:
    path: str
    stat: list[int]  # size, and the times of the last change of content and of anything
    digest: str = ""
    error: str = ""
    note: str = ""  # why it is no input
    spans: list[list[int]] = field(default_factory=list)  # [first, last, samples], a year apart
    intervals: dict[str, list[int]] = field(default_factory=dict)  # [usual, how many], by variable
    units: dict[str, str | None] = field(default_factory=dict)
    values: dict[str, str] = field(default_factory=dict)  # for placeholders: site, sensor, ...
    flight: str = ""
    changes: dict[str, list[int]] = field(default_factory=dict)  # of switches: time, state, ...
    has_bounds: bool = False
    is_output: bool = False
    aside: dict[str, str] = field(default_factory=dict)  # the time axes other than "time"

    @property
    def first(self) -> int:
        return self.spans[0][0]

    @property
    def last(self) -> int:
        return self.spans[-1][1]


@dataclass(frozen=True)
class Scanner:
    """What to read from each file. An entry is of use only to the scanner that made it."""

    options: Options
    placeholders: list[str]
    switches: dict[str, Switch]  # the variables whose changes some step carries
    grid: dict[str, Any] | None  # the arguments by which their samples get slots

    @classmethod
    def for_recipe(cls, recipe: Recipe) -> Scanner:
        switches = dict(call.switch for call in recipe.written if call.switch)
        grids = [call.arguments for call in giving(recipe.written, "grid")]
        return cls(recipe.options, sorted(wanted_values(recipe)), switches, [*grids, None][0])

    @property
    def key(self) -> str:
        return digest_of([__version__, self])

    def __call__(self, files: Sequence[str]) -> list[Entry]:
        return [self._scan(Path(file)) for file in files]

    def _scan(self, path: Path) -> Entry:
        stat = stat_of(path)
        try:
            with collecting():  # they come again when the file is read in full
                ds = l0.read_file(path, self.options, only=list(self.switches))
            digest = file_digest(path)
        except (XneonError, OSError) as error:
            if isinstance(error, NoDataError) and l0.may_be_notes(path):
                return Entry(str(path), stat, note=f"{error} It is left out.")
            return Entry(str(path), stat, error=str(error))
        dims = timeline.time_dims(ds)
        rates = {x: [timeline.usual_interval(ds, x), n - 1] for x in dims if (n := ds.sizes[x]) > 1}
        along = {
            str(name): (v, dim)
            for name, v in ds.data_vars.variables.items()
            for dim in dims
            if dim in v.dims and v.dtype.kind != "M"
        }
        return Entry(
            str(path),
            stat,
            digest,
            spans=_spans(intervals.middles(ds, "time")),
            intervals={name: rates[dim] for name, (_, dim) in along.items() if dim in rates},
            units={name: variable.attrs.get("units") for name, (variable, _) in along.items()},
            values=values_of(ds, set(self.placeholders)),
            flight=aircraft.flight_of(ds.attrs),
            changes={name: self._changes(ds, name) for name in self.switches if name in along},
            has_bounds=intervals.name_of(ds, "time") is not None,
            is_output=OUTPUT_MARK in ds.attrs,
            aside={name: dim for name, (_, dim) in along.items() if dim != "time"},
        )

    def _changes(self, ds: xr.Dataset, name: str) -> list[int]:
        array = ds[name]
        if array.size != array.sizes[timeline.time_dim(array)]:
            return [0]  # several series in one variable: the plan refuses these
        rows = changes.found_in(ds, name, self.switches[name], self.grid)
        return rows.ravel().tolist()


def _spans(times: np.ndarray) -> list[list[int]]:
    if int(times.max()) - int(times.min()) < ISLAND_GAP:
        return [[int(times.min()), int(times.max()), times.size]]
    ordered = np.sort(times)
    parts = np.split(ordered, np.flatnonzero(np.diff(ordered // _clock.DAY) > 366) + 1)
    return [[int(part[0]), int(part[-1]), part.size] for part in parts]


def stat_of(path: Path) -> list[int]:
    try:
        status = path.stat()
    except OSError:
        return []
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:32]


def load(path: Path, scanner: Scanner) -> dict[str, Entry]:
    """The entries of an earlier run. They only save time, so any doubt discards them."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        content = json.loads(path.read_bytes())
        if content["scanner"] == scanner.key:
            return {entry["path"]: Entry(**entry) for entry in content["entries"]}
    return {}


def save(path: Path, scanner: Scanner, entries: Sequence[Entry]) -> None:
    with contextlib.suppress(XneonError):
        paths.write_text(
            path, json.dumps({"scanner": scanner.key, "entries": [vars(x) for x in entries]})
        )
