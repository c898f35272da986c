"""A variable of the user's own, from a function of arrays."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .. import _units
from .._errors import XneonError, listing, warn
from .._model import ancillary, derived, lookup
from .._parameters import describe
from .._science.slopes import by_differences
from .declaration import Step, declare

_PROBED = 5  # samples at each end, which must come out the same on their own


@declare(reads=["inputs"], writes=["name"])
def derive(
    ds: xr.Dataset,
    name: str,
    function: Callable[..., Any],
    inputs: str | Sequence[str] | Mapping[str, str | None],
    units: str,
) -> xr.Dataset:
    if not callable(function):
        raise XneonError(f"function={describe(function)} of {name!r} cannot be called. Give one.")
    if not isinstance(units, str) or not units.strip():
        raise XneonError(f"units={units!r} of {name!r} is not allowed. Give text; '1' for none.")
    given = list(inputs) if isinstance(inputs, Mapping) else inputs
    names = lookup.names(ds, given, "inputs", (x for x in ancillary.primary(ds) if x != name))
    bare = function.function if isinstance(function, Step) else function
    names = _in_order(names, bare)
    wanted = lookup.by_name(inputs, names) if isinstance(inputs, Mapping) else {}
    sources = {re.sub(r"\W", "_", each): (each, wanted.get(each)) for each in names}
    if len(sources) < len(names):
        raise XneonError(f"inputs has {listing(names)}. Name each variable once.")
    attrs = {"long_name": str(name).replace("_", " "), "units": _units.canonical(units)}
    if attrs["units"] == "K":  # the function may have taken one temperature from another
        attrs["units_metadata"] = f"temperature: {'difference' if 'delta' in units else 'unknown'}"
    equation = partial(_equation, partial(_call, bare, name, attrs["units"]), name)
    return derived.create(ds, name, equation, sources, attrs, repr(name))


def _in_order(names: list[str], function: Callable[..., Any]) -> list[str]:
    """As they are listed, unless the function's own parameters have just these names."""
    try:
        own = list(inspect.signature(function).parameters)[: len(names)]
    except (ValueError, TypeError):  # as for some of numpy's
        return names
    return own if sorted(own) == sorted(names) else names


def _equation(
    call: Callable[..., np.ndarray], name: str, *inputs: np.ndarray, errors: list
) -> list:
    if not (size := inputs[0].size):
        return [inputs[0]] * (1 + len(errors))
    value, *slopes = by_differences(call, *inputs, errors=errors)
    count = min(_PROBED, size // 2)
    for end in (slice(count), slice(size - count, None)) if count else ():
        alone = call(*(x[end] for x in inputs))
        if not np.allclose(alone, np.asarray(value)[end], rtol=1e-6, atol=1e-12, equal_nan=True):
            raise XneonError(
                f"The function of {name!r} gives a sample a value that depends on other samples, "
                "so chunks and files would change it. derive takes functions of single samples; "
                "write this one as a step, with @xneon.step(reach=...)."
            )
    if errors and not any(np.any(np.abs(x) > 0) for x in slopes if x is not None):
        moved = call(*(x if u is None else x + u for x, u in zip(inputs, errors, strict=True)))
        if np.any(np.abs(moved - value) > 0):
            warn(
                f"The function of {name!r} moves in steps, as rounding does, so its slope is 0 "
                "and so is its uncertainty. Derive the smooth quantity, and round that later."
            )
    return [value, *slopes]


@np.errstate(all="ignore")
def _call(function: Callable[..., Any], name: str, units: str, *inputs: np.ndarray) -> np.ndarray:
    try:
        result = function(*(x.copy() for x in inputs))  # which it may change in place
    except Exception as error:
        raise XneonError(
            f"The function of {name!r} failed: {type(error).__name__}: {error}. It gets a 1-D "
            "numpy array for each input, without units: use numpy's functions, and where() for if."
        ) from error
    if hasattr(result, "magnitude"):
        result = _units.magnitude(result, units, f"The result for {name!r}")
    try:
        result = np.ma.asarray(result)
    except ValueError:  # several arrays of different shapes
        result = np.ma.asarray(None)
    if result.shape != inputs[0].shape or result.dtype.kind not in "biuf":
        raise XneonError(
            f"The function of {name!r} gave {result.dtype} of the shape {result.shape} for inputs "
            f"of the shape {inputs[0].shape}. It must give one number for each sample."
        )
    return np.ma.filled(result.astype(np.float64), np.nan)
