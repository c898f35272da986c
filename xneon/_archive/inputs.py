"""The files that take part in a run: those named today, and those of earlier runs."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from .._errors import warn
from .._io import paths
from .._recipe import Recipe
from .._recipe.loading import placeholders
from . import index
from .index import Entry
from .manifest import STATE, Manifest
from .workers import Workers

_BATCH = 16


def named(files: Sequence[Path], recipe: Recipe, manifest: Manifest) -> list[str]:
    """Without what the recipe reads itself, and what earlier runs wrote."""
    aside, tables = {*manifest.files(), *recipe.files}, manifest.folder / "portal"
    wanted = (x for x in files if not ((real := x.resolve()) in aside or tables in real.parents))
    return list(dict.fromkeys(str(paths.absolute(x)) for x in wanted))


def remembered(recipe: Recipe, manifest: Manifest, given: Collection[str]) -> list[str]:
    """A recipe that gives its one stream a fixed name takes no files of another such recipe."""
    name = recipe.document.output.stream
    if not name or placeholders(name) or recipe.document.streams:
        return manifest.inputs
    periods = manifest.own.values()
    ours = {name, *(x.stream for x in periods if not x.inputs.keys().isdisjoint(given))}
    theirs = {path for x in periods if x.stream not in ours for path in x.inputs}
    theirs -= {path for x in periods if x.stream in ours for path in x.inputs}
    return [path for path in manifest.inputs if path not in theirs]


def indexed(
    recipe: Recipe,
    given: Sequence[str],
    remembered: Sequence[str],
    folder: Path,
    pool: Workers,
    dry_run: bool,
    progress: Callable[[int, int, str], None],
) -> list[Entry]:
    """A file that was read before, but cannot be today, is also there as it was: as `gone`."""
    scanner = index.Scanner.for_recipe(recipe)
    cache = folder / STATE / f"index_{paths.safe_name(recipe.document.product)}.json"
    earlier, is_valid = index.load(cache, scanner)
    stats = {x: stat for x in remembered if (stat := index.stat_of(Path(x)))}
    stats |= {x: index.stat_of(Path(x)) for x in given if x not in stats}
    known = {x: earlier[x] if is_valid and x in earlier else Entry(x, []) for x in stats}
    new = [x for x in known.values() if not x.stat or x.stat != stats[x.path] or x.waits]
    count, size = math.ceil(len(new) / _BATCH), sum(sum(stats[x.path][:1]) for x in new)
    batches = [new[i::count] for i in range(count)]
    for done, (batch, found) in enumerate(pool.map(scanner, batches, size), 1):
        if isinstance(found, Exception):
            found = _one_by_one(scanner, batch, pool)
        known |= {entry.path: entry for entry in found}
        progress(done, count, "")

    had_samples = {name for name, entry in earlier.items() if entry.spans}
    read = {k: x for k, x in known.items() if not (x.error or (x.note and k in had_samples))}
    if new and not dry_run:
        others = {
            x: entry if is_valid else replace(entry, digest="", stat=[])
            for x, entry in earlier.items()
        }
        wanted = {*remembered}
        others = {x: entry for x, entry in others.items() if x in wanted or Path(x).exists()}
        index.save(cache, scanner, (others | read).values())
    for note in filter(None, (known[name].note for name in given)):
        warn(note)
    moved = {read[name].digest for name in read.keys() - {*remembered}}
    gone = [
        replace(earlier[x], gone=True)
        for x in remembered
        if x in had_samples and x not in read and (x in stats or earlier[x].digest not in moved)
    ]
    return [
        x
        for x in (*known.values(), *gone)
        if not (x.note or (x.is_output and Path(x.path).resolve().parent == folder))
    ]


def _one_by_one(scanner: index.Scanner, batch: Sequence[Entry], pool: Workers) -> Iterator[Entry]:
    """Find the one file that brought a batch down."""
    for (entry,), found in pool.map(scanner, [[entry] for entry in batch], 0):
        if isinstance(found, Exception):
            found = [Entry(entry.path, [], error=f"{entry.path} cannot be read: {found!r}")]
        yield found[0]
