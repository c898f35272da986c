"""A test of the user's own: a sample fails while another variable is beyond a limit, or true."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import xarray as xr

from .. import _units
from .._choices import Effect, Source
from .._engine.series import each_sample
from .._errors import XneonError, check_choice, warn
from .._model import align, ancillary, flags, lookup
from .._parameters import Parameter, check_number, describe
from .._science import sensors as science
from .declaration import declare

_EFFECTS = {"exclude": "exclude alpha", "count": "alpha", "inform": "none"}


@declare(reads=["var", "source"], writes=["var"])
def flag_when(
    ds: xr.Dataset,
    var: str,
    test: str,
    source: Source,
    *,
    below: Parameter | None = None,
    above: Parameter | None = None,
    effect: Effect = "exclude",
) -> xr.Dataset:
    check_choice("effect", effect, _EFFECTS)
    target, array = lookup.variable(ds, var), lookup.source(ds, source)
    _check_name(ds, var, test, effect)
    low, high = _limit(ds, array, "below", below), _limit(ds, array, "above", above)
    if low is not None and high is not None and np.any(low > high):
        raise XneonError(
            f"Every value is below {describe(below)} or above {describe(above)}. Swap the limits; "
            "to fail between them, give a DataArray that is true there, and no limit."
        )
    _check_limits(array, low is not None or high is not None)
    (outcome,) = each_sample(_judge, [array.variable], [np.int8], {"low": low, "high": high})
    judged = xr.DataArray(outcome, {d: array[d] for d in array.dims if d in array.indexes})
    flag = align.onto(judged, target, fill=-1, worst=True)
    flag = flag.set_dims({**target.sizes, **flag.sizes})
    return flags.add(ds, var, flags.Test(test, _EFFECTS[effect]).of(flag))


def _check_name(ds: xr.Dataset, var: str, test: str, effect: str) -> None:
    reserved = (*ancillary.ABSENCE, flags.AVERAGING, "final")
    if not isinstance(test, str) or not re.fullmatch(r"(?a)\w+", test) or test in reserved:
        raise XneonError(
            f"test={test!r} cannot name a test. Choose a word of your own, of letters, digits "
            "and underscores, such as 'low_battery'."
        )
    earlier = flags.of(ds, var).get(test)
    if earlier is not None and flags.effects(earlier) != set(_EFFECTS[effect].split()) - {"none"}:
        raise XneonError(
            f"{var!r} has a test {test!r} already, whose effect is not {effect!r}. "
            f"Choose another name, or drop {var}_qf_{test} first."
        )


def _check_limits(array: xr.DataArray, has_limit: bool) -> None:
    name = repr(array.name or "source")
    if has_limit and array.dtype.kind == "b":
        raise XneonError(f"{name} is true or false already. Leave below= and above= out.")
    measured = array.dtype.kind == "f" and lookup.has_units(array) and lookup.units_of(array) != "1"
    if measured and not has_limit and _units.parses(lookup.units_of(array)):
        warn(
            f"{name} is in {array.attrs['units']!r}, and without a limit every value but 0 fails. "
            "Give below= or above=; if that is what you mean, give below=0 and above=0."
        )


def _limit(ds: xr.Dataset, array: xr.DataArray, name: str, limit: Parameter | None) -> Any:
    if limit is None:
        return None
    check_number(name, limit)
    given = _units.split_quantity(limit, name)[1]
    units = lookup.units_of(array, given) if given else "1"
    difference = array.attrs.get("units_metadata") == "temperature: difference"
    if given and _units.canonical(given) == "K":  # nothing at a station is as cold as 100 K
        difference |= bool(np.all(np.abs(_units.magnitude(limit, "K", name)) < 100))
    label = f"{name}, the limit on {array.name or 'source'!r},"
    return lookup.setting(ds, limit, units, label, difference=difference)


def _judge(values: np.ndarray, low: float | None, high: float | None) -> list[np.ndarray]:
    return [science.limit_test(values, low, high)]
