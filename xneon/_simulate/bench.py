"""A simulated calibration of three hygrometers: a good one, a doubtful one and a bad one."""

from __future__ import annotations

import numpy as np
import xarray as xr

_POINTS = np.array([30.0, 40.0, 55.0, 75.0, 95.0])


def readings(seed: int) -> xr.Dataset:
    rng, shape = np.random.default_rng(seed), (3, 2, _POINTS.size, 10)
    standard = _POINTS[:, None] + rng.normal(0, 0.15, shape)
    bias = np.array([1.2, 3.6, -6.1])[:, None, None, None] * (1 - ((standard - 40) / 70) ** 2)
    hysteresis = np.array([-0.15, 0.15])[:, None, None]
    indication = standard + bias + hysteresis + rng.normal(0, 0.06, shape)
    dims = ("sensor", "stroke", "point", "reading")
    return xr.Dataset(
        {
            "indication": (
                dims,
                indication.round(2),
                {"units": "%", "long_name": "the sensor's reading"},
            ),
            "standard": (
                dims,
                standard.round(2),
                {"units": "%", "long_name": "the standard's reading"},
            ),
        },
        {
            "sensor": ["A", "B", "C"],
            "stroke": ["forward", "reverse"],
            "point": ("point", _POINTS, {"units": "%"}),
        },
        {"title": "Simulated calibration of three hygrometers", "source": "simulation"},
    )
