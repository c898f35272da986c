"""How the methods of RAF's note respond to simulated signals. Prints the tables of the docs."""

import numpy as np
import xarray as xr

import xneon  # noqa: F401

METHODS = {
    "`exponential`": {},
    "`running-mean`": {"method": "running-mean"},
    "`legacy`": {"method": "legacy"},
    "`legacy`, `gain=38`": {"method": "legacy", "gain": 38},
}
SECONDS = 7200


def steady_air(dew_point=10.0, rate=25, seconds=SECONDS):
    """Air 5 K above its dew point, and a mirror and a signal that both read it rightly."""
    ones, air = np.ones(seconds * rate), dew_point + 5
    times = np.datetime64("2020-01-01", "ms") + np.arange(ones.size) * (1000 // rate)
    readings = {"DPXC": (dew_point, "degC"), "ATX": (air, "degC"), "PSXC": (700, "hPa")}
    variables = {k: ("time", x * ones, {"units": units}) for k, (x, units) in readings.items()}
    ds = xr.Dataset(variables, {"time": times}).neon.vapor_pressure("DPXC")
    density = ds.vapor_pressure.values / (4.615228e-3 * (air + 273.15))
    return ds.assign(XUVI=("time", density, {"units": "g m-3"}))


def left_of(disturbance, options, rate=25):
    """What is left in RHOUV of something that the signal has and the mirror has not."""
    ds = steady_air(rate=rate)
    added = 0.005 * disturbance(np.arange(SECONDS * rate) / rate)  # far below any clip
    result = ds.assign(XUVI=ds.XUVI.copy(data=ds.XUVI.values + added)).neon.correct_uvh(**options)
    return (result.RHOUV.values - ds.XUVI.values) / 0.005


def amplitude(hertz, options):
    settled = left_of(lambda t: np.sin(2 * np.pi * hertz * t), options)[-3600 * 25 :]
    return f"{100 * np.sqrt(2) * settled.std():.1f} %"


def responses(options):
    bias, pulse = left_of(np.ones_like, options), left_of(lambda t: t == 9, options, rate=1)[9]
    return {
        "Amplitude left at 1 Hz": amplitude(1, options),
        "Amplitude left at 0.01 Hz": amplitude(0.01, options),
        "Amplitude left at 0.005 Hz": amplitude(0.005, options),
        "Height left of one sample at 1 Hz": f"{100 * pulse:.1f} %",
        "Time for a bias to fall to 1/e": f"{np.argmax(bias <= 1 / np.e) / 25:.0f} s",
        "Bias left after 10 minutes": f"{100 * bias[600 * 25]:z.0f} %",
        "Error left by a drift of 1 g/m³ an hour": drift(options),
    }


def drift(options):
    return f"{left_of(lambda t: t / 3600, options)[3600 * 25]:.3f} g/m³"


def legacy_errors(dew_point):
    result = steady_air(dew_point, 1, 2).neon.correct_uvh(method="legacy").isel(time=0)
    return {
        "Error of `DPUV` (K)": f"{result.DPUV - dew_point:+.2f}",
        "Error of `EDPUV` (%)": f"{100 * (result.EDPUV / result.vapor_pressure - 1):+.1f}",
    }


def table(corner, columns):
    rows = [[corner, *columns], ["---"] * (len(columns) + 1)]
    rows += [[key, *(x[key] for x in columns.values())] for key in next(iter(columns.values()))]
    print("\n".join(f"| {' | '.join(map(str, row))} |" for row in rows), end="\n\n")


if __name__ == "__main__":
    table("", {name: responses(options) for name, options in METHODS.items()})
    table("Dew point (°C)", {t: legacy_errors(t) for t in range(20, -61, -10)})
