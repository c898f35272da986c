"""A thousand simulated sensors at ten points each, against a loop of GTC."""

import math

import measure  # isort: skip

import GTC
import numpy as np
import xarray as xr

import xneon

BUDGET = [
    xneon.Component("standard", 0.5, "normal", k=2, reliability=0.8),
    xneon.Component("fluctuation", 0.7, "arcsine", reliability=0.8),
    xneon.Component("uniformity", 0.41, reliability=0.8),
    xneon.Component("channel", 0.05, "normal", k=2, reliability=0.9),
    xneon.Component("rounding", 0.05, reliability=0.9),
]
TERMS = [
    (0.25, 12.5),
    (0.7 / 2**0.5, 12.5),
    (0.41 / 3**0.5, 12.5),
    (0.025, 50),
    (0.05 / 3**0.5, 50),
]


def with_gtc(errors):
    expanded = []
    for readings in errors.reshape(-1, errors.shape[-1]).tolist():
        error = GTC.type_a.estimate(readings) + sum(GTC.ureal(0, *term) for term in TERMS)
        expanded.append(GTC.reporting.k_factor(math.floor(error.df)) * error.u)
    return expanded


if __name__ == "__main__":
    errors = np.random.default_rng(0).normal(1, 0.1, (1000, 10, 10))
    ds = xr.Dataset({"error": (("sensor", "point", "reading"), errors, {"units": "%"})})

    def ours():
        return ds.neon.assess_conformity("error", "reading", BUDGET, 4)

    np.testing.assert_allclose(ours().expanded_uncertainty.values.ravel(), with_gtc(errors))
    times = measure.seconds(lambda: with_gtc(errors), ours, repeats=3)
    measure.show("GTC loop / assess_conformity", *times, least=20)
