"""Archives: index the files, cut the streams into periods, and redo what is not current."""

from __future__ import annotations

import contextlib
import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from .. import _clock, _recipe
from .._errors import FileError, XneonError, collecting, distinct, warn
from .._io import paths
from .._parameters import check_number
from . import index, manifest, plan, streams
from .index import Entry
from .summary import Failure, Summary
from .task import Outcome, Task, perform
from .workers import Workers

# Called with the stage, how much of it is done, its size, and what just happened.
Progress = Callable[[str, int, int, str], None]

_SCAN_BATCH = 16
_WORTH_A_CLUSTER = 200 * 2**20  # bytes of input, when the number of workers is left to xneon


def reprocess(
    source: paths.PathLike | Mapping[str, Any],
    inputs: paths.Paths,
    output: paths.PathLike,
    client: Any,
    workers: int | str | None,
    span: tuple[Any, Any],
    force: bool,
    dry_run: bool,
    portal: bool,
    progress: Progress = lambda *_: None,
) -> Summary:
    pool, summary = _workers(client, workers), Summary()
    with collecting() as warnings, contextlib.ExitStack() as stack:
        recipe, times, files = _recipe.load(source), _clock.period(*span), paths.expand(inputs)
        folder = Path(output).expanduser().resolve()
        if not dry_run:
            stack.enter_context(manifest.locked(folder))
        stack.enter_context(pool)
        record = manifest.Manifest(folder)
        aside, tables = {*record.files(), *recipe.files}, folder / "portal"
        resolved = map(Path.resolve, files)
        names = [str(x) for x in resolved if x not in aside and not x.is_relative_to(tables)]
        entries = _indexed(recipe, names, folder, pool, dry_run, progress)
        tasks = _planned(recipe, entries, folder, times, portal, summary)
        todo = _triaged(tasks, record, force, summary)
        if dry_run:
            summary.planned = [path for task in todo for path in task.outputs]
        else:
            _perform(todo, pool, record, summary, progress)
    summary.written.sort()
    summary.failed = sorted(set(summary.failed), key=lambda failure: (failure.name, failure.reason))
    summary.warnings = list(map(str, distinct([*warnings, *summary.warnings])))
    return summary


def _workers(client: Any, workers: int | str | None) -> Workers:
    if client is not None and not hasattr(client, "submit"):
        raise XneonError(f"client={client!r} is no distributed.Client. Give Client(address).")
    if workers == "auto":  # the command line's default
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return Workers(client, min(cores or 1, 4), _WORTH_A_CLUSTER)
    if workers is not None:
        check_number("workers", workers, 1, 1024, whole=True)
        if client is not None:
            raise XneonError("A client brings its own workers. Give either workers or a client.")
    return Workers(client, int(workers or 1))


def _indexed(
    recipe: _recipe.Recipe,
    names: Sequence[str],
    folder: Path,
    pool: Workers,
    dry_run: bool,
    progress: Progress,
) -> list[Entry]:
    scanner, cache = index.Scanner.for_recipe(recipe), folder / manifest.STATE / "index.json"
    known, stats = index.load(cache, scanner), {name: index.stat_of(Path(name)) for name in names}
    new = [x for x in names if x not in known or known[x].stat != stats[x] or known[x].error]
    count, size = math.ceil(len(new) / _SCAN_BATCH), sum(sum(stats[x][:1]) for x in new)
    batches = [new[i::count] for i in range(count)]
    for done, (batch, found) in enumerate(pool.map(scanner, batches, size), 1):
        if isinstance(found, Exception):
            found = _one_by_one(scanner, batch, pool)
        known |= {entry.path: entry for entry in found}
        progress("index", done, count, "")
    if new and not dry_run:
        present = [x for x in known.values() if x.path in stats or Path(x.path).exists()]
        index.save(cache, scanner, present)
    for note in filter(None, (known[name].note for name in names)):
        warn(note)
    inputs = (known[name] for name in names if not known[name].note)
    return [x for x in inputs if not (x.is_output and Path(x.path).parent == folder)]


def _one_by_one(scanner: index.Scanner, names: Sequence[str], pool: Workers) -> Iterator[Entry]:
    """Find the one file that brought a batch down."""
    for (name,), found in pool.map(scanner, [[name] for name in names], 0):
        if isinstance(found, Exception):
            found = [Entry(name, [], error=f"{name} cannot be read: {found!r}")]
        yield found[0]


def _planned(
    recipe: _recipe.Recipe,
    entries: Sequence[Entry],
    folder: Path,
    span: tuple[int, int],
    portal: bool,
    summary: Summary,
) -> list[Task]:
    found, failures = streams.group(recipe, [x for x in entries if x.units])
    summary.failed += failures
    jobs = {}
    for stream in found:
        summary.failed += streams.without_strays(stream, span)
        with _noting(stream, summary):
            jobs[stream.name] = _recipe.settle(recipe, stream.values)
    # Only now is it known which files are the streams' certificates and thresholds.
    for entry in (x for x in entries if not x.units and Path(x.path) not in recipe.files):
        summary.failed.append(Failure(entry.path, entry.error or _unused(entry, recipe)))
        if entry.error and found:
            streams.place_unreadable(entry.path, found)

    tasks, inputs = list[Task](), {entry.path for entry in entries}
    for stream, label in zip(found, streams.labels(found), strict=True):
        if job := jobs.get(stream.name):
            with _noting(stream, summary):
                mine = list(plan.tasks(recipe, job, stream, label, folder, span, portal))
                for path in inputs & {str(x) for task in mine for x in task.outputs}:
                    paths.refuse_input(Path(path), [path])
                tasks += mine
    if not tasks and not summary.failed:
        warn("No input has samples between the start and the end, so there is nothing to do.")
    return tasks


@contextlib.contextmanager
def _noting(stream: streams.Stream, summary: Summary) -> Iterator[None]:
    """One stream's error must not stop the others."""
    try:
        yield
    except XneonError as error:
        summary.failed.append(Failure(stream.name, f"{stream.name}: {error}".removeprefix(": ")))


def _unused(entry: Entry, recipe: _recipe.Recipe) -> str:
    wanted = ", ".join(dict.fromkeys(recipe.options.spellings))
    return (
        f"{entry.path} has none of the recipe's variables ({wanted}). "
        "Leave it out, or use rename under [input]."
    )


def _triaged(
    tasks: Sequence[Task], record: manifest.Manifest, force: bool, summary: Summary
) -> list[Task]:
    todo = []
    for task in tasks:
        if reason := "it was forced" if force else record.why_redo(task):
            todo.append(task)
        else:
            summary.skipped += record.files(task.name)
        summary.reasons |= dict.fromkeys(map(str, task.outputs), reason or "it is current")
    return todo


def _perform(
    todo: Sequence[Task],
    pool: Workers,
    record: manifest.Manifest,
    summary: Summary,
    progress: Progress,
) -> None:
    size = sum(entry.stat[0] for task in todo for entry in task.entries)
    try:
        for done, (task, outcome) in enumerate(pool.map(perform, todo, size), 1):
            if isinstance(outcome, Exception):
                outcome = Outcome(failures=[Failure(task.name, f"{task.name}: {outcome!r}")])
            record.record(task, outcome)
            summary.written += outcome.files
            summary.failed += outcome.failures
            summary.warnings += outcome.warnings
            state = "written" if outcome.files else "failed"
            progress("process", done, len(todo), f"{task.name} {state}")
    finally:
        try:
            record.save()
        except FileError as error:
            summary.failed.append(Failure("manifest", str(error)))
