"""Records that are slow, short, jittery, coarse or wrongly labelled."""

import datetime
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from support import assert_same, at, cli, joined, no_compute, quietly, save_days, series

import xneon
from xneon import Calibration, Thresholds


def limits(**given):
    return Thresholds(**{"spike_window": None} | given)


@pytest.mark.parametrize(("step", "time"), [(3600, "1h"), (86_400, "3h")])
def test_one_sample_is_never_stuck(step, time):
    ds = series(step * np.arange(48), x=2.0 * np.arange(48))
    with pytest.warns(xneon.XneonWarning, match="persistence_time spans too few samples"):
        flagged = ds.neon.flag("x", limits(persistence_change=0.01, persistence_time=time))
    assert not flagged.x_qf_persistence.any()


def test_a_record_too_short_to_be_stuck():
    with pytest.warns(xneon.XneonWarning, match="shorter than persistence_time"):
        series(x=np.zeros(60)).neon.flag("x", limits(persistence_change=0.01))


@pytest.mark.parametrize(("window", "why"), [(1800, "outlasts the 1,440"), ("2min", "too few")])
def test_a_spike_test_that_cannot_run_is_shown_as_the_cause(window, why, tmp_path):
    ds = series(60 * np.arange(1440), x=np.sin(np.arange(1440) / 200))
    ds["x"][:30] = np.nan
    with pytest.warns(xneon.XneonWarning, match=f"{why}.*not evaluated"), no_compute():
        ds.chunk().neon.flag("x", Thresholds(range=(-40, 50), spike_window=window))
    with quietly():
        l1 = ds.neon.flag("x", Thresholds((-40, 50), spike_window=window)).neon.aggregate("30min")
    failed = l1.neon.flag_summary().loc["x", "fail"]
    assert failed["final: spike not evaluated"] == pytest.approx(100 * 47 / 48)
    assert failed["final: samples missing"] == pytest.approx(100 / 48)
    legend = [text.get_text() for text in l1.neon.plot("x").get_legend().get_texts()]
    assert "mostly: spike not evaluated; samples missing" in legend
    cli("report", l1.neon.to_netcdf(tmp_path / "l1.nc"), "-o", tmp_path / "page.html")
    assert "<td>spike not evaluated</td>" in (tmp_path / "page.html").read_text("utf-8")


@pytest.mark.parametrize("window", ["1h", datetime.timedelta(hours=1), np.timedelta64(60, "m")])
def test_a_spike_window_as_a_duration(window):
    ds = series(60 * np.arange(500), x=np.random.default_rng(0).standard_cauchy(500))
    expected = ds.neon.flag("x", Thresholds(spike_window=60))
    assert expected.x_qf_spike.max() == 1
    assert_same(ds.chunk(50).neon.flag("x", Thresholds(spike_window=window)), expected)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("resolution", [0.1, 0.01])
def test_ties_at_a_limit(dtype, resolution):
    levels = np.round(np.arange(-400, 600) * resolution, 2)
    flicker = np.round(levels[:, None] + resolution * (np.arange(8) % 2), 2).astype(dtype)
    ds = xr.Dataset({"x": (("level", "time"), flicker, {"units": "degC"})}, {"time": at(range(8))})
    ends = [xr.DataArray(np.round(levels + k * resolution, 2), dims="level") for k in (0, 1)]
    tied = limits(range=ends, step=resolution, persistence_change=resolution, persistence_time="4s")
    flagged = ds.neon.flag("x", tied)
    for test in ("range", "step", "persistence"):
        assert not flagged[f"x_qf_{test}"].any()
    beyond = limits(
        step=0.99 * resolution, persistence_change=1.01 * resolution, persistence_time=4
    )
    flagged = ds.neon.flag("x", beyond)
    assert flagged.x_qf_step.all() and flagged.x_qf_persistence.all()


def test_equal_values_are_stuck_however_coarse_their_type():
    ds = series(x=([101_325] * 9, "Pa")).astype("f4")
    flagged = ds.neon.flag("x", limits(persistence_change=0.001, persistence_time="4s"))
    assert flagged.x_qf_persistence.all()


def test_packed_values_flicker_by_their_scale(tmp_path):
    packing = {"x": {"dtype": "i2", "scale_factor": np.float32(0.01), "_FillValue": -999}}
    series(x=[20.01, 20.02] * 4).to_netcdf(tmp_path / "a.nc", encoding=packing)
    tied = limits(persistence_change=0.01, persistence_time="4s")
    assert not xneon.open_l0(tmp_path / "a.nc").neon.flag("x", tied).x_qf_persistence.any()


@pytest.mark.parametrize(
    ("units", "size"), [("days since 1900-01-01", 86_400), ("hours since 1900-01-01", 3600)]
)
def test_float_times_are_on_their_ticks(units, size):
    offsets = (43_829 * 86_400 + np.arange(6000)) / size
    raw = xr.Dataset(
        {"x": ("time", np.arange(6000.0))}, {"time": ("time", offsets, {"units": units})}
    )
    assert_array_equal(xr.decode_cf(raw).neon.regularize("1s").x, np.arange(6000))


def jittery(size=3600):
    return series(
        np.arange(size) + np.random.default_rng(0).uniform(-2e-3, 2e-3, size), x=range(size)
    )


@pytest.mark.parametrize("lazy", [False, True])
def test_jitter_about_the_tick(lazy):
    ds = jittery().chunk(999) if lazy else jittery()
    lost = 3600 - np.unique(np.floor((ds.time - at(0)).values.astype(int) / 1e9 + 1e-5)).size
    for call in (lambda: ds.neon.regularize("1s"), lambda: ds.neon.aggregate("1min")):
        words = f"{lost} of 3,600.*align='nearest'"
        with pytest.warns(xneon.XneonWarning, match=words) as caught, no_compute():
            call()
        assert len(caught) == 1
    assert_array_equal(ds.neon.regularize("1s", align="nearest").x, np.arange(3600))


def test_nearest_in_an_archive(tmp_path):
    ds = jittery(300).assign_coords(time=lambda x: x.time + np.timedelta64(86_250, "s"))
    ds["on"] = (ds.x > 60) & (ds.x < 140)
    save_days(ds, tmp_path / "l0")
    steps = [
        {"step": "regularize", "interval": "1s", "align": "nearest"},
        {"step": "flag_heater", "var": "x", "heater": "on"},
    ]
    content = {"steps": steps, "output": {"period": "day"}}
    xneon.reprocess(content, tmp_path / "l0", tmp_path / "l1")
    assert_same(joined(tmp_path / "l1", "*.nc"), ds.neon.process(content)["samples"])


def test_a_clock_that_steps_back_is_named_but_stray_readings_are_not():
    seconds = np.arange(86_400)
    with pytest.warns(xneon.XneonWarning, match="300 of 86,400 readings.*Check the clock"):
        series(seconds - 300 * (seconds > 5000), x=seconds).neon.regularize("1s")
    series(seconds - (seconds % 3000 == 7), x=seconds).neon.regularize("1s")


def test_files_that_interleave_lose_nothing(tmp_path):
    for name, lag in (("x", 0.2), ("y", 0.7)):
        series(np.arange(99) + lag, **{name: range(99)}).neon.to_netcdf(tmp_path / f"{name}.nc")
    for chunks in (None, 50):
        assert xneon.open_l0(tmp_path, chunks=chunks).neon.regularize("1s").y.count() == 99


@pytest.mark.parametrize(
    ("t", "rh", "name"),
    [
        (([20], "degC"), ([50], "1"), "rh"),
        (([20], "degC"), ([0.5], "%"), "rh"),
        (([293], "degC"), ([50], "%"), "t"),
        (([20], "K"), ([50], "%"), "t"),
    ],
)
def test_a_label_that_cannot_be_right(t, rh, name):
    ds = series(t=t, rh=rh)
    for call in (ds.neon.dew_point, lambda *x: ds.neon.humidity("absolute_humidity", *x)):
        with pytest.warns(xneon.XneonWarning, match=f"'{name}' is labelled.*units="):
            call("t", "rh")


def test_a_real_station_with_a_wrong_label(data):
    ds = xneon.open_l0(data / "stations/GCNet_Summit_20120817.nc")
    with pytest.warns(xneon.XneonWarning, match="'rh1' is labelled '1'"):
        ds.neon.dew_point("ta_tc1", "rh1")


@pytest.mark.parametrize("zone", [" UTC-07:00", " GMT-7", "-07:00", " UTC -0700"])
def test_a_time_with_a_zone(zone):
    ds, noon = series(3600 * np.arange(24), x=np.zeros(24)), f"2020-01-01 12:00{zone}"
    assert ds.neon.regularize("1h", start=noon).time[0] == at(19 * 3600)
    assert ds.neon.calibrate("x", Calibration([1], valid_from=noon)).x.count() == 5


@pytest.mark.parametrize("text", ["0,5s", "1,000s", "P1M", "P1Y", "1M", "1h -30min", "5", "P"])
def test_a_duration_that_could_be_misread_is_refused(text):
    with pytest.raises(xneon.XneonError, match="is not a positive length of time"):
        series(x=[1]).neon.aggregate(text)


@pytest.mark.parametrize("text", ["PT90M", "PT1.5H", "1.5h", "1h 30min", "01:30:00", "90 minutes"])
def test_durations(text):
    assert series(x=[1]).neon.aggregate(text).time.xneon_interval == "90min"


@pytest.mark.parametrize("registry", ["pint.UnitRegistry()", "metpy.units.units"])
def test_any_registry_works_and_is_left_alone(registry):
    script = f"""if True:
        import metpy.units, numpy, pint, xarray, xneon
        units = {registry}
        before = units.force_ndarray_like, units.force_ndarray
        ds = xarray.Dataset(coords={{"time": xarray.date_range("2020", periods=2, freq="s")}})
        ds["t"] = "time", units.Quantity(numpy.array([20.0, 22.0]), "degC")
        ds["rh"] = "time", units.Quantity(numpy.array([50.0, 50.0]), "percent")
        l1 = ds.neon.dew_point("t", "rh").neon.aggregate("2s")
        assert l1.t_mean.data[0] == units.Quantity(21, "degC")
        assert l1.dew_point_standard_error.data.units == units.delta_degC
        assert before == (units.force_ndarray_like, units.force_ndarray)
    """
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("reopened", [False, True])
def test_xarrays_own_writer_takes_lazy_l1(tmp_path, reopened):
    l1 = series(x=range(9)).neon.aggregate("3s")
    l1 = xneon.open_l0(l1.neon.to_netcdf(tmp_path / "a.nc")) if reopened else l1
    l1.chunk().to_netcdf(tmp_path / "b.nc")
    assert_same(xr.load_dataset(tmp_path / "b.nc"), l1)


def test_l1_does_not_repeat_what_was_true_of_l0_alone():
    stale = ["id", "processing_level", "time_coverage_start", "time_coverage_resolution"]
    stale += ["date_created", "averaging_interval", "data_level"]
    ds = series(x=range(9)).assign_attrs(dict.fromkeys([*stale, "license", "site_id"], "a"))
    assert set(ds.neon.aggregate("3s").attrs) == {"license", "site_id", "history"}
    assert "time_coverage_start" not in ds.neon.regularize("1s", end=at(3)).attrs


@pytest.mark.parametrize("product", ["traats", "humidity", "buoy", "uvh"])
def test_the_shipped_recipes_raise_no_warning(product):
    assert xneon.simulate(product).neon.process(product)


def test_nor_does_that_for_humidity_on_real_days(data):
    ds = xneon.open_l0(data / "neon/hmp155_ARIK")
    assert ds.neon.process("humidity")["30min"].sizes["time"] == 144
