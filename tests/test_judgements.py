"""Flags and uncertainties travel with their samples, or their loss is named."""

import cf_xarray  # noqa: F401
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal
from support import PRT, assert_cf, assert_same, at, no_compute, series

import xneon
from xneon import Calibration, Thresholds

VALUES = [10.0] * 50 + [70.0] * 10
ARM = {"flag_method": "bit", "bit_1_assessment": "Indeterminate", "bit_2_assessment": "Bad"}
QARTOD = {"flag_values": [1, 2, 3, 4, 9], "flag_meanings": "GOOD UNKNOWN SUSPECT FAIL MISSING"}
OCEANSITES = "good_data probably_bad_data bad_data_that_are_potentially_correctable bad_data"


def up_to(high, low=None):
    return Thresholds(range=(low, high), spike_window=None)


def flagged():
    ds = series(x=VALUES, rh=([50] * 60, "%")).neon.flag("x", up_to(60))
    return ds.neon.assign_uncertainty("x", Calibration(u_a1=0.1, u_a3=0.1))


def with_flag(attrs, good, doubtful, bad, name="qc_x"):
    ds = series(x=VALUES)
    ds[name] = "time", np.array([good] * 45 + [doubtful] * 5 + [bad] * 10, np.int32), attrs
    ds.x.attrs["ancillary_variables"] = name
    return ds


@pytest.mark.parametrize(
    "cut",
    [
        lambda ds: ds[["x"]],
        lambda ds: ds.x.to_dataset(),
        lambda ds: ds.drop_vars("x_qf_range"),
        lambda ds: ds.rename(x_qf_range="verdict"),
        lambda ds: with_flag(ARM, 0, 1, 2)[["x"]],
    ],
)
def test_flags_that_were_left_behind_are_named(cut, tmp_path):
    ds = cut(flagged())
    for each in (ds.chunk(), xneon.open_l0(ds.neon.to_netcdf(tmp_path / "x.nc"))):
        for step in (lambda x: x.aggregate("1min", "x"), lambda x: x.derive("y", abs, "x", "K")):
            with no_compute(), pytest.warns(xneon.XneonWarning, match="'x' has lost.*select") as w:
                step(each.neon)
            assert len(w) == 1


@pytest.mark.parametrize(
    "change",
    [
        lambda ds: ds.neon.select("x"),
        lambda ds: ds.neon.select(["?"]),
        lambda ds: ds.cf[["x"]],
        lambda ds: ds.set_coords(["x_qf_range", "x_uncertainty"]),
        lambda ds: ds.rename(time="t"),
        lambda ds: ds.rename(time="t").cf[["x"]],
        lambda ds: ds.rename(x="y").neon.select("y").rename(y="x"),
        lambda ds: ds.where(ds.x > 0),
    ],
)
def test_ordinary_xarray_work_that_keeps_the_flags(change):
    ds = change(flagged())
    steps = [{"step": "aggregate", "window": "1min"}]
    for l1 in (ds.neon.aggregate("1min"), ds.neon.process({"steps": steps})["1min"]):
        assert (l1.x_mean, l1.x_qf_final, l1.x_expanded_uncertainty) == (10, 1, 0.2)
    assert l1.neon.flag_summary().loc[("x", "final"), "fail"] == 100


def test_select_at_both_levels():
    ds = flagged().neon.flag("rh", up_to(100))
    assert not [name for name in ds.neon.select("x") if not name.startswith("x")]
    l1 = ds.neon.aggregate("1min")
    assert set(l1) - set(l1.neon.select("x")) == {name for name in l1 if name.startswith("rh_")}
    assert {"x_qf_final", "time_bounds"} <= set(l1.neon.select("x_mean"))
    for name, message in (("z*", "No variable fits 'z"), ("xx", "Did you mean 'x'")):
        with pytest.raises(xneon.XneonError, match=message):
            ds.neon.select(name)


@pytest.mark.parametrize(
    "step",
    [
        lambda x: x.dew_point("x", "rh", "y"),
        lambda x: x.calibrate("x", Calibration([1, 1]), "y"),
        lambda x: x.vapor_pressure("x", "y"),
        lambda x: x.humidity("absolute_humidity", "x", "rh", name="y"),
        lambda x: x.correct_mirror("x", "p", names=["e", "y"]),
        lambda x: x.correct_uvh("rho", "dew", "x", "p").rename(DPUV="y"),
    ],
)
@pytest.mark.parametrize("kind", ["own", "source"])
def test_computed_variables_are_averaged_with_their_inputs_flags(step, kind):
    ds = series(x=VALUES).neon.flag("x", up_to(60)) if kind == "own" else with_flag(ARM, 0, 1, 2)
    others = {"rh": (50, "%"), "p": (900, "hPa"), "rho": (4.7, "g m-3"), "dew": (0, "degC")}
    ds = step(ds.merge(series(**{k: ([x] * 60, u) for k, (x, u) in others.items()})).neon)
    l1 = ds.neon.aggregate("1min")
    assert (l1.y_count, l1.y_qf_final) == (50, 1)
    assert ds.neon.flag("y", up_to(1e3)).neon.aggregate("1min").y_count == 50


def test_calibration_in_place_keeps_what_the_raw_signal_failed():
    ds = series(r=([108, 108, 130], "ohm")).neon.flag("r", up_to(120)).neon.calibrate("r", PRT)
    assert_array_equal(ds.neon.flag("r", up_to(100)).r_qf_range, [0, 0, 1])


def test_a_fusion_has_the_flags_of_the_thermometers_that_it_used():
    ds = series(t1=[20, 20, 20, nan], t2=[20, 20, 20, nan], t3=[20, 20.1, 35, 35])
    for name in ds.data_vars:
        ds = ds.neon.assign_uncertainty(name, Calibration(u_a1=0.2)).neon.flag(name, up_to(20))
    assert_array_equal(ds.neon.fuse_traats("t?", "t").t_qf_range, [0, 1, 0, 1])


def test_what_the_user_has_judged_or_computed_is_averaged_by_default():
    ds = flagged().assign(series(a=VALUES, b=VALUES)).neon.flag_review("a", [(at(0), at(1))])
    l1 = ds.neon.derive("c", abs, "b", "degC").neon.aggregate("1min")
    assert {name for name in l1 if name.endswith("_mean")} == {"x_mean", "a_mean", "c_mean"}


@pytest.mark.parametrize(
    ("test", "call"),
    [
        ("review", lambda x, on: x.flag_review("x", [at(np.flatnonzero(on)[[0, -1]] + [0, 1])])),
        ("sensor_error", lambda x, on: x.flag_sensor_error("x", on)),
        (
            "radiation",
            lambda x, on: x.flag_radiation("x", "wind", (900 * on).assign_attrs(units="W m-2")),
        ),
        ("flow", lambda x, on: x.flag_flow("x", (900 * ~on).assign_attrs(units="rpm"), "wind")),
    ],
)
def test_calls_add_up(test, call):
    ds = series(x=np.zeros(3600), wind=(np.zeros(3600), "m s-1"))
    ds = call(call(ds.neon, ds.time < at(1800)).neon, ds.time >= at(3300))
    assert ds[f"x_qf_{test}"].sum() == 2100


def test_two_heaters_add_up():
    ds = series(x=np.zeros(9), a=([1, 1] + [0] * 7, None), b=([0] * 6 + [1] * 3, None))
    ds = ds.neon.flag_heater("x", "a").neon.flag_heater("x", "b")
    assert_array_equal(ds.x_qf_heater, [0, 1, 1, 0, 0, 0, 0, 1, 1])


@pytest.mark.parametrize("second", [up_to(60), Thresholds(step=9, gap=None, spike_window=None)])
def test_a_second_flag_says_what_it_removes(second):
    first = Thresholds(step=1, persistence_change=0.1, persistence_time="9s", spike_window=None)
    with pytest.warns(xneon.XneonWarning, match="the flags .*'persistence' are gone"):
        ds = series(x=VALUES).neon.flag("x", first).neon.flag("x", second)
    assert "x_qf_persistence" not in ds


@pytest.mark.parametrize(
    "ds",
    [
        with_flag(ARM, 0, 1, 3),
        with_flag({}, 0, 1, 2).assign_attrs({f"qc_{k}": v for k, v in ARM.items()}),
        with_flag({"flag_method": "integer", "flag_3_assessment": "Bad"}, 0, 2, 3),
        with_flag({"flag_masks": [1, 4], "flag_assessments": ["Suspect", "Bad"]}, 0, 1, 4),
        with_flag({"flag_masks": [1, 4], "flag_meanings": "suspect range_failed"}, 0, 1, 5, "y"),
        with_flag(QARTOD, 1, 3, 4, "x_qartod"),
        with_flag({"flag_values": [1, 2, 3, 4], "flag_meanings": OCEANSITES}, 1, 3, 4, "X_QC"),
    ],
)
def test_flags_that_a_file_brings(ds, tmp_path):
    path = ds.neon.to_netcdf(tmp_path / "l0/a.nc")
    renamed = xneon.open_l0(path, variables="z", rename={"x": "z"}).rename(z="x")
    stacked = ds.rename(x="x_1").neon.stack_sensors({"x": "x_*"})
    holed = ds.drop_isel(time=3).neon.regularize("1s").neon.regularize("1s")
    with no_compute():
        results = [x.neon.aggregate("1min") for x in (ds, ds.chunk(7), renamed, stacked, holed)]
    steps = [{"step": "aggregate", "window": "1min", "variables": "x"}]
    results += map(
        xr.load_dataset, xneon.reprocess({"steps": steps}, path, tmp_path / "l1").written
    )
    for l1 in results:
        assert [l1[f"x_{x}"].values.item() for x in ("mean", "qf_final")] == [10, 1]
        assert l1.x_qm_source_fail.values.item() == pytest.approx(100 / 6)
        assert [name for name in l1 if name.endswith("_mean")] == ["x_mean"]


@pytest.mark.parametrize("attrs", [{}, {"flag_values": [0, 1, 2], "flag_meanings": "ok wet iced"}])
def test_a_flag_whose_meaning_is_not_plain(attrs):
    with pytest.warns(xneon.XneonWarning, match="'x' has the flag 'qc_x', but.*flag_when"):
        assert with_flag(attrs, 0, 1, 2).neon.aggregate("1min").x_mean == 20


@pytest.mark.parametrize("how", ["resample", "coarsen"])
def test_a_flag_that_a_mean_has_made_a_fraction_fails(how, tmp_path):
    ds = series(x=[10] * 19 + [70]).neon.flag("x", up_to(60))
    ds = ds.resample(time="10s").mean() if how == "resample" else ds.coarsen(time=10).mean()
    for each in (ds, xr.load_dataset(ds.neon.to_netcdf(tmp_path / "a.nc"))):
        l1 = each.neon.aggregate("20s")
        assert (l1.x_mean, l1.x_qm_range_fail) == (10, 50)


@pytest.mark.parametrize(
    ("name", "values", "units"),
    [("y", np.exp, "kPa"), ("x", np.exp, "kPa"), ("y", lambda x: 2 * x, "degC")],
)
def test_arithmetic_does_not_take_an_uncertainty_along(name, values, units):
    ds = flagged()
    ds[name] = values(ds.x).assign_attrs(ds.x.attrs, units=units)
    with pytest.warns(xneon.XneonWarning, match="no longer fits.*derive") as caught:
        l1 = ds.neon.aggregate("1min", name)
    assert (len(caught), l1[f"{name}_expanded_uncertainty"].isnull()) == (1, True)
    assert l1[f"{name}_count"] == 50


def test_a_copy_in_other_units_keeps_its_uncertainty_and_a_lazy_one_is_doubted():
    ds = flagged()
    ds["y"] = (1.8 * ds.x + 32).assign_attrs(ds.x.attrs, units="degF")
    assert_allclose(ds.neon.aggregate("1min", "y").y_expanded_uncertainty, 0.2)
    with no_compute(), pytest.warns(xneon.XneonWarning, match="right only if it is a copy"):
        ds.chunk().neon.aggregate("1min", "y")


@pytest.mark.parametrize("events", [False, True])
def test_a_heater_that_is_campbells_true(events):
    on = np.repeat([0.0, 1, 0], 1200)
    on = np.where(np.diff(on, prepend=-1), on, nan) if events else on
    ours, theirs = (series(x=on, h=(k * on, None)).neon.flag_heater("x", "h") for k in (1, -1))
    assert ours.x_qf_heater.sum() == 1799
    assert_array_equal(theirs.x_qf_heater, ours.x_qf_heater)


@given(seed=st.integers(0, 999), lazy=st.booleans())
def test_mask_leaves_exactly_the_samples_that_aggregate_counts(seed, lazy):
    rng = np.random.default_rng(seed)
    ds = with_flag(ARM, 0, 1, 2)
    ds["x"] = ds.x.copy(data=rng.choice([0, 0.1, 0.2, 5, 99, nan, np.inf], 60))
    ds["qc_x"], ds["y"] = ds.qc_x.copy(data=rng.integers(3, size=60)), ds.x.drop_attrs()
    ds.y.attrs["units"] = "1"
    ds = ds.neon.flag("x", Thresholds((0, 50), 6, 0.15, "3s", spike_window=5, spike_mad=1))
    for effect in ("exclude", "count", "inform"):
        ds = ds.neon.flag_when("x", effect, ds.x.copy(data=rng.random(60) < 0.2), effect=effect)
    with no_compute():
        masked = (ds.chunk(11) if lazy else ds).neon.mask()
    l1 = ds.neon.aggregate("1s", ["x", "y"])
    for name in "xy":
        assert_array_equal(masked[name].notnull(), l1[f"{name}_count"])
        assert_array_equal(masked[name], l1[f"{name}_mean"])


def test_mask_blanks_the_windows_that_fail():
    l1 = flagged().neon.aggregate("30s")
    masked = l1.neon.mask("x")
    for name in ("x_mean", "x_maximum", "x_expanded_uncertainty"):
        assert_array_equal(masked[name], [l1[name][0], nan])
    assert_same(masked[["x_count", "x_qf_final"]], l1[["x_count", "x_qf_final"]])


def test_a_window_with_nothing_left_fails_whatever_is_ignored():
    ds = series(x=[70, 70]).neon.flag("x", up_to(60))
    assert ds.neon.aggregate("2s", ignore=["range"]).x_qf_final == 1


def test_globs_in_lists_of_variables():
    ds = series(t_1=VALUES, t_2=VALUES, other=VALUES).neon.flag("t_1", up_to(60))
    ds = ds.neon.flag("t_2", up_to(5)).neon.inherit_flags("other", "t_*")
    l1 = ds.neon.aggregate("1min", "t_*", exclude={"*2": []})
    assert (l1.t_1_count, l1.t_2_count, "other_mean" in l1) == (50, 60, False)
    assert ds.other_qf_range.all()
    assert_array_equal(ds.neon.derive("y", np.add, "t_*", "K").y, 2 * ds.t_1)


@pytest.mark.parametrize("linked", [False, True])
def test_bits_stay_integers_through_holes(tmp_path, linked):
    bits = {"flag_masks": np.int32([1, 2]), "flag_meanings": "suspect bad", "long_name": "status"}
    ds = with_flag(bits, 0, 1, 2, "status").drop_isel(time=3)
    ds.x.attrs["ancillary_variables"] = "status" * linked
    ds = ds.neon.regularize("1s").neon.flag_sensor_error("x", "status")
    assert ds.status.dtype == np.int32
    assert_array_equal(ds.x_qf_sensor_error[2:5], [0, -1, 0])
    assert_cf(path := ds.neon.to_netcdf(tmp_path / "a.nc"))
    assert_cf(xneon.open_l0(path).neon.to_netcdf(tmp_path / "b.nc"))
