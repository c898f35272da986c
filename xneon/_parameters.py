"""Checks on the numbers that users pass as parameters."""

from __future__ import annotations

import numbers
import re
from typing import Any

import numpy as np
import xarray as xr

from ._errors import XneonError
from ._units import split_quantity

# A pint quantity is accepted too; naming it here would mean importing pint.
Parameter = float | str | xr.DataArray


def check_number(
    name: str, value: Any, minimum: float = -np.inf, maximum: float = np.inf, whole: bool = False
) -> None:
    """Refuse anything but a number, or a DataArray of numbers, within the limits."""
    number, _ = split_quantity(value, name)
    values = np.asarray(number)
    if values.dtype.kind not in "iuf" or (values.ndim and not isinstance(number, xr.DataArray)):
        raise XneonError(
            f"{name}={value!r} is not a number. Give a number, text such as '0.5 K', "
            "or a DataArray over the dimensions along which it varies."
        )
    if not np.all((values >= minimum) & (values <= maximum)) or (whole and np.any(values % 1)):
        limits = [f"at least {minimum:,}"] * (minimum > -np.inf)
        limits += [f"at most {maximum:,}"] * (maximum < np.inf)
        kind = "a whole number" if whole else "a number"
        raise XneonError(
            f"{name}={describe(value)} is not allowed. "
            f"Give {kind}{', ' if limits else ''}{' and '.join(limits)}."
        )


def describe(value: Any) -> str:
    """A parameter on one line, for `history` and messages. It never computes a dask array."""
    if isinstance(value, xr.DataArray):
        if value.chunks or value.size > 100:
            return f"<DataArray {value.name or ''}{dict(value.sizes)}>"
        number, units = split_quantity(value, "")
        return f"<{number.values.tolist()} {units or ''} over {value.dims}>"
    if hasattr(value, "magnitude"):
        return repr("{} {}".format(*split_quantity(value, "")))
    if isinstance(value, list | tuple | np.ndarray):
        return f"[{', '.join(map(describe, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key!r}: {describe(item)}" for key, item in value.items()) + "}"
    if isinstance(value, numbers.Number):
        return str(value)
    if callable(value) and hasattr(value, "__name__"):
        return f"<function {value.__name__}>"
    return re.sub(" at 0x[0-9a-f]+", "", repr(value))


def describe_fields(instance: Any) -> str:
    """The repr of a dataclass, without the fields that are None."""
    given = (f"{k}={describe(v)}" for k, v in vars(instance).items() if v is not None)
    return f"{type(instance).__name__}({', '.join(given)})"


def one_or_more(value: Any, kind: type, parameter: str) -> list[Any]:
    """`value` as a list that is not empty and holds only `kind`."""
    items = list(value) if isinstance(value, list | tuple) else [value]
    if not items or not all(isinstance(item, kind) for item in items):
        raise XneonError(
            f"{parameter}={describe(value)} is not allowed. "
            f"Give one {kind.__name__} or a list of them."
        )
    return items
