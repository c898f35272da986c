"""Reaching a variable's stored chunks, which netCDF4 has no call for.

This calls the library that netCDF4 has loaded, and so needs its lock. h5py would bring a second
HDF5 into the process, and some pairs of their wheels crash.
"""

from __future__ import annotations

import contextlib
import ctypes
import errno
import functools
import math
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from ctypes import POINTER, c_char_p, c_int, c_int64, c_size_t, c_uint, c_uint64, c_void_p
from dataclasses import replace
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from .chunks import Chunks

_TO_READ, _TO_WRITE = 0, 1
_DEFLATE, _SHUFFLE = 1, 2  # HDF5's numbers for these filters
_SMALLEST, _MOST = 2**14, 1024  # bytes in a chunk, and chunks: beyond these, HDF5 is quicker

_ID, _SIZES, _Sizes = c_int64, POINTER(c_uint64), c_uint64 * 32
_SIGNATURES: dict[str, tuple[Any, ...]] = {  # the result, then the arguments
    "H5Fopen": (_ID, c_char_p, c_uint, _ID),
    "H5Dopen2": (_ID, _ID, c_char_p, _ID),
    "H5Idec_ref": (c_int, _ID),
    "H5Tequal": (c_int, _ID, _ID),
    "H5Pget_nfilters": (c_int, _ID),
    "H5Pget_filter2": (c_int, _ID, c_uint, *[c_void_p] * 3, c_size_t, *[c_void_p] * 2),
    "H5Sget_simple_extent_dims": (c_int, _ID, _SIZES, c_void_p),
    "H5Dget_chunk_info_by_coord": (c_int, _ID, _SIZES, POINTER(c_uint), _SIZES, _SIZES),
    "H5Dwrite_chunk": (c_int, _ID, _ID, c_uint, _SIZES, c_size_t, c_char_p),
} | dict.fromkeys(["H5Dget_create_plist", "H5Dget_type", "H5Dget_space"], (_ID, _ID))


@functools.cache
def _library() -> Any:
    """None where its functions cannot be reached through netCDF4's module, as on Windows."""
    try:
        library = ctypes.CDLL(sys.modules[netCDF4.Variable.__module__].__file__)
        for name, (result, *arguments) in _SIGNATURES.items():
            function = getattr(library, name)
            function.restype, function.argtypes = result, arguments
    except (OSError, AttributeError):
        return None
    return library if sys.byteorder == "little" else None


def located(path: Path, variables: Mapping[str, netCDF4.Variable]) -> dict[str, Chunks]:
    """Those of an open file's variables that lie in plain deflated chunks, and where."""

    def locate(name: str, dataset: int, chunks: Chunks) -> Chunks:
        places, skipped, address, length = {}, c_uint(), c_uint64(), c_uint64()
        for corner in chunks.corners:
            ask = _library().H5Dget_chunk_info_by_coord
            status = ask(dataset, _Sizes(*corner), skipped, address, length)
            if status < 0 or skipped.value or not length.value:  # a filter skipped, or not written
                raise _Unusual
            places[corner] = (address.value, length.value)
        return replace(chunks, places=places)

    return _with_each(path, _TO_READ, variables, locate)


def written(path: Path, file: netCDF4.Dataset, values: Mapping[str, Any]) -> list[str]:
    """Store the values of those variables that take plain deflated chunks, and name them."""

    def write(name: str, dataset: int, chunks: Chunks) -> None:
        given = values[name]
        if (type(given), given.shape, given.dtype) != (np.ndarray, chunks.whole, chunks.dtype):
            raise _Unusual
        for corner in chunks.corners:
            content = chunks.packed(given, corner)
            if _library().H5Dwrite_chunk(dataset, 0, 0, _Sizes(*corner), len(content), content) < 0:
                raise OSError(errno.EIO, "HDF5 could not store a chunk")

    file.sync()  # which makes HDF5's datasets of netCDF's definitions
    return list(_with_each(path, _TO_WRITE, {x: file.variables[x] for x in values}, write))


class _Unusual(Exception):
    """It is left to netCDF4."""


def _with_each(
    path: Path,
    mode: int,
    variables: Mapping[str, netCDF4.Variable],
    action: Callable[[str, int, Chunks], Any],
) -> dict[str, Any]:
    shapes = {name: shape for name, x in variables.items() if (shape := _large_chunk(x))}
    results = {}
    if shapes and (h5 := _library()):
        with contextlib.suppress(_Unusual), _held(h5.H5Fopen, os.fsencode(path), mode, 0) as file:
            for name, shape in shapes.items():
                with contextlib.suppress(_Unusual), _held(h5.H5Dopen2, file, name.encode(), 0) as x:
                    results[name] = action(name, x, _chunks(x, variables[name], shape))
    return results


@contextlib.contextmanager
def _held(function: Callable[..., int], *arguments: Any) -> Iterator[int]:
    if (handle := function(*arguments)) < 0:
        raise _Unusual
    try:
        yield handle
    finally:
        _library().H5Idec_ref(handle)


def _large_chunk(variable: netCDF4.Variable) -> tuple[int, ...]:
    dtype, shape = variable.datatype, variable.chunking()
    if not (
        isinstance(dtype, np.dtype) and dtype.char in "bBhHiIlLqQfd" and isinstance(shape, list)
    ):
        return ()
    count = math.prod(-(-whole // part) for whole, part in zip(variable.shape, shape, strict=True))
    is_large = math.prod(shape) * dtype.itemsize >= _SMALLEST and 0 < count <= _MOST
    return tuple(shape) if is_large and dtype.isnative else ()


def _chunks(dataset: int, variable: netCDF4.Variable, shape: tuple[int, ...]) -> Chunks:
    h5, dtype, whole, sizes = _library(), variable.datatype, variable.shape, _Sizes()
    with (
        _held(h5.H5Dget_create_plist, dataset) as settings,
        _held(h5.H5Dget_type, dataset) as kind,
        _held(h5.H5Dget_space, dataset) as space,
    ):
        filters = [
            h5.H5Pget_filter2(settings, i, None, None, None, 0, None, None)
            for i in range(h5.H5Pget_nfilters(settings))
        ]
        family = {"i": "STD_I", "u": "STD_U", "f": "IEEE_F"}[dtype.kind]
        plain = _ID.in_dll(h5, f"H5T_{family}{8 * dtype.itemsize}LE_g")
        if (
            filters not in ([_DEFLATE], [_SHUFFLE, _DEFLATE])
            or h5.H5Tequal(kind, plain) <= 0
            # Along an unlimited dimension, a variable may end before the others do.
            or tuple(sizes[: h5.H5Sget_simple_extent_dims(space, sizes, None)]) != whole
        ):
            raise _Unusual
    return Chunks(whole, shape, dtype, _SHUFFLE in filters and dtype.itemsize > 1)
