"""Whether the missing-data uncertainty covers what an outage does to the mean of a real window."""

import numpy as np
import xarray as xr

import xneon

CUTS = (0.03, 0.1, 0.2)


def full_windows(values, size):
    rows = np.asarray(values, float)[: len(values) // size * size].reshape(-1, size)
    return rows[np.isfinite(rows).all(axis=1)]


def series(data):
    """The method was chosen on all but the last two."""
    arik = xneon.open_l0(data / "neon/hmp155_ARIK").neon.regularize("2s")
    grsm = xneon.open_l0(data / "neon/prt/GRSM*").neon.regularize("1s")
    harv, serc = (xneon.open_portal(data / f"neon/portal/*{x}_30min*") for x in ("RH", "TAAT"))
    saeon = xneon.open_l0(data / "stations/saeon/five_minutes.dat")
    arm = xr.load_dataset(data / "stations/gucmetM1.b1.20230301.000000.cdf")
    return {
        "ARIK, temperature, half hours": full_windows(arik.temperature, 900),
        "ARIK, humidity, half hours": full_windows(arik.relativeHumidity, 900),
        "GRSM, PRT, half hours": full_windows(grsm.resistance, 1800),
        "HARV, temperature, days": full_windows(harv.temperature_mean, 48),
        "HARV, humidity, days": full_windows(harv.relative_humidity_mean, 48),
        "SERC, temperature, days": full_windows(serc.air_temperature_mean, 48),
        "white noise": np.random.default_rng(0).normal(size=(200, 900)),
        "SAEON, wind speed, days": full_windows(saeon.WS_ms_S_WVT, 288),
        "ARM, pressure, hours": full_windows(arm.atmos_pressure, 60),
    }


def trial(windows, cut, outages, count=2000):
    """The per cent of trials that twice the uncertainty covers, and its RMS over the error's."""
    random, size = np.random.default_rng(1), windows.shape[1]
    whole, length = (
        windows[random.integers(len(windows), size=count)],
        max(1, round(cut * size / outages)),
    )
    # Each outage has a stretch of its own, so that none hides another.
    places = np.sort(random.integers(size - outages * length + 1, size=(count, outages)))
    starts, slots = (places + length * np.arange(outages))[..., None], np.arange(size)
    holed = np.where(((slots >= starts) & (slots < starts + length)).any(axis=1), np.nan, whole)
    times = xr.date_range("2020", periods=holed.size, freq="s")
    ds = xr.Dataset({"x": ("time", holed.ravel(), {"units": "m"})}, {"time": times})
    l1 = ds.neon.aggregate(size, origin=times[0])
    errors, stated = l1.x_mean.values - whole.mean(axis=1), l1.x_missing_data_uncertainty.values
    covered = np.abs(errors) <= 2 * stated + 1e-12 * np.abs(whole).max()
    return 100 * covered.mean(), np.sqrt(np.mean(stated**2) / np.mean(errors**2))


def report(data):
    print("Coverage (%) and RMS ratio, for one outage | four, with", CUTS, "of a window cut")
    for name, windows in series(data).items():
        found = [[trial(windows, cut, outages) for cut in CUTS] for outages in (1, 4)]
        cells = ("  ".join(f"{a:5.1f} {b:4.2f}" for a, b in each) for each in found)
        print(f"{name:<32}{' | '.join(cells)}")
