"""What a step says of itself, which is all that recipes, archives and `history` know of it."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

import numpy as np
import xarray as xr

from .._errors import XneonError, once
from .._model import edge, intervals

Arguments = Mapping[str, Any]
Function = TypeVar("Function", bound=Callable[..., xr.Dataset])

BUILT_IN: dict[str, Step] = {}


@dataclass(frozen=True)
class Switch:
    """State that follows from when a variable last changed, however long ago that was.

    A step that sees only a stretch of a series finds the changes before it in the variable's
    attribute `EARLIER`, as time, state, time, state, ...
    """

    EARLIER = "xneon_earlier_changes"

    argument: str  # names the variable
    states: Callable[[np.ndarray], np.ndarray]  # its values as states from 0, or -1 for unknown
    lasting: Callable[[np.ndarray, int], np.ndarray]  # of (time, state) rows before a time, those
    # that still matter after it


@dataclass(frozen=True)
class Flight:
    """State that every sample adds to, and that only a `pause` in the record ends."""

    pause: int


def _nowhere(arguments: Arguments, interval: int) -> int:
    return 0


@dataclass(frozen=True, eq=False, repr=False)
class Step:
    """A function from a Dataset to a Dataset, with its declaration.

    Attributes
    ----------
    reads, also_reads
        The arguments that name the variables it needs; and globs of those it uses if it finds them.
    writes
        The arguments that name the variables it makes or judges. None stands for any.
    reach
        From the arguments and the samples' interval, how many nanoseconds can lie between a sample
        and one whose result it changes.
    state
        What it carries further than any reach.
    gives
        "samples" at the times it was given; a "grid" of them, by `interval`, `keep`, `start`,
        `end` and `align`; "windows", by `window`, `variables` and `origin`; or a "table", which is
        no series.
    selects
        Whether what it writes goes into windows by default, and other variables then do not.
    """

    name: str
    function: Callable[..., xr.Dataset]
    reads: Sequence[str] = ()
    also_reads: Sequence[str] = ()
    writes: Sequence[str] | None = None
    reach: Callable[[Arguments, int], int] = _nowhere
    state: Switch | Flight | None = None
    gives: Literal["samples", "grid", "windows", "table"] = "samples"
    selects: bool = False

    def __repr__(self) -> str:
        return f"<step {self.name}>"

    @property
    def parameters(self) -> dict[str, inspect.Parameter]:
        """All but the Dataset."""
        return dict(list(inspect.signature(self.function).parameters.items())[1:])

    def __call__(self, ds: xr.Dataset, /, *args: Any, **kwargs: Any) -> xr.Dataset:
        """Run on a plain Dataset, and add the call to the result's history."""
        if not isinstance(ds, xr.Dataset):
            raise XneonError(f"{self.name} takes a Dataset, not a {type(ds).__name__}. Give one.")
        try:
            call = inspect.signature(self.function).bind(edge.enter(ds), *args, **kwargs)
        except TypeError as error:
            raise TypeError(f"{self.name}(): {error}") from None
        call.apply_defaults()
        arguments = dict(list(call.arguments.items())[1:])
        with once():
            return edge.leave(self._run(call, arguments), ds, self.name, arguments)

    def _run(self, call: inspect.BoundArguments, arguments: Arguments) -> xr.Dataset:
        given = call.args[0]
        ds = intervals.at_starts(given)
        alike = {name: intervals.moved_alike(x, ds, given) for name, x in arguments.items()}
        result = self.function(ds, **alike)
        has_own_axis = self.gives in ("grid", "windows")
        return result if has_own_axis else intervals.restamped(result, ds, given)


def declare(**declaration: Any) -> Callable[[Function], Function]:
    """Declare a built-in step. The function stays bare, for other steps to call."""

    def register(function: Function) -> Function:
        step = Step(function.__name__, function, **declaration)
        if BUILT_IN.setdefault(step.name, step).function.__module__ != function.__module__:
            raise XneonError(f"Two files declare the step {step.name!r}. Rename one.")
        return function

    return register


def names_in(arguments: Arguments, keys: Sequence[str] | None) -> list[str]:
    """The names and globs of variables that these arguments hold."""
    return [name for key in keys or () for name in _names(arguments.get(key))]


def _names(value: Any) -> list[str]:
    if isinstance(value, Mapping):  # {name: its units}, or {a new name: a glob}
        return [item if "*" in str(item) else key for key, item in value.items()]
    if isinstance(value, list | tuple):
        return [name for item in value for name in _names(item)]
    return [value] if isinstance(value, str) else []
