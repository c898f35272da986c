"""Following, through all of a stream's files, the variables whose changes a step carries."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import RecipeError, collecting, warn
from .._io import l0
from .._io.combine import combine
from .._io.options import Options
from .._recipe.running import Job
from .._steps.declaration import Switch
from . import changes
from .changes import Changes
from .clock import slots_of
from .index import Entry


def followed(
    job: Job, entries: Sequence[Entry], grid: dict[str, Any], options: Options
) -> dict[str, Changes]:
    """For each variable whose changes a step carries, those of the whole stream."""
    found = {}
    for number, call in enumerate(job.calls):
        if not call.switch:
            continue
        name, switch = call.switch
        holders = [x for x in entries if name in x.units]
        if any(len(x.changes.get(name, [0])) % 2 for x in holders):
            raise RecipeError(
                f"{call.where}: an archive follows the state of single series, and {name!r} has "
                "other dimensions or a placeholder for a name. "
                "Give each sensor its own files, or use ds.neon.process."
            )
        before = job.calls[:number]
        if any(name in x.writes or (x.step.writes is None and not holders) for x in before):
            warn(
                f"{call.where}: the recipe computes {name!r}, but an archive follows its state "
                "only in the files, so a state that began long before a period may be missed. "
                "Store the variable in the files, or use ds.neon.process."
            )
        else:
            found[name] = Changes(switch, _changes(name, switch, grid, holders, options))
    return found


def _changes(
    name: str, switch: Switch, grid: dict[str, Any], holders: Sequence[Entry], options: Options
) -> np.ndarray:
    """From the index; but where files overlap and disagree, from those files joined."""
    spans = [slots_of(entry, grid) for entry in holders]
    each = [np.array(x.changes[name], np.int64).reshape(-1, 2) for x in holders]
    rows = changes.joined(each)
    for i, (_, end) in enumerate(spans):
        for j in itertools.takewhile(lambda j: spans[j][0] < end, range(i + 1, len(spans))):  # noqa: B023
            if changes.disagree(each[i], each[j], spans[j][0], min(end, spans[j][1])):
                low, high = spans[j][0], max(end, spans[j][1])
                near = zip(holders, spans, strict=True)
                paths = [
                    Path(x.path) for x, at in near if at[0] < high and at[1] > low and not x.gone
                ]
                if not paths:
                    continue
                with collecting():  # the periods' own tasks speak of these files
                    ds = combine([(x, l0.read_file(x, options, [name])) for x in paths], True)
                others = rows[(rows[:, 0] < low) | (rows[:, 0] >= high)]
                rows = changes.joined(
                    [others, changes.found_in(ds, name, switch, grid, (low, high))]
                )
    return changes.without_repeats(rows)
