"""Users' own steps: checking a declaration, and carrying the step to a worker."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Sequence
from typing import Any

import xarray as xr

from .. import _clock
from .._errors import XneonError, suggest
from .._parameters import one_or_more
from . import registry
from .declaration import Arguments, Step, names_in


class UsersStep(Step):
    """A user's function may do what xneon's own never do, so it is watched."""

    def _run(self, call: inspect.BoundArguments, arguments: Arguments) -> xr.Dataset:
        ds, *args = call.args
        own = ds.copy()  # as the function may change it in place
        for name in names_in(arguments, self.reads) if self.reads else list(ds.data_vars):
            if name in ds.data_vars:
                own[name] = ds.variables[name].copy()
        result = self.function(own, *args, **call.kwargs)
        if not isinstance(result, xr.Dataset):
            raise XneonError(
                f"The step {self.name!r} gave a {type(result).__name__}. "
                "End it with `return ds`, or with what a method of ds.neon gives."
            )
        if "history" in ds.attrs and "history" not in result.attrs:
            result = result.assign_attrs(ds.attrs | result.attrs)
        return result


def declare(function: Any, reads: str | Sequence[str], reach: Any) -> UsersStep:
    name = getattr(function, "__name__", "")
    if not callable(function) or not name.isidentifier():
        raise XneonError(f"{function!r} has no name to be a step under. Write it with def.")
    known = list(inspect.signature(function).parameters)
    if not known:
        raise XneonError(f"The step {name!r} takes no argument. Its first must be the Dataset.")
    keys = one_or_more(reads, str, "reads") if reads else []
    if unknown := [key for key in keys if key not in known[1:]]:
        raise XneonError(
            f"reads has {unknown[0]!r}, which is no argument of {name!r}. It lists the arguments "
            f"that name variables, and not the variables. {suggest(unknown[0], known[1:])}"
        )
    length = 0 if reach is None else _clock.duration(reach, "reach", allow_zero=True)
    step = UsersStep(name, function, tuple(keys), reach=functools.partial(_fixed, length))
    functools.update_wrapper(step, function, updated=())
    registry.add(step)
    return step


def _fixed(length: int, arguments: Arguments, interval: int) -> int:
    return length
