"""One time axis from those of several files, and where on it each sample goes."""

from __future__ import annotations

import collections
import itertools
from collections.abc import Iterable, Sequence

import numpy as np

from .._clock import is_sorted
from .._engine.resample import Placement
from .._science.slots import runs_of, unrolled

Group = tuple[int, ...]  # files whose values are put in a row


def merged(
    times: Sequence[np.ndarray], groups: Iterable[Group]
) -> tuple[list[np.ndarray], dict[Group, Placement]]:
    """The `union` in parts, and the way into it for each group. Only where files overlap does
    that take memory by the sample."""
    starts = {
        group: dict(zip(group, np.cumsum([0, *(times[i].size for i in group)]), strict=False))
        for group in groups
    }
    runs = {group: [np.empty((0, 3), np.int64)] for group in starts}
    parts, size = [], 0
    for rows in _stretches(times):
        own = [times[i][cut.start : cut.stop] for i, cut in rows.items()]
        part, slots = (own[0], []) if len(own) == 1 else union(own)
        for group, start in starts.items():
            if not (mine := [(k, i) for k, i in enumerate(rows) if i in start]):
                continue
            firsts = [start[i] + rows[i].start for _, i in mine]
            if not slots:
                runs[group].append(np.array([[firsts[0], size, part.size]]))
                continue
            places = np.concatenate([slots[k] for k, _ in mine])
            sources = unrolled(np.array(firsts), np.array([len(rows[i]) for _, i in mine]))
            order = np.argsort(places, kind="stable")
            runs[group].append(runs_of(sources[order], places[order] + size))
        parts.append(part)
        size += part.size
    return parts, {group: Placement(np.concatenate(each), size) for group, each in runs.items()}


def _stretches(times: Sequence[np.ndarray]) -> list[dict[int, range]]:
    """Time, cut where files begin or cease to overlap. For each stretch, its rows by file."""
    if not all(map(is_sorted, times)):
        return [{i: range(each.size) for i, each in enumerate(times)}]
    begins, ends = np.sort([[each[0], each[-1] + 1] for each in times], axis=0).T
    borders = np.union1d(begins, ends)
    files = np.searchsorted(begins, borders, "right") - np.searchsorted(ends, borders, "right")
    borders = borders[(files < 2) | (np.append(0, files[:-1]) < 2)]
    found: dict[int, dict[int, range]] = collections.defaultdict(dict)
    for i, each in enumerate(times):
        first, stop = np.searchsorted(borders, each[[0, -1]], "right")
        cuts = [0, *np.searchsorted(each, borders[first:stop]), each.size]
        for number, (low, high) in enumerate(itertools.pairwise(cuts), first):
            if high > low:
                found[number][i] = range(low, high)
    return [found[number] for number in sorted(found)]


def union(times: Sequence[np.ndarray]) -> tuple[np.ndarray, list[np.ndarray]]:
    """All the times in order, and where each file's go. Readings that share a time within one
    file stay apart, for a buoy's are separate measurements."""
    every, ranks = np.concatenate(times), np.concatenate([_occurrence(each) for each in times])
    order = np.lexsort((ranks, every)) if ranks.any() else np.argsort(every, kind="stable")
    every, ranks = every[order], ranks[order]
    new = np.concatenate([[True], (every[1:] != every[:-1]) | (ranks[1:] != ranks[:-1])])
    slots = np.empty(every.size, np.int64)
    slots[order] = np.cumsum(new) - 1
    return every[new], np.split(slots, np.cumsum([each.size for each in times])[:-1])


def _occurrence(times: np.ndarray) -> np.ndarray:
    ranks = np.zeros(times.size, np.int32)
    if not (times[1:] > times[:-1]).all():
        order = np.argsort(times, kind="stable")
        ranks[order] = np.arange(times.size) - np.searchsorted(times[order], times[order])
    return ranks
