"""One period of one stream: reading its files, running the steps, and writing its outputs."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .._errors import MissingVariableError, XneonError, collecting, distinct
from .._io import combine, l0
from .._io.netcdf.netcdf_out import to_netcdf
from .._io.options import Options
from .._model import origin, timeline
from .._recipe.running import Job, run
from .._steps.declaration import Switch
from .changes import Changes
from .index import OUTPUT_MARK, Entry, file_digest, stat_of
from .summary import Failure

SLAB_SAMPLES = 1_000_000  # how many are processed at once, which bounds a worker's memory


@dataclass(frozen=True)
class Cut:
    """The period [start, end) of a stream that covers the slots `extent`."""

    start: int
    end: int
    extent: tuple[int, int]
    interval: int
    margin: int
    window: int
    changes: Mapping[str, Changes]  # those that bear on the period, by variable
    paces: Mapping[str, int]  # the usual intervals of the time axes other than "time"
    spares: Mapping[str, str]  # for each variable, some file that has it

    def around(self, start: int, end: int) -> tuple[int, int]:
        """The slots that the results in [start, end) depend on."""
        low, high = start - self.margin, end + self.window + self.margin
        low, high = low - low % self.interval, high + -high % self.interval
        return max(low, self.extent[0]), min(high, self.extent[1])

    @property
    def reach(self) -> tuple[int, int]:
        return self.around(self.start, self.end)

    @property
    def bearing(self) -> list[Any]:
        """What the rest of the stream means for this period."""
        earlier = {name: x.before(self.reach[0]).tolist() for name, x in self.changes.items()}
        return [self.reach, earlier, self.paces]

    def slabs(self, series: int) -> list[tuple[int, int]]:
        first, last = max(self.start, self.extent[0]), min(self.end, self.extent[1])
        length = max(SLAB_SAMPLES * self.interval // series, 4 * (self.margin + self.window))
        count = math.ceil((last - first) / length)
        return list(
            itertools.pairwise(first + (last - first) * i // count for i in range(count + 1))
        )


@dataclass
class Outcome:
    files: dict[Path, dict[str, Any]] = field(default_factory=dict)  # with size, time and digest
    failures: list[Failure] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Task:
    name: str
    job: Job
    options: Options
    entries: Sequence[Entry]
    units: Mapping[str, str]
    cut: Cut | None  # None takes the files whole
    outputs: Mapping[Path, str]  # which of the job's each file holds
    portal: Path | None
    unreadable: Sequence[str]
    fingerprint: Mapping[str, str]


def perform(task: Task) -> Outcome:
    outcome = Outcome()
    with collecting() as warnings:
        try:
            files = _Files(task.options, outcome.failures)
            results = _in_slabs(task, task.cut, files) if task.cut else _whole(task, files)
            _write(task, results, outcome)
        except XneonError as error:
            outcome.failures.append(Failure(task.name, f"{task.name}: {error}"))
    outcome.warnings = distinct(warnings)
    return outcome


class _Files:
    """Reads files, and keeps those of the last call, which the next slab's margin needs again."""

    def __init__(self, options: Options, failures: list[Failure]) -> None:
        self._options, self._failures = options, failures
        self._kept: dict[str, xr.Dataset] = {}

    def read(self, names: Sequence[str], keep: bool = False) -> list[combine.File]:
        if not keep:
            self._kept = {name: ds for name, ds in self._kept.items() if name in names}
        for name in names:
            if name not in self._kept and all(name != failure.name for failure in self._failures):
                try:
                    self._kept[name] = l0.read_file(Path(name), self._options)
                except XneonError as error:
                    self._failures.append(Failure(name, str(error)))
        return [(Path(name), self._kept[name]) for name in names if name in self._kept]


def _combined(task: Task, files: Sequence[combine.File]) -> xr.Dataset:
    if not files:
        raise XneonError("None of its files can be read. Mend them, and run again.")
    return combine.combine(files, task.options.merge_sensors, task.units)


def _whole(task: Task, files: _Files) -> dict[str, xr.Dataset]:
    names = [entry.path for entry in task.entries]
    try:
        return run(task.job, _combined(task, files.read(names)))
    except MissingVariableError:
        # Only the recipe's variables were read. With all, the error can name likely ones.
        every = _Files(replace(task.options, variables=None), [])
        run(task.job, _combined(task, every.read(names)))
        raise


def _in_slabs(task: Task, cut: Cut, files: _Files) -> dict[str, xr.Dataset]:
    probe = files.read([entry.path for entry in task.entries[:1]])
    series = max(
        [1, *(v.size // ds.sizes["time"] for _, ds in probe for v in ds.data_vars.values())]
    )
    parts: dict[str, list[xr.Dataset]] = {name: [] for name in task.job.outputs}
    for start, end in cut.slabs(series):
        span = cut.around(start, end)
        # The stream's first window may begin before its first sample.
        own = slice(
            None if start == cut.extent[0] else np.datetime64(start, "ns"),
            np.datetime64(end - 1, "ns"),
        )
        for name, result in run(task.job, _slab(task, cut, files, span), span).items():
            parts[name].append(result.sel(dict.fromkeys(timeline.time_dims(result), own)))
    return {name: _concatenated(each) for name, each in parts.items()}


def _slab(task: Task, cut: Cut, files: _Files, span: tuple[int, int]) -> xr.Dataset:
    found = files.read([x.path for x in task.entries if x.first < span[1] and x.last >= span[0]])
    # A variable that is out for the whole slab must still be there, all missing.
    for name, spare in cut.spares.items():
        for path in [*(x.path for x in task.entries if name in x.units), spare]:
            if not any(name in ds or str(had) == path for had, ds in found):
                found += files.read([path], keep=True)
    ds = _combined(task, found)
    for dim in set(timeline.time_dims(ds)) - {"time"}:
        times = timeline.nanoseconds(ds, dim)
        ds = ds.isel({dim: (times >= span[0]) & (times < span[1])})
        if not ds.sizes[dim]:
            ds = ds.reindex({dim: [np.datetime64(span[0], "ns")]})
        if dim in cut.paces:
            ds = ds.assign_coords({dim: ds[dim].assign_attrs({timeline.PACE: cut.paces[dim]})})
    for name, changes in cut.changes.items():
        if name in ds:
            ds[name] = ds[name].assign_attrs({Switch.EARLIER: changes.before(span[0]).ravel()})
    return ds


def _concatenated(parts: Sequence[xr.Dataset]) -> xr.Dataset:
    whole = combine.in_a_row(parts)
    for variable in whole.variables.values():
        for mark in (Switch.EARLIER, timeline.PACE):
            variable.attrs.pop(mark, None)
    return whole


def _write(task: Task, results: Mapping[str, xr.Dataset], outcome: Outcome) -> None:
    lost = [*task.unreadable, *(failure.name for failure in outcome.failures)]
    used = [x for x in task.entries if x.path not in lost]
    attrs = {
        OUTPUT_MARK: "\n".join(f"{Path(x.path).name} sha256:{x.digest}" for x in used) or "none"
    }
    if lost:
        attrs["xneon_unreadable_inputs"] = "\n".join(Path(path).name for path in lost)
        attrs["comment"] = (
            "Some inputs could not be read, and count as an outage: see xneon_unreadable_inputs."
        )
    written = []
    for path, name in task.outputs.items():
        result = origin.noted(results[name].assign_attrs(attrs), (x.path for x in task.entries))
        if not result.sizes[timeline.time_dim(result)]:
            continue
        if path.suffix == ".csv":
            from .._io.text.csv_out import to_csv

            written.append(to_csv(result, path))
        else:
            written.append(to_netcdf(result, path, task.job.output.layout))
    if task.portal:
        from .._io.neon.portal_out import write_products

        written += write_products(results, task.portal, **task.job.portal.model_dump())
    outcome.files = {
        path: {"stat": stat_of(path)[:2], "sha256": file_digest(path)} for path in written
    }
