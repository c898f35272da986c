"""A digest of settings and of users' code, which is the same in every process."""

from __future__ import annotations

import contextlib
import dataclasses
import dis
import functools
import hashlib
import importlib
import json
import sys
import types
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr


def digest_of(content: object) -> str:
    """A function counts with the constants and the helpers that it uses, but for libraries'."""
    text = json.dumps(_Reader().plain(content))
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def package_of(module: str | None) -> str:
    return str(module).partition(".")[0]


class _Reader:
    def __init__(self) -> None:
        self._seen: dict[int, Any] = {}
        self._home: str | None = None  # the package of the outermost function, even if installed

    def plain(self, value: Any) -> Any:
        if value is None or isinstance(value, str | int | float):
            return value
        if isinstance(value, list | tuple):
            return [self.plain(item) for item in value]
        if isinstance(value, Mapping):
            return [self.plain(item) for item in value.items()]
        if isinstance(value, set | frozenset):
            return sorted(map(self.plain, value), key=str)
        if isinstance(value, types.CodeType):  # without its file and lines, which may move
            names = (value.co_names, value.co_varnames)
            return [value.co_code.hex(), names, self.plain(value.co_consts)]
        if isinstance(value, types.ModuleType):
            return value.__name__
        if id(value) in self._seen:
            return list(self._seen).index(id(value))
        self._seen[id(value)] = value
        return self._object(value)

    def _object(self, value: Any) -> Any:
        if isinstance(value, types.FunctionType):
            return self._function(value)
        if isinstance(value, type):
            if not self._is_users(value.__module__):
                return value.__qualname__
            own = {k: v for k, v in vars(value).items() if callable(v) or not k.startswith("_")}
            return self.plain([value.__bases__, own])
        if isinstance(value, functools.partial):
            return self.plain([value.func, value.args, value.keywords])
        if isinstance(value, property):
            return self.plain(value.fget)
        if isinstance(value, types.MethodType):
            return self.plain([value.__func__, value.__self__])
        if dataclasses.is_dataclass(value):
            fields = [getattr(value, field.name) for field in dataclasses.fields(value)]
            return self.plain([type(value), fields])
        if callable(value) and hasattr(value, "__wrapped__"):  # as numba's and functools' have
            return self.plain(value.__wrapped__)
        if self._is_users(type(value).__module__) and hasattr(value, "__dict__"):
            return self.plain([type(value), vars(value)])
        if isinstance(value, xr.DataArray):
            coords = {name: coord.values for name, coord in value.coords.items()}
            units = str(getattr(value.data, "units", ""))
            return self.plain([value.dims, value.to_numpy(), coords, value.attrs, units])
        if type(value) is np.ndarray and not value.dtype.hasobject:
            return [str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
        from dask.base import tokenize

        return tokenize(value)

    def _function(self, function: types.FunctionType) -> Any:
        outermost = self._home is None
        self._home = self._home or package_of(function.__module__)
        used: list[Any] = [function.__defaults__, function.__kwdefaults__]
        for cell in function.__closure__ or ():
            with contextlib.suppress(ValueError):  # not yet assigned
                used.append(cell.cell_contents)
        if self._is_users(function.__module__):
            names = [name for code in _codes_in(function.__code__) for name in code.co_names]
            scope = function.__globals__ | self._imported(function)
            used += [function.__code__, self._named(scope, names, set())]
            found = self.plain(used)
        else:
            found = [function.__module__, function.__qualname__]
            found += [self.plain(x) for x in used if isinstance(x, types.FunctionType)]
        self._home = None if outermost else self._home
        return found

    def _imported(self, function: types.FunctionType) -> dict[str, types.ModuleType]:
        """The user's own modules that it imports only when it runs."""
        found, home = dict[str, types.ModuleType](), function.__globals__.get("__package__")
        for code in _codes_in(function.__code__):
            steps = list(dis.get_instructions(code))
            for level, step in zip(steps, steps[2:], strict=False):
                if step.opname == "IMPORT_NAME":
                    with contextlib.suppress(Exception):  # the step itself will say what is wrong
                        module = importlib.import_module("." * level.argval + step.argval, home)
                        found |= {step.argval: module} if self._is_users(module.__name__) else {}
        return found

    def _named(self, scope: Mapping[str, Any], names: list[str], opened: set[str]) -> dict:
        """What `names` stand for, also in those of the user's own modules that they name."""
        found = {name: scope[name] for name in names if name in scope and name != "__file__"}
        for name, value in found.items():
            is_own = isinstance(value, types.ModuleType) and self._is_users(value.__name__)
            if is_own and value.__name__ not in opened:
                found[name] = self._named(vars(value), names, opened | {value.__name__})
        return found

    def _is_users(self, module: str | None) -> bool:
        package = package_of(module)
        if package == __package__:
            return False
        file = Path(getattr(sys.modules.get(package), "__file__", None) or "")
        installed = not {"site-packages", "dist-packages"}.isdisjoint(file.parts)
        return package in (self._home, "__main__") or not (
            installed or package in sys.stdlib_module_names
        )


def _codes_in(code: types.CodeType) -> list[types.CodeType]:
    inner = (x for x in code.co_consts if isinstance(x, types.CodeType))
    return [code, *(x for each in inner for x in _codes_in(each))]
