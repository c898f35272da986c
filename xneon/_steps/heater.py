"""The heater test, whose state outlasts any margin."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr

from .. import _clock
from .._choices import Source
from .._clock import Axis, Duration
from .._engine.series import Piece, apply, stretches
from .._errors import XneonError
from .._model import align, flags, lookup
from .._model.grid import ensure_regular
from .._science import sensors as science
from .._science.jit import floats, integers
from .._science.times import clock
from .declaration import Arguments, Switch, declare

_TEST = flags.Test("heater", "exclude alpha")


def _reach(arguments: Arguments, interval: int) -> int:
    cycle, cool_down = _lengths(arguments["cycle"], arguments["cool_down"])
    return max(2 * cycle, cool_down, 0)


@declare(
    reads=["var", "heater"],
    writes=["var"],
    reach=_reach,
    state=Switch("heater", science.heater_states, science.still_warm),
)
def flag_heater(
    ds: xr.Dataset,
    var: str,
    heater: Source,
    *,
    cycle: Duration | None = None,
    cool_down: Duration | None = None,
) -> xr.Dataset:
    lengths = _lengths(cycle, cool_down)
    ds, axis = ensure_regular(ds, str(lookup.variable(ds, var).name))
    array = lookup.source(ds, heater)
    states, changes = align.in_time_order(array)
    memory = science.unknown_heater()
    earlier = np.asarray(array.attrs.get(Switch.EARLIER, []), np.int64)
    _judged(axis.part(0, 0), earlier[::2], earlier[1::2], memory, lengths)

    def plan(borders: Sequence[int]) -> list[Piece]:
        inner = [axis.count_before(changes.at(i)) for i in borders[1:-1] if i < changes.size]
        pieces, low = [], 0
        for first, stop in stretches([0, *inner, axis.size]):
            high = int(changes.count_before(axis.at(stop - 1) + 1))
            test = partial(_heater, axis.part(first, stop), changes.part(low, high), lengths)
            pieces.append(Piece(low, high, stop - first, test))
            low = high
        return pieces

    (flag,) = apply(plan, [states], changes.dim, [np.int8], memory=memory, new_dim=axis.dim)
    return flags.add(ds, var, _TEST.of(flag))


def _lengths(cycle: Duration | None, cool_down: Duration | None) -> tuple[int, int]:
    if cycle is not None and cool_down is not None:
        raise XneonError("cycle and cool_down each fix how long the heat lasts. Give one of them.")
    return (
        -1 if cycle is None else _clock.duration(cycle, "cycle"),
        -1 if cool_down is None else _clock.duration(cool_down, "cool_down", allow_zero=True),
    )


def _heater(
    axis: Axis, changes: Axis, lengths: tuple[int, int], states: np.ndarray, memory: np.ndarray
) -> list[np.ndarray]:
    states = science.heater_states(states)
    new = science.changes_in(states)
    return [_judged(axis, changes.take(new), states[new], memory, lengths)]


def _judged(
    axis: Axis, times: np.ndarray, states: np.ndarray, memory: np.ndarray, lengths: tuple[int, int]
) -> np.ndarray:
    edges = integers(np.concatenate([[0], axis.count_before(times), [axis.size]]))
    return science.heater_test(
        clock(axis), edges, integers(times), floats(states), memory, *lengths
    )
