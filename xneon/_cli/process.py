"""`xneon process`: the run's progress and its summary."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from .._archive import Progress, Summary, Wishes, reprocess
from .._archive.workers import connected
from .._errors import XneonError, printable

_LISTED = 24  # files of each kind; --json lists them all


def run_process(
    recipe: str,
    inputs: Sequence[str],
    output: Path,
    workers: int | None,
    scheduler: str | None,
    wishes: Wishes,
    as_json: bool,
) -> int:
    if scheduler is not None and workers is not None:
        raise XneonError(
            "A scheduler brings its own workers. Give either --workers or --scheduler."
        )
    scheduled = connected(scheduler) if scheduler else contextlib.nullcontext()
    count = "auto" if workers is None else workers
    try:
        with scheduled as client, _progress() as progress:
            summary = reprocess(recipe, inputs, output, client, count, wishes, progress)
    except KeyboardInterrupt:
        print("Interrupted. What was written stays; run again to finish.", file=sys.stderr)
        return 130
    for message in summary.warnings:
        print(f"Warning: {printable(message)}", file=sys.stderr)
    for failure in summary.failed:
        print(f"Failed: {printable(failure.reason)}", file=sys.stderr)
    print(summary.to_json() if as_json else _in_words(summary, wishes.dry_run))
    return 1 if summary.failed else 0


def _in_words(summary: Summary, dry_run: bool) -> str:
    files, lines = summary.planned or summary.written, []
    kinds = {
        "Would write" if dry_run else "Wrote": files,
        "Would leave" if dry_run else "Left": summary.left,
        "Superseded:": [path for path in summary.superseded if path not in summary.pruned],
        "Would remove" if dry_run else "Removed": summary.pruned,
    }
    for verb, paths in kinds.items():
        for path in paths[:_LISTED]:
            why = summary.reasons.get(str(path))
            lines.append(printable(f"{verb} {path} ({why})" if why else f"{verb} {path}"))
        if len(paths) > _LISTED:
            lines.append(f"... and {len(paths) - _LISTED} more")
    counts = [
        f"{len(files)} {'to write' if summary.planned else 'written'}",
        f"{len(summary.skipped)} skipped as current",
        *(f"{len(x)} {kind}" for kind in ("left", "superseded") if (x := getattr(summary, kind))),
        f"{len(summary.failed)} failed",
    ]
    return "\n".join([*lines, ", ".join(counts) + "."])


@contextlib.contextmanager
def _progress() -> Iterator[Progress]:
    """A bar on a terminal, and plain lines in a log."""
    if not sys.stderr.isatty():

        def log(stage: str, done: int, total: int, what: str) -> None:
            if what or done == total:
                print(f"{stage} {done}/{total} {what}".rstrip(), file=sys.stderr, flush=True)

        yield log
        return

    from rich import console, progress

    columns = (*progress.Progress.get_default_columns(), progress.MofNCompleteColumn())
    with progress.Progress(*columns, console=console.Console(stderr=True), transient=True) as bar:
        only = bar.add_task("starting", total=None)
        yield lambda stage, done, total, _: bar.update(
            only, description=stage, completed=done, total=total
        )
