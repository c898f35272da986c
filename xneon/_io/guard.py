"""Keeping a writer from replacing a file that its data came from.

xarray remembers only the first of several files, so the file in the way is looked at too.
"""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np
import xarray as xr

from .._errors import FileError, XneonError, collecting
from .._model import ancillary, intervals, level1, origin, timeline
from . import frames, l0, paths
from .options import Options

_COMPARED = 500  # samples


def refuse_source(ds: xr.Dataset, path: paths.PathLike) -> None:
    path, known = Path(path).expanduser(), origin.files(ds)
    paths.refuse_input(path, known)
    if not path.is_file() or (old := _opened(path)) is None:
        return
    if _steps(old) == _steps(ds) and old.sizes == ds.sizes and set(old) <= set(ds):
        return  # written again
    if _is_ours(old):
        # An earlier result of the same chain holds these values too. It is a source only if it is
        # like one that is known, or if raw samples would give way to windows.
        others = (_opened(Path(x)) for x in sorted(known)[:1])
        alike = any(x is not None and _is_ours(x) and _steps(x) == _steps(old) for x in others)
        if not (
            alike if known else level1.variables(ds) and not (_steps(old) or level1.variables(old))
        ):
            return
    if name := next((x for x in ancillary.measured(old) if _went_into(old, x, ds)), None):
        raise FileError(
            f"{path} holds samples of {name!r} that this Dataset seems to be made from, and an "
            "input is never replaced. Write to another path, or delete that file first."
        )


def _opened(path: Path) -> xr.Dataset | None:
    try:
        with collecting():
            return l0.read_file(path, Options(lazy=True, merge_sensors=True))
    except XneonError:
        return None


def _steps(ds: xr.Dataset) -> list[str]:
    return re.findall(r"(?m)^xneon: (?!to_netcdf)(.*)", str(ds.attrs.get("history", "")))


def _is_ours(ds: xr.Dataset) -> bool:
    return frames.is_own_table(ds) or "xneon_version" in ds.attrs or bool(_steps(ds))


def _went_into(old: xr.Dataset, name: str, ds: xr.Dataset) -> bool:
    dim = timeline.time_dim(old[name])
    mine = [x for x in (name, f"{name}_minimum", f"{name}_maximum") if x in ds.data_vars]
    changed = any(
        repr(name) in step and step.startswith(("calib", "derive")) for step in _steps(ds)
    )
    used = changed or (not mine and any(repr(name) in step for step in _steps(ds)))
    if not (mine or used) or not timeline.time_dims(like := ds[mine[0]] if mine else ds):
        return False
    own = timeline.time_dim(like)
    times, theirs = intervals.middles(ds, own), intervals.middles(old, dim)
    order, slack = np.argsort(times), timeline.usual_interval(ds, own)
    inside = np.flatnonzero((theirs >= times.min() - slack) & (theirs <= times.max() + slack))
    if not inside.size or used:  # then the values have changed, and only the times can tell
        return bool(inside.size) and (changed or not level1.variables(old))
    inside = inside[:: inside.size // _COMPARED + 1]
    values = old.variables[name].isel({dim: inside}).transpose(dim, ...).values
    values = values.reshape(inside.size, -1)[:, :1].astype(float)
    after = np.searchsorted(times[order], theirs[inside])
    near = order[np.clip(after[:, None] + [-1, 0, 1], 0, times.size - 1)].ravel()
    low, high = (
        ds.variables[x].isel({own: near}).transpose(own, ...).values.reshape(inside.size, -1)
        for x in (mine * 2)[-2:]
    )
    slack = 1e-6 * np.abs(values)
    fitting = ((values >= low - slack) & (values <= high + slack)).any(axis=1).sum()
    return bool(fitting) and 2 * fitting >= np.isfinite(values).sum()
