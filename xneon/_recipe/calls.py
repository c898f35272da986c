"""A step with its arguments, as a recipe holds it and as a worker gets it."""

from __future__ import annotations

import pickle
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from .. import _clock
from .._calendar import Window
from .._digest import digest_of
from .._errors import XneonError
from .._names import is_glob, matches
from .._steps import registry
from .._steps.declaration import BUILT_IN, Step, Switch, names_in


class Portable:
    """A step that only the task itself unpacks. A scheduler or a worker that lacked its module
    would otherwise fail on receiving it, and say nothing of the step."""

    def __init__(self, step: Step) -> None:
        self.name, self.is_users = step.name, step.name not in BUILT_IN
        self.digest = digest_of(step) if self.is_users else ""
        self._step: Step | None = step
        self._by_name = not self.is_users or registry.is_installed(step)
        self._pickled: bytes | str = ""  # or why it cannot be

    def __getstate__(self) -> dict[str, Any]:
        if not (self._by_name or self._pickled):
            import cloudpickle  # as dask does with every task

            try:
                self._pickled = cloudpickle.dumps(self._step)
            except Exception as error:
                self._pickled = str(error)
        return vars(self) | {"_step": None}

    @property
    def step(self) -> Step:
        self._step = self._step or self._unpacked()
        return self._step

    def _unpacked(self) -> Step:
        if not self._by_name and isinstance(self._pickled, str):
            raise XneonError(
                f"The step {self.name!r} cannot be sent to a worker: {self._pickled}. "
                "Open files and connections inside the function, not beside it."
            )
        try:
            if isinstance(self._pickled, bytes):
                return pickle.loads(self._pickled)  # type: ignore[no-any-return]
            step = registry.find(self.name)
        except Exception as error:
            raise XneonError(
                f"A worker lacks the step {self.name!r}, or a module that it uses. Install that "
                f"on every worker. ({error})"
            ) from None
        if self.is_users and digest_of(step) != self.digest:
            raise XneonError(
                f"A worker has another version of the step {self.name!r}. "
                "Install the same one on every worker, and restart them."
            )
        return step


@dataclass(frozen=True)
class Call:
    portable: Portable
    arguments: dict[str, Any]  # all of them
    where: str

    @property
    def step(self) -> Step:
        return self.portable.step

    @property
    def users_code(self) -> list[Portable]:
        """The step if it is the user's, and their functions among its arguments."""
        given = (self.portable, *self.arguments.values())
        return [each for each in given if isinstance(each, Portable) and each.is_users]

    @property
    def reads(self) -> list[str]:
        return names_in(self.arguments, self.step.reads)

    @property
    def writes(self) -> list[str]:
        return names_in(self.arguments, self.step.writes)

    @property
    def windows(self) -> list[Window]:
        """Of a step that gives windows. An origin at the first minute is not known yet."""
        origin, zone = self.arguments["origin"], self.arguments["timezone"]
        start = None if origin in ("clock", "first_minute") else _clock.instant(origin, "origin")
        return [Window.of(each, zone, start) for each in listed(self.arguments["window"])]

    @property
    def switch(self) -> tuple[str, Switch] | None:
        """The variable whose changes are the step's state."""
        state = self.step.state
        return (self.arguments[state.argument], state) if isinstance(state, Switch) else None


def giving(calls: Sequence[Call], what: str) -> list[Call]:
    return [call for call in calls if call.step.gives == what]


def default_grid(interval: str) -> Call:
    """What a step does by itself to samples that are not on a grid."""
    (step,) = (step for step in registry.built_in().values() if step.gives == "grid")
    arguments = {name: parameter.default for name, parameter in step.parameters.items()}
    return Call(Portable(step), arguments | {"interval": interval}, step.name)


def listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def reach_of(calls: Sequence[Call], interval: int, intervals: Mapping[str, int]) -> int:
    """How far, in time, a sample can lie from one whose results it changes.

    Reaches add up along a chain, but not between steps on variables that have nothing to do with
    each other. `intervals` are those of the variables, where they are longer than the grid's.
    """
    intervals, of_any, of_each, slot = dict(intervals), 0, dict[str, int](), interval
    for call in calls:
        if call.step.gives == "windows":
            interval, intervals = max(x.length for x in call.windows), {}
            of_any = max([of_any, *of_each.values()])
            continue
        names = [name for name in call.reads if name != (call.switch or [None])[0]]
        paces = [
            max([interval, *(pace for each, pace in intervals.items() if matches(each, [name]))])
            for name in names
        ] or [interval]
        intervals = dict.fromkeys(call.writes, min(paces)) | intervals
        # A variable's flags and uncertainties begin with its name.
        behind = (
            length
            for name, length in of_each.items()
            if call.step.writes is None or any(x.startswith(name) or is_glob(x) for x in call.reads)
        )
        own = call.step.reach(call.arguments, paces[0])
        # A slow variable's sample holds for one interval, but windows all share their times.
        length = max([of_any, *behind]) + own + max(paces) * (interval == slot or own > 0)
        if call.step.writes is None:
            of_any = length
        of_each |= {name: max(length, of_each.get(name, 0)) for name in call.writes}
    return max([of_any, *of_each.values()]) + slot
