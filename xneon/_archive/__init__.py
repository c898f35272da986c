"""Archives: index the files, cut the streams into periods, and redo what is not current."""

from __future__ import annotations

import contextlib
import math
import os
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from .. import _clock, _recipe
from .._errors import FileError, XneonError, collecting, warn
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
        aside = {*record.files(), *recipe.files}
        names = [
            str(x)
            for x in map(Path.resolve, files)
            if x not in aside and not x.is_relative_to(folder / "portal")
        ]
        entries = _indexed(recipe, names, folder, pool, dry_run, progress)
        todo = _triaged(
            _planned(recipe, entries, folder, times, portal, summary), record, force, summary
        )
        if dry_run:
            summary.planned = [path for task in todo for path in task.outputs.values()]
        else:
            _perform(todo, pool, record, summary, progress)
    summary.written.sort()
    summary.failed = sorted(set(summary.failed), key=lambda failure: (failure.name, failure.reason))
    summary.warnings = list(dict.fromkeys(warnings + summary.warnings))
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
    new = [
        name
        for name in names
        if name not in known or known[name].stat != stats[name] or known[name].error
    ]
    count = math.ceil(len(new) / _SCAN_BATCH)
    batches = [new[i::count] for i in range(count)]
    for done, (batch, found) in enumerate(
        pool.map(scanner, batches, sum(sum(stats[x][:1]) for x in new)), 1
    ):
        if isinstance(found, Exception):  # find the one file that did it
            results = pool.map(scanner, [[name] for name in batch], 0)
            found = [
                Entry(x[0], [], error=f"{x[0]} cannot be read: {r!r}")
                if isinstance(r, Exception)
                else r[0]
                for x, r in results
            ]
        known |= {entry.path: entry for entry in found}
        progress("index", done, count, "")
    if new and not dry_run:
        index.save(
            cache, scanner, [x for x in known.values() if x.path in stats or Path(x.path).exists()]
        )
    return [
        known[name] for name in names if not (known[name].is_output and Path(name).parent == folder)
    ]


def _planned(
    recipe: _recipe.Recipe,
    entries: Sequence[Entry],
    folder: Path,
    span: tuple[int, int],
    portal: bool,
    summary: Summary,
) -> list[Task]:
    summary.failed += [Failure(x.path, x.error) for x in entries if x.error]
    if unused := [x.path for x in entries if not x.error and not x.units]:
        wanted = ", ".join(dict.fromkeys(recipe.options.spellings))
        summary.failed += [
            Failure(
                path,
                f"{path} has none of the recipe's variables ({wanted}). Leave it out, or use rename under [input].",
            )
            for path in unused
        ]
    found, failures = streams.group(recipe, [x for x in entries if x.units])
    summary.failed += failures + [
        failure for stream in found for failure in streams.without_strays(stream, span)
    ]
    for entry in entries:
        if entry.error and found:
            streams.place_unreadable(entry.path, found)

    tasks, inputs = list[Task](), {entry.path for entry in entries}
    spellings = Counter(stream.name.lower() for stream in found)
    for stream in found:
        # Some file systems take "harv" and "HARV" for one name.
        label = stream.name and paths.safe_name(
            stream.name + "?" * (spellings[stream.name.lower()] > 1)
        )
        try:
            mine = list(plan.tasks(recipe, stream, label, folder, span, portal))
            for path in (
                path for task in mine for path in task.outputs.values() if str(path) in inputs
            ):
                paths.refuse_input(path, [path])
            tasks += mine
        except XneonError as error:
            summary.failed.append(
                Failure(stream.name, f"{stream.name}: {error}".removeprefix(": "))
            )
    if not tasks and not summary.failed:
        warn("No input has samples between the start and the end, so there is nothing to do.")
    return tasks


def _triaged(
    tasks: Sequence[Task], record: manifest.Manifest, force: bool, summary: Summary
) -> list[Task]:
    todo = []
    for task in tasks:
        if reason := "it was forced" if force else record.why_redo(task):
            todo.append(task)
        else:
            summary.skipped += record.files(task.name)
        summary.reasons |= dict.fromkeys(map(str, task.outputs.values()), reason or "it is current")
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
                outcome = Outcome(
                    task.name, failures=[Failure(task.name, f"{task.name}: {outcome!r}")]
                )
            record.record(task, outcome)
            summary.written += outcome.files
            summary.failed += outcome.failures
            summary.warnings += outcome.warnings
            progress(
                "process",
                done,
                len(todo),
                f"{task.name} {'written' if outcome.files else 'failed'}",
            )
    finally:
        try:
            record.save()
        except FileError as error:
            summary.failed.append(Failure("manifest", str(error)))
