"""A ten-hour flight at 25 Hz, against one evaluation of Murphy and Koop's formula for water."""

import warnings
from functools import partial

import measure  # isort: skip

import numpy as np
import xarray as xr

import xneon


def murphy_koop(t):
    transition = 53.878 - 1331.22 / t - 9.44523 * np.log(t) + 0.014025 * t
    base = 54.842763 - 6763.22 / t - 4.210 * np.log(t) + 0.000367 * t
    return np.exp(base + np.tanh(0.0415 * (t - 218.8)) * transition)


def ten_hours(flight, mirror_at_25_hz):
    """The simulated two-hour flight, five times over."""
    start, variables = flight.time.values[0], {}
    for name in ("XUVI", "DPXC", "ATX", "PSXC"):
        values, dim = np.tile(flight[name].values, 5), flight[name].dims[0]
        if mirror_at_25_hz and dim != "time":
            values, dim = np.repeat(values, 25), "time"
        times = start + np.arange(values.size) * np.timedelta64(36_000_000 // values.size, "ms")
        variables[name] = xr.DataArray(values, {dim: times}, attrs=flight[name].attrs)
    return xr.Dataset(variables)


if __name__ == "__main__":
    warnings.simplefilter("ignore", xneon.XneonWarning)  # of the note's methods in dry air
    for rate in (1, 25):
        ds = ten_hours(xneon.simulate("uvh"), rate == 25)
        kelvin = np.linspace(210, 300, ds.sizes["time"])
        for method in ("exponential", "running-mean", "legacy", "smoother"):
            times = measure.seconds(
                partial(ds.neon.correct_uvh, method=method), partial(murphy_koop, kelvin)
            )
            measure.show(f"{method}, {rate} Hz mirror / Murphy-Koop", *times, 10)
