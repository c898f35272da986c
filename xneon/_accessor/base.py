"""What the methods of ``ds.neon`` share."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import xarray as xr

Method = TypeVar("Method", bound=Callable[..., xr.Dataset])


class Methods:
    def __init__(self, ds: xr.Dataset) -> None:
        self._ds = ds

    @property
    def _plain(self) -> xr.Dataset:
        from .._model import edge

        return edge.enter(self._ds)


def step_method(method: Method) -> Method:
    """The method is only a signature and a docstring, for the declared step of its name."""

    @functools.wraps(method)
    def run(self: Methods, *args: Any, **kwargs: Any) -> xr.Dataset:
        from .._steps import registry

        return registry.find(method.__name__)(self._ds, *args, **kwargs)

    return run  # type: ignore[return-value]
