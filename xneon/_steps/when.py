"""A test of the user's own: a sample fails while another variable is beyond a limit, or true."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import xarray as xr

from .. import _units
from .._choices import Effect, Source
from .._engine.series import each_sample
from .._errors import XneonError, check_choice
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
    if earlier is not None and not flags.effects(earlier) <= set(_EFFECTS[effect].split()):
        raise XneonError(
            f"{var!r} has a test {test!r} already, which does more than effect={effect!r}. "
            f"Choose another name, or drop {var}_qf_{test} first."
        )


def _limit(ds: xr.Dataset, array: xr.DataArray, name: str, limit: Parameter | None) -> Any:
    if limit is None:
        return None
    check_number(name, limit)
    given = _units.split_quantity(limit, name)[1]
    units = lookup.units_of(array, given) if given else "1"
    difference = array.attrs.get("units_metadata") == "temperature: difference"
    label = f"{name}, the limit on {array.name or 'source'!r},"
    return lookup.setting(ds, limit, units, label, difference=difference)


def _judge(values: np.ndarray, low: float | None, high: float | None) -> list[np.ndarray]:
    return [science.limit_test(values, low, high)]
