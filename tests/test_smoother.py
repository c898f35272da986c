"""The hygrometer's correction that holds in dry air, and the flag on every method."""

import runpy
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from support import assert_cf, assert_same, no_compute, quietly

import xneon
from xneon._science import smoother

DRIFT = runpy.run_path(Path(__file__).parents[1] / "benchmarks/uvh_drift.py")
DRIFTS = [each for kind in DRIFT["DRIFTS"].values() for each in kind]


@pytest.fixture(scope="module")
def flight():
    return xneon.simulate("uvh", offset=(0.3, 0.8))


def smoothed(ds, **options):
    return ds.neon.correct_uvh(method="smoother", **options)


def worst(ds):
    with quietly():
        return DRIFT["dew_point_error"](ds, ds.XUVI, ds.true_density, "smoother")[0].max()


def test_the_kernel_is_the_least_squares_solution():
    random, size, step = np.random.default_rng(0), 12, 10.0
    factors, readings, dry = (
        random.normal(size=(size, 5)),
        random.normal(size=size),
        random.random(size),
    )
    variances, noise = np.where(np.arange(size) % 5 == 2, np.inf, 0.1), random.random(5) / 1e3
    # All states are one Gaussian vector: the first, and what each step adds.
    paths, spread = (
        [np.eye(5, 5 * size)],
        np.sqrt(np.r_[smoother._START_SPREAD**2, np.tile(noise, size - 1)]),
    )
    for k in range(size - 1):
        carry, added = np.eye(5), np.eye(5, 5 * size, 5 * k + 5)
        carry[0, 2], carry[1, 3], carry[1, 2] = step, step, -step * dry[k]
        added[1] -= dry[k] * added[0]
        paths.append(carry @ paths[-1] + added)
    paths, seen = np.array(paths) * spread, np.isfinite(variances)
    design = np.einsum("ki,kij->kj", factors, paths)[seen]
    covariance = np.linalg.inv(np.eye(5 * size) + design.T @ design / 0.1)
    best = covariance @ design.T @ (readings - factors @ smoother._START)[seen] / 0.1
    each = paths @ covariance @ paths.transpose(0, 2, 1)
    expected = [*(paths @ best + smoother._START).T, each[:, 0, 0], each[:, 0, 1], each[:, 1, 1]]
    assert_allclose(
        smoother._smooth(factors, readings, variances, noise, dry, step), expected, 1e-6, 1e-9
    )


@pytest.mark.parametrize(("seed", "drift"), list(enumerate(DRIFTS)))
def test_simulated_drifts(seed, drift):
    with quietly():
        most, rms, covered, ratio = DRIFT["simulated"]("smoother", *drift, seed)
    assert (most <= 3, rms <= 0.6, covered >= 0.9, ratio <= 3) == (True,) * 4


@pytest.mark.parametrize("drift", DRIFTS)
def test_drifts_on_a_real_flight(data, drift):
    assert DRIFT["real"](data, "smoother", *drift) <= 2


def test_it_gives_the_gain_and_the_offset_and_keeps_the_fast_response(flight):
    result, along = smoothed(flight), np.linspace(0, 1, flight.sizes["time"])
    assert_allclose(result.RHOUV, result.RHOUV_gain * flight.XUVI + result.RHOUV_offset)
    assert_allclose(result.RHOUV_gain * (0.93 - 0.09 * along), 1, atol=0.02)
    assert_allclose(-result.RHOUV_offset / result.RHOUV_gain, 0.3 + 0.5 * along, atol=0.03)
    fast = [np.diff(x[:30_000:25]) for x in (result.RHOUV, flight.true_density)]
    assert np.polyfit(fast[1], fast[0], 1)[0] == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("fault", ["lost", "wild", "late", "dry", "slow signal", "1 Hz", "0.1 Hz"])
def test_a_mirror_in_trouble_and_other_rates(flight, fault):
    dew = flight.DPXC.values.copy()
    if fault == "lost":
        dew[:300], dew[2400:2700], dew[3500:3900] = np.nan, np.nan, np.nan
    elif fault == "wild":
        dew[1000:1120], dew[3600:3700], dew[4800:4920] = dew[1000] - 8, dew[3600] + 7, -75
    elif fault == "late":
        dew[20:] = dew[:-20].copy()
    elif fault == "dry":
        dew[600:900], dew[6000:6060] = -60, -99
    ds = flight.assign(DPXC=flight.DPXC.copy(data=dew))
    if fault == "slow signal":
        result = smoothed(ds.isel(time=slice(None, None, 50)))
        assert_allclose(result.RHOUV[::2], ds.true_density[::50], rtol=0.25)
    if "Hz" in fault:
        ds = ds.isel(time=slice(None, None, 25)).reset_index("time_1hz", drop=True)
        ds = xr.Dataset({x: ("time", v.values, v.attrs) for x, v in ds.items()}, ds.coords)
        ds = ds.isel(time=slice(None, None, 10 if fault == "0.1 Hz" else 1))
    assert worst(ds) <= 3


def test_hours_at_one_humidity(flight):
    level = flight.isel(time=slice(25 * 900), time_1hz=slice(900))
    result = smoothed(level)
    errors = abs(result.RHOUV - level.true_density)
    assert (errors / level.true_density).max() < 0.03
    assert (errors <= 2 * result.RHOUV_uncertainty).mean() > 0.9


def test_an_offset_that_wanders_is_followed(flight):
    along = np.linspace(0, 1, flight.sizes["time"])
    ds = flight.assign(XUVI=flight.XUVI.copy(data=flight.XUVI.values + np.sin(5 * along) ** 2 / 5))
    assert worst(ds) < 5


@pytest.mark.parametrize(
    ("second", "factor", "step"), [(3600, 1, 0.3), (1000, 0.8, 0), (6500, 1, -3)]
)
def test_a_signal_that_jumps_is_right_uncertain_or_flagged(flight, second, factor, step):
    values = flight.XUVI.values.copy()
    values[25 * second :] = values[25 * second :] * factor + step
    with quietly():
        result = smoothed(flight.assign(XUVI=flight.XUVI.copy(data=values)))
    errors = abs(result.RHOUV - flight.true_density)
    assert (
        (errors > 5 * result.RHOUV_uncertainty) & (result.RHOUV_qf_correction == 0)
    ).mean() < 0.03
    assert result.RHOUV_gain.min() > 0.5


def test_chunks_and_neighbouring_flights_change_nothing(flight):
    both = xneon.simulate("uvh", 2, offset=(0.3, 0.8))
    with no_compute():
        lazy = smoothed(both.chunk(time=70_001, time_1hz=999))
    first = lazy.sel(time="2024-06-01", time_1hz="2024-06-01")
    assert_same(first.drop_vars("trajectory"), smoothed(flight).drop_vars("trajectory"), 1e-9)


def test_the_uncertainty_goes_on_to_every_humidity_and_to_l1(flight, tmp_path):
    result = smoothed(flight)
    shifted = flight.assign(XUVI=result.RHOUV + result.RHOUV_uncertainty / 1000)
    with quietly():
        moved = shifted.drop_attrs(deep=False).neon.correct_uvh(clip=0, signal_is="density")
    for name in ("EDPUV", "DPUV", "MRUV"):
        assert_allclose(1000 * (moved[name] - result[name]), result[f"{name}_uncertainty"], 2e-3)
    l1 = result.neon.aggregate("1min", ["RHOUV", "DPUV"])
    assert (l1.DPUV_total_uncertainty >= 2 * l1.DPUV_uncertainty_from_correction).all()
    assert_cf(result.neon.to_netcdf(tmp_path / "flight.nc"))


def test_the_mirrors_systematic_error_comes_in_and_the_signals_goes(flight):
    ds = flight.neon.assign_uncertainty("DPXC", xneon.Calibration(u_a1=0.2, u_a3=0.2))
    ds = ds.neon.assign_uncertainty("XUVI", xneon.Calibration(u_a1=0.001, u_a3=0.001))
    budget = smoothed(ds).neon.budget("DPUV").contribution.median("time")
    assert_allclose(budget.sel(source=["dew_point", "signal"]), [0.2, 0], atol=0.005)


@pytest.mark.parametrize("signal", ["noise", "stuck", "upside down", "shuffled", "no mirror"])
def test_no_confident_result_without_a_mirror_to_follow(flight, signal):
    values, random = flight.XUVI.values, np.random.default_rng(0)
    values = {
        "noise": random.normal(5, 1, values.size),
        "stuck": 0 * values + 5,
        "upside down": 20 - values,
        "shuffled": random.permutation(values.reshape(120, -1)).ravel(),
        "no mirror": values,
    }[signal]
    ds = flight.assign(XUVI=("time", values, {"units": "g m-3"}))
    ds = ds.assign(DPXC=ds.ATX) if signal == "no mirror" else ds
    with pytest.warns(xneon.XneonWarning) as said:
        result = smoothed(ds)
    assert ("No valid mirror" if signal == "no mirror" else "does not follow") in str(
        said[0].message
    )
    assert_array_equal(result.RHOUV, values)
    assert (result.DPUV_qf_correction == 1).all()
    assert result.RHOUV_uncertainty.isnull().all()


@pytest.mark.parametrize("method", ["exponential", "running-mean", "legacy"])
def test_the_notes_methods_are_flagged_where_they_fail(flight, method):
    with quietly():
        errors, _ = DRIFT["dew_point_error"](flight, flight.XUVI, flight.true_density, method)
    with pytest.warns(xneon.XneonWarning, match="Use method='smoother'"):
        result = flight.neon.correct_uvh(method=method)
    flagged = (result.DPUV_qf_correction == 1).values
    assert (flagged[errors > 5].mean() > 0.95, flagged[errors < 1].mean() < 0.1) == (True, True)
    assert result.DPUV.where(result.RHOUV <= 0).isnull().all()
    assert result.neon.aggregate("1h", "RHOUV").RHOUV_count.sum() == flight.sizes["time"]


def test_a_sound_signal_is_not_flagged():
    ds = xneon.simulate("uvh", gain=(1, 1))
    assert not smoothed(ds).RHOUV_qf_correction.any()
