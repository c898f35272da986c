"""`flag` with all six tests on a million samples, against bottleneck's moving median alone."""

import sys

import measure  # isort: skip

import bottleneck
import numpy as np
import pandas as pd
import saqc
import xarray as xr
from ioos_qc import qartod

import xneon

SIZE = 1_000_000
IOOS_SIZE = 50_000  # its flat-line test holds every window in memory at once
TIMES = np.datetime64("2020-01-01", "ns") + np.arange(SIZE) * np.timedelta64(2, "s")
LIMITS = xneon.Thresholds(range=(-80, 56.7), step=0.5, persistence_change=0.01, spike_window=1801)


def compare(what, values, most):
    values = np.resize(values, SIZE).astype(float)
    ds = xr.Dataset({"x": ("time", values, {"units": "degC"})}, {"time": TIMES})
    ours, median = measure.seconds(
        lambda: ds.neon.flag("x", LIMITS), lambda: bottleneck.move_median(values, 1801)
    )
    measure.show(what, ours, median, most)
    return values, ours


def awkward():
    """Series that keep the histogram from clearing samples, or the sorted window busy."""
    rng, i = np.random.default_rng(0), np.arange(SIZE)
    noise = rng.normal(size=SIZE)
    yield "heavy tails", rng.standard_cauchy(SIZE)
    yield "two values", rng.integers(2, size=SIZE)
    yield "two values, alternating", i % 2
    yield "two values, alternating far from zero", 1e12 + i % 2
    yield "a tight half, a wild half", np.where(rng.random(SIZE) < 0.52, 1e-9 * noise, 1e3 * noise)
    yield "thirty decades", np.sign(noise) * 10 ** rng.uniform(-15, 15, SIZE)
    yield "growing, alternating in sign", (-1.0) ** i * 1.02 ** (i % 30_000)
    yield "far from zero", 1e12 + noise


def ioos_qc(values):
    qartod.gross_range_test(values, (-80, 56.7))
    qartod.rate_of_change_test(values, TIMES[: values.size], 0.25)
    qartod.spike_test(values, fail_threshold=1)
    qartod.flat_line_test(values, TIMES[: values.size], 3600, 3600, 0.01)


def saqc_tests(values):
    qc = saqc.SaQC(pd.DataFrame({"x": values}, TIMES[: values.size]))
    qc = qc.flagMissing("x").flagRange("x", -80, 56.7)
    qc = qc.flagGeneric("x", func=lambda x: x.diff().abs() > 0.5)
    qc = qc.flagConstants("x", thresh=0.01, window="1h")
    qc.flagZScore("x", method="modified", window=1801, thresh=7)


if __name__ == "__main__":
    if not measure.REFERENCE.is_dir():
        sys.exit("This benchmark needs NEON's ARIK days: set XNEON_REFERENCE_DATA.")
    real = xneon.open_l0(measure.REFERENCE / "neon/hmp155_ARIK").neon.regularize("2s")
    damaged = xneon.open_l0(measure.REFERENCE / "neon/hmp155_ARIK_damaged.nc")
    for name in ("relativeHumidity", "dewPoint", "temperature"):
        compare(f"ARIK damaged {name} / move_median", damaged[name].values, 2)
        series, ours = compare(f"ARIK {name} / move_median", real[name].values, 0.4)
    for name, values in awkward():
        compare(f"{name} / move_median", values, 15)
    (theirs,) = measure.seconds(lambda: ioos_qc(series[:IOOS_SIZE]), repeats=2)
    measure.show("ioos_qc's four like tests / flag, per sample", theirs * SIZE / IOOS_SIZE, ours)
    (theirs,) = measure.seconds(lambda: saqc_tests(series), repeats=2)
    measure.show("SaQC's five like tests / flag", theirs, ours)
