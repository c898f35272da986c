"""One period of one stream: reading its files, running the steps, and writing its outputs."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .._errors import MissingVariableError, XneonError, collecting, distinct
from .._io import combine
from .._io.netcdf.netcdf_out import to_netcdf
from .._io.options import Options
from .._model import intervals, origin, timeline
from .._recipe.calls import giving
from .._recipe.running import SAMPLES, Job, Results, continued, finished, run
from .._steps.declaration import Switch
from . import parsed
from .ahead import ahead
from .cut import Cut
from .index import OUTPUT_MARK, Entry
from .records import as_written
from .summary import Failure

SLAB_SAMPLES = 1_000_000  # how many are processed at once, which bounds a worker's memory


@dataclass
class Outcome:
    files: dict[Path, dict[str, Any]] = field(default_factory=dict)  # with size, time and digest
    failures: list[Failure] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    lost: list[str] = field(default_factory=list)  # the inputs that could not be read
    is_whole: bool = False  # whether every output is written


@dataclass(frozen=True)
class Task:
    name: str
    stream: str
    span: tuple[int, int]  # the first time and the last that it has samples for
    job: Job
    options: Options
    entries: Sequence[Entry]
    gone: Sequence[Entry]
    units: Mapping[str, str]
    cut: Cut | None  # None takes the files whole
    outputs: Mapping[Path, str]  # which of the job's each file holds
    portal: Path | None
    unreadable: Sequence[str]
    fingerprint: Mapping[str, str]
    needed: Collection[str] = ()  # the inputs whose samples the outputs have already

    def own_content(self, entry: Entry) -> str:
        """A digest of what a file gives to the period itself; empty if only to its margins."""
        first, last = self.span
        return entry.content(first, last + 1) if entry.first <= last and entry.last >= first else ""


def perform(task: Task) -> Outcome:
    outcome = Outcome()
    with collecting() as warnings:
        try:
            files = _Files(task, outcome)
            results = _in_slabs(task, task.cut, files) if task.cut else _whole(task, files)
            _write(task, results, outcome)
        except XneonError as error:
            outcome.failures.append(Failure(task.name, f"{task.name}: {error}"))
    outcome.warnings = distinct(warnings)
    return outcome


class _Files:
    """Reads a task's files. One that fails is an outage, unless the outputs have its samples."""

    def __init__(self, task: Task, outcome: Outcome) -> None:
        self._task, self._outcome = task, outcome

    def read(
        self, entries: Sequence[Entry], beside: Collection[Path] = ()
    ) -> dict[Path, parsed.Parsed]:
        found, in_use = {}, {*(x.path for x in entries), *map(str, beside)}
        for entry in (x for x in entries if x.path not in self._outcome.lost):
            try:
                found[Path(entry.path)] = parsed.read(
                    entry.path, entry.state, self._task.options, in_use
                )
            except XneonError as error:
                self._outcome.failures.append(Failure(entry.path, str(error)))
                self._outcome.lost.append(entry.path)
                if entry.path in self._task.needed:
                    raise XneonError(f"It is left as it is, for want of {entry.path}.") from None
        return found

    def joined(
        self, found: Mapping[Path, parsed.Parsed], span: tuple[int, int] | None
    ) -> xr.Dataset:
        """Whether files fit together is judged from the whole of them, once."""
        if not found:
            raise XneonError("None of its files can be read. Mend them, and run again.")
        task, files = self._task, combine.in_order([(path, x.ds) for path, x in found.items()])
        checked, company = found[files[0][0]].checked, frozenset(x.identity for x in found.values())
        if company not in checked:
            combine.check(combine.in_common_units(files, task.units), task.options.merge_sensors)
            checked.add(company)
        files = [(path, found[path].within(*span) if span else ds) for path, ds in files]
        return combine.join(combine.in_common_units(files, task.units))


def _whole(task: Task, files: _Files) -> dict[str, xr.Dataset]:
    try:
        return run(task.job, files.joined(files.read(task.entries), None))
    except MissingVariableError:
        # Only the recipe's variables were read. With all, the error can name likely ones.
        every = _Files(replace(task, options=replace(task.options, variables=None)), Outcome())
        run(task.job, every.joined(every.read(task.entries), None))
        raise


def _in_slabs(task: Task, cut: Cut, files: _Files) -> Results:
    (first, second), parts = task.job.stages, []
    slabs = cut.slabs(SLAB_SAMPLES)
    spans = [cut.around(start, end) for start, end in slabs]
    # A user's code may call a library that cannot bear a second thread, as netCDF4 cannot.
    is_ours = not any(call.users_code for call in first.calls)
    with ahead(partial(_slab, task, cut, files), spans, is_ours) as samples:
        for (start, end), span, ds in zip(slabs, spans, samples, strict=True):
            results = continued(first, {SAMPLES: ds}, span)
            parts.append(
                _within(results if second.calls else finished(first, results), cut, start, end)
            )
    results = {name: _concatenated([each[name] for each in parts]) for name in parts[0]}
    if second.calls:
        results = _within(finished(second, continued(second, results)), cut, cut.start, cut.end)
    return results


def _within(results: Results, cut: Cut, start: int, end: int) -> Results:
    return {
        name: ds.isel(
            {
                dim: _own(ds, dim, start, end, name != SAMPLES, cut.begins_stream(start))
                for dim in timeline.time_dims(ds)
            }
        )
        for name, ds in results.items()
    }


def _own(
    result: xr.Dataset, dim: str, start: int, end: int, are_windows: bool, is_first: bool
) -> Any:
    """The rows that belong to [start, end). The stream's first window may begin before it."""
    if not result.sizes[dim]:
        return slice(None)
    times = timeline.nanoseconds(result, dim) if are_windows else intervals.middles(result, dim)
    mine = (times < end) & ((times >= start) | (is_first and (are_windows or dim != "time")))
    rows = np.flatnonzero(mine)
    return slice(rows[0], rows[-1] + 1) if rows.size and mine[rows[0] : rows[-1]].all() else rows


def _slab(task: Task, cut: Cut, files: _Files, span: tuple[int, int]) -> xr.Dataset:
    entries = [x for x in task.entries if x.first < span[1] and x.last >= span[0]]
    found = files.read(entries)
    # A variable or a level that is out for the whole slab must still be there, all missing.
    for (name, labels), spare in cut.spares.items():
        holders = [
            x for x in (*entries, *task.entries, spare) if name in x.units and x.labels == labels
        ]
        for entry in holders:
            if any(Path(x.path) in found for x in holders):
                break
            found |= files.read([entry], found)
    ds = files.joined(found, (span[0] - cut.interval, span[1] + cut.interval))
    for dim in set(timeline.time_dims(ds)) - {"time"}:
        times = timeline.nanoseconds(ds, dim)
        ds = ds.isel({dim: (times >= span[0]) & (times < span[1])})
        if not ds.sizes[dim]:
            ds = ds.reindex({dim: [np.datetime64(span[0], "ns")]})
        if dim in cut.paces:
            ds = ds.assign_coords({dim: ds[dim].assign_attrs({timeline.PACE: cut.paces[dim]})})
    if not giving(task.job.calls, "grid"):
        marks = {timeline.PACE: cut.interval} | ({} if cut.is_even else {timeline.SLOTS: span})
        ds = ds.assign_coords(time=ds["time"].assign_attrs(marks))
    for name, changes in cut.changes.items():
        if name in ds:
            ds[name] = ds[name].assign_attrs({Switch.EARLIER: changes.before(span[0]).ravel()})
    return ds


def _concatenated(parts: Sequence[xr.Dataset]) -> xr.Dataset:
    whole = combine.in_a_row(parts)
    for variable in whole.variables.values():
        for mark in (Switch.EARLIER, timeline.PACE, timeline.SLOTS):
            variable.attrs.pop(mark, None)
    return whole


def _write(task: Task, results: Mapping[str, xr.Dataset], outcome: Outcome) -> None:
    lost = list(dict.fromkeys([*task.unreadable, *(x.path for x in task.gone), *outcome.lost]))
    used = [x for x in task.entries if x.path not in lost]
    attrs = {
        OUTPUT_MARK: "\n".join(f"{Path(x.path).name} sha256:{x.digest}" for x in used) or "none"
    }
    if lost:
        attrs["xneon_unreadable_inputs"] = "\n".join(Path(path).name for path in lost)
        attrs["comment"] = (
            "Some inputs could not be read, and count as an outage: see xneon_unreadable_inputs."
        )
    for path, name in task.outputs.items():
        result = origin.noted(results[name].assign_attrs(attrs), (x.path for x in task.entries))
        if not result.sizes[timeline.time_dim(result)]:
            continue
        if path.suffix == ".csv":
            from .._io.text.csv_out import to_csv

            to_csv(result, path)
        else:
            to_netcdf(result, path, task.job.output.layout)
        outcome.files[path] = as_written(path)
    if task.portal:
        from .._io.neon.portal_out import write_products

        tables = write_products(results, task.portal, **task.job.portal.model_dump())
        outcome.files |= {path: as_written(path) for path in tables}
    outcome.is_whole = True
