"""Why data were rejected: a table of the flags."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd
import xarray as xr

from .._errors import XneonError
from . import flags, level1, lookup

_OUTCOMES = {"fail": "fail", "pass": "pass", "na": "not_evaluated"}


def flag_summary(ds: xr.Dataset, var: str | None) -> pd.DataFrame:
    if var is None:
        names = level1.variables(ds) or [str(x) for x in ds.data_vars]
    else:
        names = [level1.stem(ds, var) or str(lookup.variable(ds, var).name)]
    shares = {
        f"{name} {test} {outcome}": share
        for name in names
        for (test, outcome), share in (_of_windows if level1.stem(ds, name) else _of_samples)(
            ds, name
        ).items()
    }
    if not shares:
        raise XneonError(f"{repr(var) if var else 'The Dataset'} has no flags. Call flag first.")
    rows: dict[tuple[str, str], dict[str, float]] = {}
    for key, share in xr.Dataset(shares).compute().items():  # one pass, if they are lazy
        name, test, outcome = str(key).rsplit(" ", 2)
        rows.setdefault((name, test), {})[outcome] = float(share)
    table = pd.DataFrame.from_dict(rows, orient="index").reindex(columns=list(_OUTCOMES.values()))
    return table.rename_axis(index=["variable", "test"], columns="%")


def _shares(flag: xr.Variable, test: str) -> dict[tuple[str, str], xr.Variable]:
    values = dict(zip(_OUTCOMES.values(), (1, 0, -1), strict=True))
    return {(test, outcome): 100 * (flag == value).mean() for outcome, value in values.items()}


def _of_samples(ds: xr.Dataset, name: str) -> dict[tuple[str, str], xr.Variable]:
    tests = flags.tests(ds, name)
    return {
        key: share for test, flag in tests.items() for key, share in _shares(flag, test).items()
    }


def _of_windows(ds: xr.Dataset, name: str) -> dict[tuple[str, str], xr.Variable]:
    shares = {}
    for other, variable in ds.data_vars.variables.items():
        if metric := re.fullmatch(rf"{re.escape(name)}_qm_(\w+)_(fail|pass|na)", str(other)):
            shares[metric[1], _OUTCOMES[metric[2]]] = variable.astype(np.float64).mean()
        elif flag := re.fullmatch(rf"{re.escape(name)}_qf_(\w+)", str(other)):
            shares |= _shares(variable, flag[1])
    return shares
