"""Directions go round the circle, and amounts add up."""

import numpy as np
import pytest
import slow
from hypothesis import given
from hypothesis import strategies as st
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from support import TESTS, assert_cf, assert_same, series

import xneon
from xneon import Calibration, Thresholds

WIND = {"standard_name": "wind_from_direction"}


def angles(values, units="degree", **attrs):
    ds = series(x=(values, units))
    ds.x.attrs |= attrs
    return ds


@pytest.mark.parametrize(
    "attrs", [WIND, {"standard_name": "platform_orientation"}, {"modulus_range": "c(0, 360)"}, {}]
)
@pytest.mark.parametrize(("units", "turn"), [("degree_T", 360), ("rad", 2 * np.pi), ("turn", 1)])
def test_north_stays_north(attrs, units, turn):
    ds = angles(np.array([359, 1, 359, 1]) * turn / 360, units, **attrs)
    l1 = ds.neon.aggregate("4s", how=None if attrs else {"x": "direction"}).squeeze("time")
    found = [l1.x_mean, l1.x_minimum, l1.x_maximum, l1.x_variance**0.5]
    assert_allclose(found, np.array([0, 359, 1, (4 / 3) ** 0.5]) * turn / 360, atol=1e-12)


@given(st.lists(st.floats(-60, 60), min_size=2, max_size=30), st.floats(0, 360))
def test_means_agree_with_scipy(offsets, centre):
    values = (centre + np.array(offsets)) % 360
    mean = angles(values, **WIND).neon.aggregate("1min").x_mean.item()
    assert 0 <= mean < 360
    assert abs((mean - stats.circmean(values, 360) + 180) % 360 - 180) < 1e-8


def test_the_date_line_and_directions_that_cancel():
    assert angles([179, -177], modulus_range=[-180, 180]).neon.aggregate("2s").x_mean == -179
    l1 = angles([90, 270], **WIND).neon.aggregate("2s")
    assert (l1.x_mean.isnull(), l1.x_count, l1.x_qf_final) == (True, 2, 1)


@pytest.mark.parametrize("method", "AB")
@given(seed=st.integers(0, 999), turned=st.sampled_from([0, 90, 180, 181.5]))
def test_the_tests_go_round_the_circle(method, seed, turned):
    rng = np.random.default_rng(seed)
    level = 180 + rng.integers(-8, 9, 90) + rng.choice([0, 70, -120], 90, p=[0.9, 0.05, 0.05])
    level = np.where(rng.random(90) < 0.05, nan, level)
    level[30:50] = 180 + rng.choice([-0.25, 0.25], 20)
    limits = Thresholds(None, 40, 1, "10s", spike_window=15, spike_mad=3, spike_method=method)
    ds = angles((level + turned) % 360, **WIND)
    found = ds.neon.flag("x", limits)
    starts = None if method == "A" else range(90)
    assert_array_equal(found.x_qf_spike, slow.spike(list(level), 15, 3, 0.1, 4, starts))
    assert_array_equal(found.x_qf_persistence, slow.persistence(level, range(90), 1, 1, 10))
    assert_array_equal(found.x_qf_step, slow.step(level, 40))
    assert_same(ds.chunk(time=23).neon.flag("x", limits), found)
    assert {f"x_qf_{test}" for test in TESTS} - set(found) == {"x_qf_range"}


def test_real_aircraft_directions(data):
    ds = xneon.open_l0(data / "aircraft/RAFdata.nc")
    for name in ("WDC", "THDG"):
        north = ds.assign({name: ds[name].copy(data=(ds[name] - ds[name].median()) % 360)})
        north = north.neon.flag(name, Thresholds(step=90, spike_window=None))
        assert north[f"{name}_qf_step"].max() == 0
        expected = north[name].astype(float).resample(time="1min").reduce(stats.circmean, high=360)
        assert_allclose(north.neon.aggregate("1min", name)[f"{name}_mean"], expected, atol=1e-8)


def test_an_angle_of_unknown_kind_is_not_averaged_across_north_in_silence():
    with pytest.warns(xneon.XneonWarning, match=r"how=\{'x': 'direction'\}"):
        angles([359, 1]).neon.aggregate("2s")
    assert angles([359, 1]).neon.aggregate("2s", how={"x": "mean"}).x_mean == 180
    assert angles([10, 80]).neon.aggregate("2s").x_mean == 45


@pytest.mark.parametrize(
    ("units", "how", "message"),
    [
        ("degC", {"x": "direction"}, "'x' is in 'degC', which is no angle.*units="),
        ("g/kg", {"x": "direction"}, "no angle"),
        ("mm", {"x": "total"}, "'total' is not known"),
        ("mm", {"y": "sum"}, "how names 'y'"),
        ("mm", "sum", "names no variable"),
    ],
)
def test_a_bad_how(units, how, message):
    with pytest.raises(xneon.XneonError, match=message):
        angles([1, 2], units).neon.aggregate("2s", how=how)


@pytest.mark.parametrize("told", [False, True])
def test_an_amount_gets_the_sum_of_its_kept_samples(told, tmp_path):
    ds = series(rain=([1, 2, 99, 4, nan, nan], "mm"))
    ds.rain.attrs |= {} if told else {"cell_methods": "time: sum (interval: 1 s)"}
    ds = ds.neon.calibrate("rain", Calibration([0, 2])).neon.flag_when(
        "rain", "a", "rain", above=99
    )
    l1 = ds.neon.aggregate("2s", how={"r*": "sum"} if told else None)
    assert_array_equal(l1.rain_sum, [6, 8, nan])
    assert l1.rain_sum.cell_methods == "time: sum"
    assert l1.rain_maximum.cell_methods.startswith("time: maximum" if told else "time: sum")
    assert_cf(l1.neon.to_netcdf(tmp_path / "l1.nc"))


def test_stacked_sensors_keep_their_kind():
    ds = series(wd_1=([359, 1], "deg"), wd_2=([80, 100], "deg"))
    ds.wd_1.attrs["modulus_range"] = [0, 360]
    assert_allclose(ds.neon.stack_sensors({"wd": "wd_*"}).neon.aggregate("2s").wd_mean, [[0], [90]])


@pytest.mark.parametrize("function", [np.sin, lambda x: x])
def test_arithmetic_on_a_direction_keeps_a_label_that_is_doubted(function):
    with pytest.warns(xneon.XneonWarning, match="labelled as a direction in degrees"):
        angles(function(np.radians(np.arange(360))), **WIND).neon.aggregate("1min")
