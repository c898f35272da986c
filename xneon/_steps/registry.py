"""Finding a step by its name: built in, declared in this process, or offered by a package."""

from __future__ import annotations

import functools
import importlib
import pkgutil
from importlib import metadata
from pathlib import Path

from .._digest import package_of
from .._errors import XneonError, suggest, warn
from .declaration import BUILT_IN, Step

GROUP = "xneon.steps"
_USERS: dict[str, Step] = {}


class NameTakenError(XneonError):
    """Two steps want one name."""

    name = ""


@functools.cache
def built_in() -> dict[str, Step]:
    for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
        importlib.import_module(f".{module.name}", __package__)
    return BUILT_IN


def add(step: Step) -> None:
    """A module may declare its step again, as a notebook does when a cell is rerun."""
    other = built_in().get(step.name) or _USERS.get(step.name)
    if other is not None and other.function.__module__ != step.function.__module__:
        owner = "xneon" if step.name in BUILT_IN else other.function.__module__
        error = NameTakenError(
            f"{step.function.__module__} declares a step {step.name!r}, but {owner} has one of "
            "that name. Rename the function."
        )
        error.name = step.name
        raise error
    _USERS[step.name] = step


def find(name: str) -> Step:
    """Plugins are imported only for a name that is not built in, so none can stop the others."""
    if name in built_in():
        return BUILT_IN[name]
    broken = _load_plugins()
    for point, error in broken.items():
        if name == point.name or (isinstance(error, NameTakenError) and name == error.name):
            raise XneonError(f"the step {name!r} cannot be used. {_trouble(point, error)}")
    troubles = [_trouble(*each) for each in broken.items()]
    if name not in _USERS:
        known = [x.name for x in (BUILT_IN | _USERS).values() if x.gives != "table"]
        own = "A step of your own needs @xneon.step before the recipe is read."
        raise XneonError(
            " ".join([f"there is no step {name!r}.", suggest(name, known), own, *troubles])
        )
    for trouble in troubles if is_installed(_USERS[name]) else ():
        warn(trouble)
    return _USERS[name]


def is_installed(step: Step) -> bool:
    """Whether a package offers it, so that another process can find it by its name."""
    home = package_of(step.function.__module__)
    return any(package_of(point.module) == home for point in metadata.entry_points(group=GROUP))


def _load_plugins() -> dict[metadata.EntryPoint, Exception]:
    """Import them, which declares their steps, and give those that failed."""
    broken = {}
    for point in metadata.entry_points(group=GROUP):
        try:
            if callable(found := point.load()) and not isinstance(found, Step):
                raise XneonError(f"{point.attr} lacks @xneon.step")
            if isinstance(found, Step):  # whose entry point may give it another name
                _USERS.setdefault(point.name, found)
        except Exception as error:  # a plugin's own code may raise anything
            broken[point] = error
    return broken


def _trouble(point: metadata.EntryPoint, error: Exception) -> str:
    return (
        f"The plugin {point.name!r} ({point.value}) failed on import: "
        f"{type(error).__name__}: {str(error).rstrip('.')}. Mend it, or uninstall it."
    )
