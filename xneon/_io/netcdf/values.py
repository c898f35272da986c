"""From what a NetCDF variable stores to what it means, masked as netCDF4 does it.

netCDF4's own masking cannot serve: it knows no lazy values, nor RAF's marks in text.
"""

from __future__ import annotations

import functools
import operator
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from ..._clock import NOT_A_TIME
from ..._model import aircraft

VALID = ("valid_range", "valid_min", "valid_max")


def decoded(shell: xr.Variable, values: Any, writer: str | None) -> xr.Variable:
    """`writer` is the version of xneon that wrote the file, if one did."""
    attrs = dict(shell.attrs)
    if shell.dtype.kind in "SU":
        attrs.pop("_Encoding", None)
        attrs.pop("_FillValue", None)
        values = np.asarray(values)
        text = netCDF4.chartostring(values) if values.ndim > shell.ndim else values.astype(str)
        return xr.Variable(shell.dims, text, attrs)
    if not values.dtype.isnative:
        values = values.astype(values.dtype.newbyteorder("="))
    packed = {  # by way of text, as 0.01 in float32 stands for 0.01 and not for 0.00999999978
        key: aircraft.numbers_in(str(attrs.pop(key)))[0]
        for key in ("scale_factor", "add_offset")
        if key in attrs
    }
    marks = [attrs.pop(key) for key in aircraft.MISSING_MARKS if key in attrs]
    # The default fill marks what was never written. A byte has no value to spare for it.
    unwritten = "_FillValue" not in shell.attrs and values.dtype.itemsize > 1
    is_flag = not attrs.keys().isdisjoint({"flag_masks", "flag_values", "flag_method"})
    if unwritten and (values.dtype.kind == "f" or not (writer or is_flag)):
        default = values == values.dtype.type(netCDF4.default_fillvals[values.dtype.str[1:]])
    else:
        default = None
    tests = [default, aircraft.is_marked(values, marks)]
    stored = values.dtype
    if str(attrs.pop("_Unsigned", "")).lower() == "true" and values.dtype.kind == "i":
        values = values.astype(f"u{values.dtype.itemsize}")
    if writer != "0.1.0":  # which could leave a packed range beside unpacked values
        tests += _outside(values, attrs, stored)
    tests = [each for each in tests if each is not None]
    missing = functools.reduce(operator.or_, tests) if tests else None
    if isinstance(missing, np.ndarray | np.bool_) and (values.dtype.kind == "f" or not marks):
        missing = missing if missing.any() else None  # which spares a copy
    if attrs.pop("dtype", None) == "bool":
        values = values.astype(bool)
    for key in VALID if packed or writer == "0.1.0" or stored != values.dtype else ():
        attrs.pop(key, None)
    if packed:
        scale, offset = packed.get("scale_factor", 1), packed.get("add_offset", 0)
        values = values.astype(np.float64) * scale + offset
    if missing is not None and "since" in str(attrs.get("units")) and values.dtype.kind == "i":
        values = np.where(missing, NOT_A_TIME, values.astype(np.int64))  # floats would round
    elif missing is not None:
        values = np.where(missing, np.nan, values)
    return xr.Variable(shell.dims, values, attrs, fastpath=bool(shell.dims))


def _outside(values: Any, attrs: dict[str, Any], stored: np.dtype) -> list[Any]:
    if attrs.keys().isdisjoint(VALID):
        return []
    both, low, high = (_exactly(attrs.get(key), stored, values.dtype) for key in VALID)
    low, high = (both[:1], both[1:]) if both.size == 2 else (low[:1], high[:1])
    return [*(values < x for x in low), *(values > x for x in high)]


def _exactly(limit: Any, stored: np.dtype, meant: np.dtype) -> np.ndarray:
    """A limit counts only if the variable's type holds it exactly."""
    given = np.ravel(limit)
    if given.dtype.kind not in "iuf":
        return np.empty(0, meant)
    with np.errstate(all="ignore"):
        cast = given.astype(stored)
    return cast.view(meant) if (cast == given).all() else np.empty(0, meant)
