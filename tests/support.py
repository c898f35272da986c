"""Small datasets and assertions that many tests share."""

import contextlib
import functools
import subprocess
import sys
import tomllib
import warnings

import dask
import forked
import numpy as np
import pytest
import xarray as xr

import xneon
from xneon import _shipped

START = np.datetime64("2020-01-01", "ns")
TESTS = ("null", "gap", "range", "step", "persistence", "spike")
# NEON's certificate 122595, with the uncertainties of its field DAS.
PRT = xneon.Calibration(
    [-242.960508558884299, 2.316837254350991, 0.001146102807026],
    *("ohm", "degC", 0.0143, 0.0141, 0.000196, 0.000195, 0.0067),
)
# For tests whose series are tiny on purpose.
TOO_SHORT = pytest.mark.filterwarnings(
    "ignore:.*(spike test is not evaluated|persistence_time):xneon.XneonWarning"
)
# For tests that run the note's methods on a flight through dry air on purpose.
IN_DRY_AIR = pytest.mark.filterwarnings("ignore:.*Use method='smoother':xneon.XneonWarning")
XNEON = [sys.executable, "-m", "xneon"]


def at(seconds):
    return START + np.rint(np.asarray(seconds, float) * 1e9).astype("m8[ns]")


def series(seconds=None, **variables):
    """A Dataset at 1 Hz, or at these seconds. A variable is values in °C, or (values, units)."""
    pairs = {k: v if isinstance(v, tuple) else (v, "degC") for k, v in variables.items()}
    arrays = {
        k: ("time", np.asarray(v, float), {"units": u} if u else {}) for k, (v, u) in pairs.items()
    }
    size = len(next(iter(arrays.values()))[1])
    return xr.Dataset(arrays, {"time": at(np.arange(size) if seconds is None else seconds)})


def recipe(product, conventions="atbd", **changes):
    return tomllib.loads(_shipped.text(product, conventions)) | changes


def step(content, name):
    return next(table for table in content["steps"] if table["step"] == name)


def assert_same(actual, expected, tolerance=1e-12):
    """Flags and counts exactly, and floats to `tolerance`."""
    assert set(actual.variables) == set(expected.variables)
    actual = actual.compute()
    for name, wanted in expected.variables.items():
        found = actual.variables[name].transpose(*wanted.dims)
        if wanted.dtype.kind == "f":
            np.testing.assert_allclose(found, wanted, tolerance, tolerance, err_msg=name)
        else:
            assert len({x.dtype.kind.replace("O", "U") for x in (found, wanted)}) == 1, name
            np.testing.assert_array_equal(found, wanted, err_msg=name)


def no_compute():
    def refuse(*args, **kwargs):
        raise AssertionError("a dask array was computed")

    return dask.config.set(scheduler=refuse)


@contextlib.contextmanager
def quietly():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xneon.XneonWarning)
        yield


def assert_cf(path):
    """No finding of high or medium priority, and no check that crashed."""
    from compliance_checker.base import BaseCheck
    from compliance_checker.cf import util
    from compliance_checker.suite import CheckSuite

    suite = CheckSuite()
    with warnings.catch_warnings(), pytest.MonkeyPatch.context() as patch:
        warnings.simplefilter("ignore")
        for name in ("geophysical", "z", "axis", "auxiliary_coordinate"):
            # The checker would search the whole file for these again for every variable.
            search = functools.cache(getattr(util, function := f"get_{name}_variables"))
            patch.setattr(util, function, lambda ds, search=search: search(ds).copy())
        suite.load_all_available_checkers()
        with suite.load_dataset(str(path)) as ds:
            results, errors = suite.run_all(ds, ["cf:1.11"], skip_checks=[])["cf:1.11"]
    assert errors == {}
    assert len(results) > 10
    failed = [x for x in results if x.weight >= BaseCheck.MEDIUM and x.value[0] < x.value[1]]
    assert [(x.name, x.msgs) for x in failed] == []


def cli(*arguments, **options):
    words = list(map(str, arguments))
    if sys.platform == "linux" and options.keys() <= {"cwd"} and "--workers" not in words:
        result = forked.run(words, **options)
    else:
        result = subprocess.run([*XNEON, *words], capture_output=True, text=True, **options)
    assert "Traceback" not in result.stderr, result.stderr
    return result


def save_days(ds, folder, prefix="day", overlap=0):
    for day in np.unique(ds.time.dt.floor("D")):
        part = ds.sel(
            time=slice(day, day + np.timedelta64(86400 + overlap, "s") - np.timedelta64(1, "ns"))
        )
        part.neon.to_netcdf(folder / f"{prefix}_{str(day)[:10]}.nc")


def joined(folder, pattern):
    return xr.concat(
        [xr.load_dataset(path) for path in sorted(folder.glob(pattern))],
        "time",
        data_vars="minimal",
    )
