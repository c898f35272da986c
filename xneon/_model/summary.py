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
    for name in filter(lambda x: level1.stem(ds, x), names):
        for cause, part in causes(ds, name).items():
            rows[name, f"final: {cause}"] = {"fail": part, "pass": 100 - part, "not_evaluated": 0}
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


def causes(ds: xr.Dataset, name: str) -> dict[str, float]:
    """For each cause, the per cent of all windows that failed mainly for it, largest first."""
    weights = {}
    for other in level1.outputs(ds, name):
        if (metric := re.fullmatch(r"qm_(\w+)_fail", other[len(name) + 1 :])) is None:
            continue
        test, failed = metric[1], ds.variables[other]
        effect = failed.attrs.get(flags.EFFECT, flags.FIRST_RELEASE.get(test, ""))
        if "alpha" in effect and test != "gap":
            weights["samples missing" if test == "null" else f"{test} failed"] = 2 * failed
        if "beta" in effect and f"{name}_qm_{test}_na" in ds:
            absent = ds.variables.get(f"{name}_qm_null_fail", 0)
            weights[f"{test} not evaluated"] = ds.variables[f"{name}_qm_{test}_na"] - absent
    if not weights or f"{name}_qf_final" not in ds:
        return {}
    each = xr.Variable.concat(weights.values(), "_cause").fillna(0)
    failed = (ds.variables[f"{name}_qf_final"] > 0) & (each.max("_cause") > 0)
    main = xr.DataArray(each).argmax("_cause").variable.where(failed).values  # type: ignore[union-attr]
    shares = {cause: 100 * float(np.mean(main == i)) for i, cause in enumerate(weights)}
    return {x: shares[x] for x in sorted(shares, key=lambda x: -shares[x]) if shares[x]}
