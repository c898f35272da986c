import netCDF4
import numpy as np
import pytest
import slow
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal
from support import IN_DRY_AIR, assert_cf, assert_same, at, no_compute, quietly, series

import xneon
from xneon import Calibration

METHODS = ["exponential", "running-mean", "legacy"]
OUTPUTS = ["RHOUV_offset", "RHOUV", "EDPUV", "DPUV", "MRUV"]


def density(dew_point, temperature):
    return np.vectorize(slow.murphy_koop)(dew_point) / (4.615228e-3 * (temperature + 273.15))


def flight(signal, dew_point, temperature=20.0, pressure=900.0, rate=1, start=0):
    signal, *rest = np.array(np.broadcast_arrays(signal, dew_point, temperature, pressure))
    variables = {
        "XUVI": (signal, "gram/m3"),
        "DPXC": (rest[0], "deg_C"),
        "ATX": (rest[1], "deg_C"),
        "PSXC": (rest[2], "mb"),
    }
    return series(start + np.arange(signal.size) / rate, **variables)


@pytest.fixture(scope="module")
def simulated():
    return xneon.simulate("uvh")


@settings(max_examples=8)
@pytest.mark.parametrize("rate", [1, 25])
@pytest.mark.parametrize("method", METHODS)
@given(seed=st.integers(0, 999), cuts=st.sets(st.integers(1, 249), max_size=10))
def test_each_method_equals_a_plain_loop(monkeypatch, method, rate, seed, cuts):
    monkeypatch.setattr("xneon._engine.series.BLOCK", 64)
    rng, gain = np.random.default_rng(seed), 38 if method == "legacy" else 1
    air = np.linspace(20, -50, 250)
    dew = air - rng.uniform(-2, 9, 250)
    columns = [
        density(dew, air) * rng.uniform(0.3, 1.8, 250),
        dew,
        air,
        np.linspace(1000, 250, 250),
    ]
    for column in columns:
        column[rng.integers(250, size=6)] = nan
    ds = flight(*columns, rate=rate)
    with no_compute():
        lazy = ds.chunk(time=tuple(np.diff([0, *sorted(cuts), 250]))).neon.correct_uvh(
            method=method, tau="4s", gain=gain
        )
    with quietly():
        for result in (ds.neon.correct_uvh(method=method, tau="4s", gain=gain), lazy.compute()):
            expected = np.array(slow.uvh(*columns, method, 4 * rate, gain, result.RHOUV.values)).T
            assert_allclose([result[name] for name in OUTPUTS], expected, rtol=1e-12, atol=1e-12)
            assert_array_equal(result.RHOUV_qf_reference, ~((dew < air) & np.isfinite(columns[0])))


@pytest.mark.parametrize("rate", [1, 25])
def test_a_constant_bias_decays_to_1_over_e_in_tau(rate):
    true = density(10, 20)
    result = flight(np.full(300 * rate, true + 1), 10, rate=rate).neon.correct_uvh()
    assert result.RHOUV[-1] - true == pytest.approx(1 / np.e, rel=0.002)


@pytest.mark.parametrize(
    ("clip", "expected"),
    [
        ("10 %", -0.1 * density(10, 20)),
        (0.2, -0.2 * density(10, 20)),
        ("0.3 g/m3", -0.3),
        (np.inf, -4),
    ],
)
def test_the_clip_is_relative_or_absolute(clip, expected):
    result = flight([density(10, 20) + 4] * 2, 10).neon.correct_uvh(tau="1s", clip=clip)
    assert_allclose(result.RHOUV_offset, expected)


@pytest.mark.parametrize("method", METHODS)
def test_each_flight_starts_afresh(method):
    first, second = (flight(np.full(50, 8.0), 10, start=start) for start in (0, 7200))
    alone = second.neon.correct_uvh(method=method).RHOUV
    joined = xr.concat([first, second], "time")
    for ds in (joined, joined.neon.regularize("1s").chunk(time=999)):
        assert_array_equal(ds.neon.correct_uvh(method=method).RHOUV[-50:], alone)


def test_a_new_flight_number_starts_afresh_without_a_break(tmp_path):
    for number in (0, 1):
        ds = flight(np.full(50, 8.0), 10, start=50 * number).assign_attrs(
            FlightNumber=f"rf{number}"
        )
        ds.neon.to_netcdf(tmp_path / f"{number}.nc", layout="raf")
    offset = xneon.open_l0(tmp_path).neon.correct_uvh().RHOUV_offset
    assert_array_equal(offset[:50], offset[50:])


@pytest.mark.parametrize(
    "opener",
    [xneon.open_l0, xr.open_dataset, lambda path: xr.open_dataset(path, chunks={"Time": 7})],
)
def test_a_25_hz_signal_with_a_1_hz_mirror(tmp_path, opener):
    signal, dew = np.random.default_rng(0).uniform(8, 10, (20, 25)), np.linspace(9, 11, 20)
    signal[3, 4] = -32767
    xr.Dataset(
        {
            "XUVI": (("Time", "sps25"), signal, {"units": "g/M3", "MissingValue": -32767.0}),
            "DPXC": (("Time", "sps1"), dew[:, None], {"units": "deg_C"}),
            "ATX": (("Time", "sps5"), np.full((20, 5), 20.0), {"units": "C"}),
            "PSXC": ("Time", np.full(20, 900.0), {"units": "mbar"}),
            "ODD": ("Time", np.zeros(20), {"units": "vol cm3/s?"}),
        },
        {"Time": ("Time", np.arange(20), {"units": "seconds since 2020-01-01 00:00:00 +0000"})},
    ).to_netcdf(tmp_path / "hrt.nc")
    with opener(tmp_path / "hrt.nc") as ds:
        result = ds.neon.correct_uvh(tau="2s").RHOUV.compute()
    expected = (
        flight(np.where(signal < 0, nan, signal).ravel(), dew.repeat(25), rate=25)
        .neon.correct_uvh(tau="2s")
        .RHOUV
    )
    assert_array_equal(result, expected)
    assert_array_equal(result[result.dims[0]], at(np.arange(500) / 25))


def labelled(values, units):
    ds = flight(values, [5.0, 10, 15])
    ds.XUVI.attrs = {"units": units, "CalibrationCoefficients": "c(38, -11, 0)"}
    return ds


TRUE = density(np.array([5.0, 10, 15]), 20)
VOLTS = (38 - TRUE) / 11


def test_the_wrong_label_is_reported_and_nothing_is_calibrated_twice():
    with pytest.warns(xneon.XneonWarning, match="wrong label 'deg_C'") as caught:
        assert_allclose(labelled(TRUE, "deg_C").neon.correct_uvh().RHOUV, TRUE)
    assert len(caught) == 1
    with pytest.raises(xneon.XneonError, match="calibrate it twice"):
        labelled(TRUE, "g m-3").neon.correct_uvh(calibration=[38, -11])


@pytest.mark.parametrize(
    "options",
    [
        {"signal_is": "volts"},
        {"calibration": [38, -11]},
        {"calibration": Calibration([38, -0.011], "mV")},
    ],
)
def test_volts_are_calibrated(options):
    assert_allclose(labelled(VOLTS, "Vdc").neon.correct_uvh(**options).RHOUV, TRUE)


@pytest.mark.parametrize(
    ("values", "choice", "other"), [(VOLTS, "density", "volts"), (TRUE, "volts", "density")]
)
def test_a_choice_that_the_mirror_contradicts_names_the_other(values, choice, other):
    with pytest.warns(xneon.XneonWarning, match=f"signal_is='{other}'"):
        labelled(values, "").neon.correct_uvh(signal_is=choice)


def test_the_fit_finds_the_polynomial_and_its_residual():
    dew = np.linspace(-20, 15, 4000)
    volts = np.sqrt(density(dew, 20) + 1 + np.random.default_rng(0).normal(0, 0.02, 4000))
    ds = flight(volts, dew)
    ds.XUVI.attrs["units"] = "V"
    fit = ds.neon.fit_uvh()
    assert_allclose(fit.coefficients, [-1, 0, 1], atol=0.02)
    assert fit.u_a1 == pytest.approx(0.02, rel=0.05)
    assert_allclose(ds.neon.correct_uvh(calibration=fit).RHOUV, density(dew, 20), atol=0.1)


def test_without_a_valid_mirror_the_offset_stays_zero(data):
    ds = xneon.open_l0(data / "aircraft/IDEAS-4rf02-expected.nc")
    with pytest.raises(xneon.XneonError, match=r"no variable 'XUVI'.*Likely candidates:.*RHO"):
        ds.neon.correct_uvh()
    with pytest.warns(xneon.XneonWarning, match="No valid mirror sample") as caught:
        result = ds.assign(XUVI=("time", np.ones(45), {"units": "g m-3"})).neon.correct_uvh()
    assert len(caught) == 1
    assert (result.RHOUV_offset == 0).all()
    assert (result.RHOUV_qf_reference == 1).all()


@pytest.mark.filterwarnings("error")
def test_a_density_at_or_below_zero_has_no_dew_point():
    result = flight([9.0, 0, -1], [10, nan, nan]).neon.correct_uvh(clip=0)
    assert_array_equal(result.DPUV.isnull(), [False, True, True])


def test_gain_is_not_silently_ignored():
    with pytest.raises(xneon.XneonError, match="gain belongs to method='legacy'"):
        flight([9.0], 10).neon.correct_uvh(gain=38)


@pytest.mark.parametrize(
    ("name", "source"),
    [("XUVI", "signal"), ("DPXC", "dew_point"), ("ATX", "temperature"), ("PSXC", "pressure")],
)
def test_a_systematic_uncertainty_is_what_a_bias_of_that_size_does(name, source):
    ds, bias = flight(np.linspace(8, 10, 40), np.linspace(10, 11, 40)), 1e-5
    plain = ds.neon.correct_uvh(tau="9s")
    biased = ds.assign({name: ds[name].copy(data=ds[name].values + bias)}).neon.correct_uvh(
        tau="9s"
    )
    stated = (
        ds.neon.assign_uncertainty(name, Calibration(u_a1=1, u_a3=1))
        .chunk(time=7)
        .neon.correct_uvh(tau="9s")
        .compute()
    )
    for output in OUTPUTS[1:]:
        assert_allclose(
            stated[f"{output}_uncertainty_from_{source}"],
            abs(biased[output] - plain[output]) / bias,
            1e-4,
            1e-7,
        )


def test_the_mirror_chain():
    ds = series(mirror=[5.0, -40.0], p=([900, 300], "hPa"), cavity=([880, 320], "hPa"))
    k = np.array([278.15, 233.15])
    ice = np.exp(9.550426 - 5723.265 / k[1] + 3.53068 * np.log(k[1]) - 0.00728332 * k[1]) / 100
    factor = 1 + 1e-5 * ds.p.values * (4.923 - 0.0325 * k + 5.84e-5 * k**2)
    expected = np.array([slow.murphy_koop(5), ice]) * factor * ds.p.values / ds.cavity.values
    result = ds.neon.correct_mirror("mirror", "p", "cavity")
    assert_allclose(result.vapor_pressure, expected, rtol=1e-12)
    assert_allclose(
        result.dew_point, [slow.invert(slow.murphy_koop, e) for e in expected], rtol=1e-10
    )


@pytest.mark.parametrize("cavity", [None, "cavity"])
def test_the_mirror_chains_uncertainty_agrees_with_finite_differences(cavity):
    ds = series(mirror=[5.0, -40.0], p=([900, 300], "hPa"), cavity=([880, 320], "hPa"))
    plain = ds.neon.correct_mirror("mirror", "p", cavity).dew_point
    for name in ["mirror", "p"] + ["cavity"] * bool(cavity):
        moved = ds.assign({name: ds[name].copy(data=ds[name].values + 1e-4)}).neon.correct_mirror(
            "mirror", "p", cavity
        )
        stated = ds.neon.assign_uncertainty(name, Calibration(u_a1=1)).neon.correct_mirror(
            "mirror", "p", cavity
        )
        assert_allclose(
            stated.dew_point_uncertainty, abs(moved.dew_point - plain) / 1e-4, rtol=1e-4
        )


@pytest.mark.parametrize("opener", [xneon.open_l0, xr.load_dataset])
def test_a_real_flights_vapor_pressure_and_back(data, opener):
    ds = (
        opener(data / "aircraft/RAFdata.nc")
        .neon.vapor_pressure("DPXC")
        .neon.dew_point_from_vapor_pressure("EWX")
    )
    assert_allclose(ds.vapor_pressure, ds.EWX, rtol=5e-4)
    assert_allclose(ds.dew_point, ds.DPXC, rtol=0, atol=0.004)


@IN_DRY_AIR
def test_the_correction_beats_both_the_raw_signal_and_the_mirror(simulated):
    result = simulated.neon.correct_uvh()
    mirror = density(simulated.DPXC.values.astype(float), simulated.ATX.values).repeat(25)
    errors = [
        np.sqrt(np.nanmean((x - simulated.true_density.values) ** 2))
        for x in (result.RHOUV, simulated.XUVI, mirror)
    ]
    assert errors[0] < min(errors[1:])
    assert simulated.ATX.min() < -60


@IN_DRY_AIR
def test_results_go_on_to_l1_as_a_cf_trajectory(simulated, tmp_path):
    samples = simulated.neon.assign_uncertainty(
        "DPXC", Calibration(u_a1=0.3, u_a3=0.2)
    ).neon.correct_uvh()
    l1 = samples.neon.flag(
        "DPUV", xneon.Thresholds(range=(-90, 40), spike_window=None)
    ).neon.aggregate("1min")
    assert_allclose(l1.DPUV_mean, samples.DPUV.coarsen(time=1500).mean())
    assert (l1.DPUV_expanded_uncertainty[20:25] > 0.35).all()
    assert (l1.featureType, l1.latitude.dims) == ("trajectory", ("time",))
    assert_cf(l1.neon.to_netcdf(tmp_path / "l1.nc"))
    assert_cf(simulated.neon.process("uvh")["samples"].neon.to_netcdf(tmp_path / "recipe.nc"))
    assert_cf(simulated.neon.correct_uvh().neon.to_netcdf(tmp_path / "mixed.nc"))


def test_a_real_flight_is_written_as_cf(data, tmp_path):
    ds = xneon.open_l0(data / "aircraft/RAFdata.nc")
    ds["XUVI"] = ("time", density(ds.DPXC.values.astype(float), ds.ATX.values), {"units": "g m-3"})
    assert_cf(ds.neon.correct_uvh().neon.to_netcdf(tmp_path / "out.nc"))


@IN_DRY_AIR
def test_rafs_layout_keeps_its_time_units_and_its_missing_value(simulated, tmp_path):
    simulated = simulated.copy()
    simulated.time.encoding["units"] = "seconds since 2024-06-01 14:00:00 +0000"
    result = xneon.open_l0(
        simulated.neon.to_netcdf(tmp_path / "in.nc", layout="raf")
    ).neon.correct_uvh()
    with netCDF4.Dataset(result.neon.to_netcdf(tmp_path / "out.nc", layout="raf")) as file:
        file.set_auto_mask(False)
        assert (file["Time"].units, file["Time"][0]) == (
            "seconds since 2024-06-01 14:00:00 +0000",
            3600,
        )
        assert file["Time"].strptime_format == "seconds since %F %T %z"
        assert (file["RHOUV"].dimensions, file["DPXC"].dimensions) == (("Time", "sps25"), ("Time",))
        assert file["DPXC"][:].min() == file["RHOUV"]._FillValue == -32767
        assert file["DPXC"].units == "deg_C"
    assert_same(xneon.open_l0(tmp_path / "out.nc"), result.reset_coords(drop=True), 0)
