"""The sensors of a simulated tower and buoy."""

from __future__ import annotations

import numpy as np
import xarray as xr

from .._science import humidity as science
from . import weather
from .weather import SECONDS, Day

_SITE = {"site": "SIMU", "domain": "D00"}
_HEATER_MINUTES = 20


def _ticks(day: Day, interval: int) -> np.ndarray:
    """A logger's clock: off the second, and with jitter."""
    ticks = np.arange(0, SECONDS, interval)
    return ticks + 0.27 + day.rng("clock").uniform(-0.02, 0.02, ticks.size)


def _stuck(values: np.ndarray, during: np.ndarray) -> np.ndarray:
    return np.where(during, values[during.argmax()], values)


def _pt100(celsius: np.ndarray) -> np.ndarray:
    """The resistance of a nominal platinum thermometer (IEC 60751)."""
    cold = np.where(celsius < 0, -4.183e-12 * (celsius - 100) * celsius**3, 0)
    return 100 * (1 + 3.9083e-3 * celsius - 5.775e-7 * celsius**2 + cold)


def traats(day: Day) -> xr.Dataset:
    seconds = _ticks(day, 1)
    truth = weather.air_temperature(day, seconds)
    stalled = day.fault("stalled fan", seconds, 13, 20)
    heater = day.fault("heater cycle", seconds, 5, _HEATER_MINUTES)
    if day.with_faults:
        heater |= (seconds + 30 * _HEATER_MINUTES) % SECONDS < 60 * _HEATER_MINUTES
        day.faults.append(f"heater cycle: {_HEATER_MINUTES} minutes around each midnight")
    warmth = np.convolve(0.8 * heater + 1.2 * stalled, np.full(120, 1 / 120))[: seconds.size]
    shield = truth + warmth + day.spikes("the shield's air", seconds.size, 3)

    drifting = day.fault("drifting PRT 3", seconds, 16, 180)
    stuck = day.fault("stuck probe", seconds, 8, 75)
    biases = (0.03, -0.02, 0.01 + 0.6 * np.cumsum(drifting) * drifting / max(drifting.sum(), 1))
    variables = {}
    for number, bias in enumerate(biases, 1):
        ohms = _pt100(shield + bias) + day.rng(f"prt {number}").normal(0, 0.001, seconds.size)
        variables[f"r{number}"] = (
            _stuck(ohms, stuck).astype(np.float32),
            "ohm",
            f"resistance of PRT {number}",
        )
    turbine = np.where(stalled, 120, 1500) + day.rng("fan").normal(0, 20, seconds.size)
    variables["turbine_speed"] = (
        np.float32(30) * np.round(turbine / 30).astype(np.float32),
        "rpm",
        "turbine speed",
    )
    for name, mean in (("u", 2.0), ("v", -1.0)):
        wind = mean + day.noise(name, seconds, {21_600: 1.5, 300: 0.7, 6: 0.4})
        variables[name] = (wind.round(2).astype(np.float32), "m s-1", f"wind, {name} component")
    variables["heater"] = (heater.astype(np.int8), "", "heater state: 1 is on")
    variables["true_air_temperature"] = (truth, "degC", "true air temperature")
    outage = day.fault("outage", seconds, 21, 12)
    return day.dataset(seconds, "triple aspirated air temperature", variables, **_SITE).isel(
        time=~outage
    )


def humidity(day: Day) -> xr.Dataset:
    return _hmp155(day, _ticks(day, 2), "HMP155 on a tower", has_status=True)


def buoy(day: Day) -> xr.Dataset:
    rng = day.rng("radio")
    minutes = np.repeat(np.arange(1440), rng.choice(4, 1440, p=[0.02, 0.88, 0.08, 0.02]))
    return _hmp155(
        day,
        np.sort(60 * minutes + rng.uniform(0, 59.9, minutes.size)),
        "HMP155 on a buoy",
        has_status=False,
    )


def _hmp155(day: Day, seconds: np.ndarray, title: str, has_status: bool) -> xr.Dataset:
    true_t = weather.air_temperature(day, seconds)
    true_rh = weather.relative_humidity(day, seconds, true_t)
    rng, stuck = day.rng("probe"), day.fault("stuck probe", seconds, 8, 75)
    t = (
        true_t
        + 0.04
        + rng.normal(0, 0.004, seconds.size)
        + day.spikes("temperature", seconds.size, 4, 3)
    )
    rh = (
        true_rh
        - 0.5
        + rng.normal(0, 0.02, seconds.size)
        + day.spikes("humidity", seconds.size, 15, 3)
    )
    error = day.fault("probe error", seconds, 14, 8)
    readings = (rh, t, science.dew_point(t, rh, "hmp155")[0])
    rh, t, dew = (
        np.where(error, np.nan, _stuck(x, stuck)).round(3).astype(np.float32) for x in readings
    )
    status = error if has_status else np.full(seconds.size, -1)
    variables = {
        "relative_humidity": (rh, "%", "relative humidity"),
        "temperature": (t, "degC", "air temperature"),
        "dew_point": (dew, "degC", "dew or frost point"),
        "error_state": (status.astype(np.int8), "", "probe status: 1 is an error, -1 unknown"),
        "true_relative_humidity": (true_rh, "%", "true relative humidity"),
        "true_temperature": (true_t, "degC", "true air temperature"),
    }
    outage = day.fault("outage", seconds, 21, 12)
    return day.dataset(seconds, title, variables, **_SITE).isel(time=~outage)
