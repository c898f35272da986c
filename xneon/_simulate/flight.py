"""A simulated research flight: from warm moist air up to -60 °C, and down again."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import xarray as xr

from .._science import humidity
from .._science.humidity import GAS_CONSTANT
from .._science.saturation import ZERO_CELSIUS
from .weather import Day

_RATE, _TAKE_OFF, _LENGTH = 25, 15 * 3600, 7200
_MINUTES, _METRES = (0, 25, 55, 70, 100, 120), (300, 500, 13_300, 13_300, 600, 300)


GAIN, OFFSET = (0.93, 0.84), (0, 0)  # at take-off and at landing


def uvh(day: Day, gain: Sequence[float] = GAIN, offset: Sequence[float] = OFFSET) -> xr.Dataset:
    elapsed = np.arange(_LENGTH * _RATE) / _RATE
    seconds = _TAKE_OFF + elapsed
    altitude = np.interp(elapsed / 60, _MINUTES, _METRES)
    temperature = 27 - 0.00655 * altitude + day.noise("air", seconds, {120: 0.2, 10: 0.08})
    pressure = 1013.25 * (1 - 2.25577e-5 * altitude) ** 5.25588
    dryness = (
        5 + altitude / 3000 + day.noise("moisture", seconds, {400: 0.8, 30: 0.6, 4: 0.5, 0.4: 0.2})
    )
    dew_point = temperature - np.logaddexp(0, dryness)
    density = humidity.vapor_pressure(dew_point) / (GAS_CONSTANT * (temperature + ZERO_CELSIUS))

    mirror = dew_point[::_RATE]
    signal = density * (1 + day.rng("lamp").normal(0, 0.002, density.size))
    if day.with_faults:
        mirror = _lagging(mirror, temperature[::_RATE])
        mirror[day.fault("mirror balance cycle", seconds[::_RATE], 15.1, 2)] = np.nan
        signal *= gain[0] + round(gain[1] - gain[0], 12) * elapsed / _LENGTH
        signal += offset[0] + (offset[1] - offset[0]) * elapsed / _LENGTH
        drifts = f"gain from {gain[0]:g} to {gain[1]:g}, offset from {offset[0]:g} to {offset[1]:g}"
        day.faults += [
            "drifting lamp: the signal reads 7 % to 16 % low"
            if (*gain, *offset) == GAIN + OFFSET
            else f"drifting lamp: {drifts} g m-3",
            "lagging mirror that overshoots",
        ]
    variables = {
        "XUVI": (signal.astype(np.float32), "g m-3", "UV hygrometer, uncorrected"),
        "true_density": (density, "g m-3", "true water vapor density"),
    }
    flight = {"ProjectName": "SIMULATED", "FlightNumber": f"rf{day.number % 100:02}"}
    ds = day.dataset(seconds, "UV hygrometer flight", variables, **flight)
    ds["XUVI"].attrs["CalibrationCoefficients"] = np.array([38, -11, 0], np.float32)
    slow = {
        "DPXC": (mirror, "degC", "dew point, chilled mirror"),
        "ATX": (temperature[::_RATE], "degC", "air temperature"),
        "PSXC": (pressure[::_RATE], "hPa", "static pressure"),
        "LATC": (28 + elapsed[::_RATE] * 9e-4, "degrees_north", "latitude"),
        "LONC": (-88 + elapsed[::_RATE] * 1.2e-3, "degrees_east", "longitude"),
        "GGALT": (altitude[::_RATE], "m", "altitude"),
    }
    return ds.assign(
        day.dataset(seconds[::_RATE], "", slow).astype(np.float32).rename(time="time_1hz")
    )


def _lagging(dew_point: np.ndarray, temperature: np.ndarray) -> np.ndarray:
    """An underdamped control loop, which is slower in the cold."""
    frequency = 2 * np.pi / np.interp(temperature, [-60, 20], [180, 45])
    reading, speed, readings = dew_point[0], 0.0, np.empty(dew_point.size)
    for i, target in enumerate(dew_point):
        speed += frequency[i] ** 2 * (target - reading) - 2 * 0.3 * frequency[i] * speed
        readings[i] = reading = reading + speed
    return readings
