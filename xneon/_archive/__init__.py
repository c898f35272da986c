"""Archives: index the files, cut the streams into periods, and redo what is not current."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from .. import _clock, _recipe
from .._errors import FileError, XneonError, collecting, distinct, listing, warn
from .._io import paths
from .._parameters import check_number
from . import inputs, plan, streams, triage
from .index import Entry
from .manifest import Manifest, locked
from .summary import Failure, Summary
from .task import Outcome, Task, perform
from .triage import Triage
from .workers import Workers

# Called with the stage, how much of it is done, its size, and what just happened.
Progress = Callable[[str, int, int, str], None]

_FAILED = "it could not be rebuilt"
_WORTH_A_CLUSTER = 200 * 2**20  # bytes of input, when the number of workers is left to xneon


@dataclass(frozen=True)
class Wishes:
    start: Any
    end: Any
    force: bool
    dry_run: bool
    portal: bool
    prune: bool


def reprocess(
    source: paths.PathLike | Mapping[str, Any],
    files: paths.Paths,
    output: paths.PathLike,
    client: Any,
    workers: int | str | None,
    wishes: Wishes,
    progress: Progress = lambda *_: None,
) -> Summary:
    pool, summary = _workers(client, workers), Summary()
    with collecting() as warnings, contextlib.ExitStack() as stack:
        recipe, span = _recipe.load(source), _clock.period(wishes.start, wishes.end)
        found, folder = paths.spelt_out(files), Path(output).expanduser().resolve()
        if not wishes.dry_run:
            stack.enter_context(locked(folder))
        stack.enter_context(pool)
        manifest = Manifest(
            folder, recipe.document.product, [str(paths.absolute(x)) for x in found]
        )
        _run(
            recipe,
            inputs.named(found, recipe, manifest),
            manifest,
            span,
            pool,
            wishes,
            summary,
            progress,
        )
        _sum_up(summary)
    summary.failed = sorted(set(summary.failed), key=lambda failure: (failure.name, failure.reason))
    summary.warnings = list(map(str, distinct([*warnings, *summary.warnings])))
    return summary


def _run(
    recipe: _recipe.Recipe,
    named: Sequence[str],
    manifest: Manifest,
    span: tuple[int, int],
    pool: Workers,
    wishes: Wishes,
    summary: Summary,
    progress: Progress,
) -> None:
    given, earlier, before = set(named), manifest.inputs, manifest.own
    remembered = [] if wishes.force else inputs.remembered(recipe, manifest, given)
    entries = inputs.indexed(
        recipe, named, remembered, manifest.folder, pool, wishes.dry_run, partial(progress, "index")
    )
    found = _streams(recipe, entries, given, summary)
    tasks = _planned(recipe, found, entries, given, manifest.folder, span, wishes.portal, summary)
    sorting = Triage(manifest, summary, span)
    todo = sorting.todo(tasks, found, given, wishes.force)
    if wishes.dry_run:
        summary.planned = [path for task in todo for path in task.outputs]
        sorting.settled |= {task.name for task in todo}
        sorting.supersede(sorting.sort_out_the_rest(entries, given), wishes.prune, True)
        return

    doubles = {path for stream in found for path in stream.doubles}
    doubles -= {entry.path for stream in found for entry in stream.entries}
    usable = {x.path for x in entries if x.units or x.error} | set(filter(os.path.exists, earlier))
    manifest.remember(usable - doubles - set(map(str, recipe.files)))
    with _saving(manifest, summary):
        for task in todo:
            manifest.begin(task)
        manifest.save()  # before any output, so that no input of one is ever forgotten
        _perform(todo, pool, manifest, sorting, summary, progress)
        if wishes.force:
            done = [task for task in todo if task.name in sorting.settled]
            triage.forget_the_unnamed(manifest, before, done, earlier, given)
        sorting.supersede(sorting.sort_out_the_rest(entries, given), wishes.prune, False)
    failed = {failure.name for failure in summary.failed}
    culprits = {x.path for task in todo if task.name in failed for x in task.entries}
    culprits |= {x.path for x in entries} if failed and not tasks else set()
    if unnamed := sorted(culprits - given - {x for each in before.values() for x in each.inputs}):
        warn(
            f"The inputs include {listing(unnamed, 3)}, which an earlier run named. If that was a "
            "mistake, run once with --force (force=True) on the right files."
        )


def _sum_up(summary: Summary) -> None:
    summary.written.sort()
    summary.left.sort()
    if left := [x for x in summary.left if summary.reasons[str(x)] != _FAILED]:
        more = f" (so are {len(left) - 1} more)" * (len(left) > 1)
        why = summary.reasons[str(left[0])]
        cure = (
            f" {triage.CURE}" * why.startswith("its input") + " If you do not want it, delete it."
        )
        warn(f"{left[0].name} is left as it is{more}: {why}.{cure}")
    if old := sorted({*summary.superseded} - {*summary.pruned}):
        names = listing((path.name for path in old), 3)
        warn(f"Other outputs have superseded {names}. To remove them, give --prune (prune=True).")


@contextlib.contextmanager
def _saving(manifest: Manifest, summary: Summary) -> Iterator[None]:
    try:
        try:
            yield
        finally:
            manifest.save()
    except FileError as error:
        summary.failed.append(Failure("manifest", str(error)))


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


def _streams(
    recipe: _recipe.Recipe, entries: Sequence[Entry], given: Collection[str], summary: Summary
) -> list[streams.Stream]:
    found, failures = streams.group(recipe, [x for x in entries if x.units])
    unnamed = {x.path for x in entries if x.path not in given}
    summary.failed += [failure for failure in failures if failure.name not in unnamed]
    for stream in found:
        streams.drop_doubles(stream, given)
    return found


def _planned(
    recipe: _recipe.Recipe,
    found: Sequence[streams.Stream],
    entries: Sequence[Entry],
    given: Collection[str],
    folder: Path,
    span: tuple[int, int],
    portal: bool,
    summary: Summary,
) -> list[Task]:
    jobs = {}
    for stream in found:
        summary.failed += streams.without_strays(stream, span)
        with _noting(stream, given, summary):
            jobs[stream.name] = _recipe.settle(recipe, stream.values)
    # Only now is it known which files are the streams' certificates and thresholds.
    for entry in (x for x in entries if not x.units and Path(x.path).resolve() not in recipe.files):
        if entry.error or entry.path in given:
            summary.failed.append(Failure(entry.path, entry.error or _unused(entry, recipe)))
        if entry.error and found and not any(x.gone and x.path == entry.path for x in entries):
            streams.place_unreadable(entry.path, found)

    tasks, real = list[Task](), {os.path.realpath(entry.path) for entry in entries}
    for stream, label in zip(found, streams.labels(found), strict=True):
        if job := jobs.get(stream.name):
            with _noting(stream, given, summary):
                mine = list(plan.tasks(recipe, job, stream, label, folder, span, portal))
                for path in real & {str(x) for task in mine for x in task.outputs}:
                    paths.refuse_input(Path(path), [path])
                tasks += mine
    if not tasks and not summary.failed:
        warn("No input has samples between the start and the end, so there is nothing to do.")
    return tasks


@contextlib.contextmanager
def _noting(stream: streams.Stream, given: Collection[str], summary: Summary) -> Iterator[None]:
    """One stream's error must not stop the others. An unnamed one may be another recipe's."""
    try:
        yield
    except XneonError as error:
        if any(entry.path in given for entry in stream.entries):
            summary.failed.append(
                Failure(stream.name, f"{stream.name}: {error}".removeprefix(": "))
            )


def _unused(entry: Entry, recipe: _recipe.Recipe) -> str:
    wanted = ", ".join(dict.fromkeys(recipe.options.spellings))
    return (
        f"{entry.path} has none of the recipe's variables ({wanted}). "
        "Leave it out, or use rename under [input]."
    )


def _perform(
    todo: Sequence[Task],
    pool: Workers,
    manifest: Manifest,
    sorting: Triage,
    summary: Summary,
    progress: Progress,
) -> None:
    size = sum({entry.path: entry.stat[0] for task in todo for entry in task.entries}.values())
    for done, (task, outcome) in enumerate(pool.map(perform, todo, size), 1):
        if isinstance(outcome, Exception):
            outcome = Outcome(failures=[Failure(task.name, f"{task.name}: {outcome!r}")])
        manifest.record(task, outcome)
        summary.written += outcome.files
        summary.failed += outcome.failures
        summary.warnings += outcome.warnings
        if outcome.is_whole:
            sorting.settled.add(task.name)
        elif not outcome.files:
            sorting.leave(task.name, _FAILED)
        state = "written" if outcome.is_whole else "failed"
        progress("process", done, len(todo), f"{task.name} {state}")
