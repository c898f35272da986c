"""Which periods are current, which are redone, which must be left, and which are superseded."""

from __future__ import annotations

import contextlib
import itertools
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

from .. import _clock
from .._errors import listing, warn
from .index import Entry
from .manifest import Manifest
from .records import Input, Period, is_as_written, is_spanned
from .streams import Stream
from .summary import Failure, Summary
from .task import Task

_SETTINGS = {
    "recipe": "the recipe changed",
    "code": "the code of a step changed",
    "calibration": "a calibration changed",
    "thresholds": "thresholds changed",
}
_CHANGES = {"inputs": "its inputs changed", **_SETTINGS, "version": "xneon's version changed"}
CURE = (
    "Restore it, or name it if it has a new name or suffix. To rebuild with fewer samples, from "
    "the files that you name alone, give --force (force=True)."
)


class Triage:
    """Writes its decisions into the summary. `span` is the time that the run is about."""

    def __init__(self, manifest: Manifest, summary: Summary, span: tuple[int, int]) -> None:
        self._manifest, self._summary, self._span = manifest, summary, span
        self._planned: list[Task] = []
        self._streams: dict[str, list[Entry]] = {}
        self._known = set(manifest.inputs)
        self.settled: set[str] = set()  # the periods whose outputs are up to date

    def todo(
        self, tasks: Sequence[Task], found: Sequence[Stream], given: Collection[str], force: bool
    ) -> list[Task]:
        self._streams = {x.name: [each for each in x.entries if not each.gone] for x in found}
        for stream in found:
            mine = [task for task in tasks if task.stream == stream.name]
            if any(entry.path in given for entry in stream.entries) or self._made_alike(mine):
                self._planned += mine
        decided = (self._decided(task, force) for task in self._planned)
        self._note_seams(todo := [task for task in decided if task is not None])
        return todo

    def _note_seams(self, todo: Sequence[Task]) -> None:
        """A new time zone moves the border between two periods, of which one may not be redone."""
        cuts = {task.name: task.cut for task in todo}
        written = (x for x in self._manifest.own.items() if x[1].span and x[1].files)
        ordered = sorted(written, key=lambda x: (x[1].stream, len(x[0]), x[0]))
        for (one, before), (other, after) in itertools.pairwise(ordered):
            have_met = before.span[0] < after.span[0] <= before.span[1] + 1
            if (before.stream, len(one)) != (after.stream, len(other)) or not have_met:
                continue
            if (cut := cuts.get(one) or cuts.get(other)) and not {one, other} <= cuts.keys():
                border, stays = (cut.end, other) if one in cuts else (cut.start, one)
                if border != after.span[0] and self._manifest.outputs(stays):
                    first, last = map(_clock.format_instant, sorted((border, after.span[0])))
                    warn(
                        f"The border of {one} and {other} has moved, but {stays} is not redone, so "
                        f"the time from {first} to {last} is in both or in neither. Redo it too."
                    )

    def _made_alike(self, tasks: Sequence[Task]) -> bool:
        """A stream of which no file is named may be another recipe's."""
        known = [
            (x, self._manifest.periods[x.name]) for x in tasks if x.name in self._manifest.periods
        ]
        return bool(known) and not any(_changed(*pair).keys() & _SETTINGS for pair in known)

    def _decided(self, task: Task, force: bool) -> Task | None:
        period, outputs = self._manifest.periods.get(task.name), self._manifest.outputs(task.name)
        if period is not None and outputs:
            heirs = {path: _heir(path, period, task.entries) for path in period.inputs}
            # A file that is whole, but that this period no longer reads, is no loss.
            lost = [x for x, heir in heirs.items() if not (heir or self._elsewhere(x, period))]
            if force:
                _note_dropped(task, [path for path in lost if period.inputs[path].own])
            elif reason := _lacking(lost) if lost else _shortfall(task, period, outputs):
                self.leave(task.name, reason, _has_news(task, period))
                return None
            else:
                _note_losses(period, heirs)
                task = replace(task, needed={heir.path for heir in heirs.values() if heir})
        if not (reason := "it was forced" if force else self._why_redo(task, period)):
            self._manifest.confirm(task)
            self.settled.add(task.name)
            self._summary.skipped += outputs
        elif missed := [entry.path for entry in task.gone if task.own_content(entry)]:
            if not any(map(task.own_content, task.entries)):
                warn(f"{task.name} is not written, as {missed[0]} has gone.", "unwritten")
                return None
            text = (
                f"{task.name} is made without {missed[0]}, which has gone. Restore it, if you can."
            )
            self._summary.failed.append(Failure(missed[0], text))
        self._summary.reasons |= dict.fromkeys(map(str, task.outputs), reason or "it is current")
        return task if reason else None

    def _elsewhere(self, path: str, period: Period) -> Entry | None:
        """What an input has become, in any stream. Another stream's file may well look like it."""
        digest = period.inputs[path].sha256
        entries = [
            entry
            for name, each in self._streams.items()
            for entry in each
            if name == period.stream
            or entry.path == path
            or (entry.digest == digest and entry.path not in self._known)
        ]
        return _heir(path, period, entries)

    def _why_redo(self, task: Task, period: Period | None) -> str:
        if period is None:
            return "it is new"
        if not period.fingerprint:
            return "it is not on record as finished"
        if changes := _changed(task, period):
            # The digests of dated settings count from the first sample that the period reads.
            firsts = [
                min((x.first for x in each), default=0)
                for each in (task.entries, period.inputs.values())
            ]
            if "inputs" in changes and firsts[0] != firsts[1]:
                changes = {
                    k: x for k, x in changes.items() if k not in ("calibration", "thresholds")
                }
            return changes.get("version") or " and ".join(changes.values())
        whole = all(
            is_as_written(self._manifest.folder / x, known) for x, known in period.files.items()
        )
        return "" if whole else "an output is missing or was altered"

    def leave(self, name: str, reason: str, holds_back: bool = False) -> None:
        self._summary.left += (outputs := self._manifest.outputs(name))
        self._summary.reasons |= dict.fromkeys(map(str, outputs), reason)
        if holds_back:
            text = f"{name} is left as it is, without its new data: {reason}. {CURE}"
            self._summary.failed.append(Failure(name, text))

    def sort_out_the_rest(self, entries: Sequence[Entry], given: Collection[str]) -> list[str]:
        """Of the periods that this run has no task for, name the superseded; leave the others."""
        planned, readers = {task.name for task in self._planned}, defaultdict(list)
        for task in self._planned:
            for entry in task.entries:
                readers[entry.path].append(task)
        read = {entry.path for entry in entries}
        failed, superseded = {failure.name for failure in self._summary.failed}, []
        for name, period in self._manifest.own.items():
            first, last = period.span or (_clock.EARLIEST, _clock.LATEST - 1)
            if name in planned or first < self._span[0] or last >= self._span[1]:
                continue
            if any(x.own and k not in read and Path(k).exists() for k, x in period.inputs.items()):
                continue  # this run has not looked at its files
            heirs = {k: self._elsewhere(k, period) for k, x in period.inputs.items() if x.own}
            paths = [heir.path for heir in heirs.values() if heir]
            tasks = [
                [x for x in readers[path] if x.span[0] <= last and x.span[1] >= first]
                for path in paths
            ]
            spans = [task.span for each in tasks for task in each]
            if lost := [path for path, heir in heirs.items() if not heir]:
                self.leave(name, _lacking(lost))
            elif paths and not any(readers[path] or path in given for path in paths):
                self.leave(name, "other settings made it, and none of its stream's files is named")
            elif not (
                failed.isdisjoint(paths)
                and all(x.name in self.settled for each in tasks for x in each)
            ):
                self.leave(name, "what should take its place is not written")
            elif paths and not (all(readers[x] for x in paths) and _covers(spans, first, last)):
                self.leave(name, "no other output has all of its samples")
            else:
                superseded.append(name)
                period.inputs = {x.path: period.inputs[k] for k, x in heirs.items() if x}
        return superseded

    def supersede(self, names: Sequence[str], prune: bool, dry_run: bool) -> None:
        manifest, summary = self._manifest, self._summary
        files = {k: x for k, x in manifest.replaced.items() if x.get("product") == manifest.product}
        for name in names:
            files |= manifest.periods[name].files
        for task in self._planned if dry_run else ():
            if task.name in self.settled and task.name in manifest.periods:
                old = manifest.periods[task.name].files.items()
                files |= {k: x for k, x in old if not (task.portal and k.startswith("portal/"))}
        wanted = {path for task in self._planned for path in task.outputs}
        for name, known in sorted(files.items()):
            if (path := manifest.folder / name) in wanted:
                continue
            if path.exists():
                summary.superseded.append(path)
                summary.reasons[str(path)] = "other outputs have taken its place"
                if prune and not is_as_written(path, known | {"stat": None}):
                    warn(f"{path} is not as xneon wrote it, so it is not removed.")
                elif prune:
                    summary.pruned += (
                        [path] if dry_run or _removed(path, manifest.folder, summary) else []
                    )
            if not path.exists():
                manifest.replaced.pop(name, None)
        planned = {task.name for task in self._planned}
        for name in manifest.own.keys() - planned:
            if not manifest.outputs(name):
                del manifest.periods[name]


def _covers(spans: Sequence[Sequence[int]], first: int, last: int) -> bool:
    return bool(spans) and min(x[0] for x in spans) <= first and max(x[1] for x in spans) >= last


def _removed(path: Path, folder: Path, summary: Summary) -> bool:
    try:
        path.unlink()
    except OSError as error:
        summary.failed.append(Failure(str(path), f"{path} cannot be removed: {error.strerror}."))
        return False
    with contextlib.suppress(OSError):
        if path.parent != folder:
            path.parent.rmdir()
    return True


def _changed(task: Task, period: Period) -> dict[str, str]:
    return {
        cause: text
        for cause, text in _CHANGES.items()
        if period.fingerprint.get(cause, task.fingerprint[cause]) != task.fingerprint[cause]
    }


def _heir(path: str, period: Period, entries: Sequence[Entry]) -> Entry | None:
    """The file of today that an input of the period has become."""
    heirs = [x for x in entries if period.inputs[path].lives_on_in(x, path, *period.span[:1])]
    return min(heirs, key=lambda entry: entry.path != path, default=None)


def _lacking(lost: Sequence[str]) -> str:
    state = "no longer gives its samples" if Path(lost[0]).exists() else "has gone"
    return f"its input {lost[0]} {state}" + f" ({len(lost)} inputs are lost)" * (len(lost) > 1)


def _shortfall(task: Task, period: Period, outputs: Sequence[Path]) -> str:
    """For a period that is known only from its outputs."""
    if any(each.samples for each in period.inputs.values()) or not period.span:
        return ""
    if period.product and not period.inputs:
        return ""
    if _covers([task.span], *period.span) and (
        period.inputs or all(is_spanned(path, task.entries) for path in outputs)
    ):
        return ""
    return "its inputs are not known, and those of today lack some of its times"


def _note_dropped(task: Task, lost: Sequence[str]) -> None:
    if lost:
        warn(f"force rebuilds {task.name} without {listing(lost, 3)}, and so with fewer samples.")


def _has_news(task: Task, period: Period) -> bool:
    known = {digest for each in period.inputs.values() for digest in (each.own, each.sha256)}
    fresh = (
        x for x in task.entries if (own := task.own_content(x)) and not known & {own, x.digest}
    )
    return any(
        not ((was := period.inputs.get(x.path)) and was.has_moved_on(x) and was.last > task.span[1])
        for x in fresh
    )


def _note_losses(period: Period, heirs: dict[str, Entry | None]) -> None:
    for path, heir in heirs.items():
        was = period.inputs[path]
        if not (heir and was.samples) or heir.digest == was.sha256 or was.has_moved_on(heir):
            continue
        if (now := Input.of(heir)).samples < was.samples or now.first > was.first:
            warn(f"{path} was rewritten, and has lost samples. Its outputs lose them too.")


def forget_the_unnamed(
    manifest: Manifest,
    before: dict[str, Period],
    done: Sequence[Task],
    earlier: Collection[str],
    given: Collection[str],
) -> None:
    """After `force`: drop the files that only the forced periods, or none, had samples of."""
    forced = {task.name for task in done}
    kept = {
        k
        for name, x in before.items()
        if name not in forced
        for k, each in x.inputs.items()
        if each.own
    }
    dropped = {*earlier} - kept - {*given}
    manifest.forget(dropped)
    used = {
        k for name in forced & before.keys() for k, each in before[name].inputs.items() if each.own
    }
    if staying := sorted(x for x in (used & kept) - {*given} if Path(x).exists()):
        warn(
            f"{listing(staying, 3)} also gives to other periods, so the next run reads it "
            "again. To be rid of it, move it away."
        )
    digests = {entry.digest for task in done for entry in task.entries}
    doubles = {k for x in before.values() for k, each in x.inputs.items() if each.sha256 in digests}
    if there := sorted(x for x in dropped - doubles if Path(x).exists()):
        warn(
            f"force rebuilds from the files that are named, so the archive no longer has "
            f"{listing(there, 3)}. To bring them back, name them in a run."
        )
