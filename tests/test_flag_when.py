"""A test of the user's own, and what a flag's attributes do to a window."""

import numpy as np
import pytest
import xarray as xr
from numpy import nan
from numpy.testing import assert_array_equal
from support import assert_cf, at, series

import xneon
from xneon import Thresholds

DS = series(x=[1, 2, 3, 40], battery=([12, 11.5, nan, 11.4], "V"))


@pytest.mark.parametrize(
    ("limits", "expected"),
    [
        ({"below": 11.5}, [0, 0, -1, 1]),
        ({"below": "11500 mV"}, [0, 0, -1, 1]),
        ({"above": "11.4 V"}, [1, 1, -1, 0]),
        ({"below": 11.5, "above": 11.9}, [1, 0, -1, 1]),
    ],
)
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_limits(limits, expected, dtype):
    flagged = DS.astype(dtype).neon.flag_when("x", "power", "battery", **limits)
    assert_array_equal(flagged.x_qf_power, expected)


def test_a_few_kelvin_are_a_difference():
    assert_array_equal(
        DS.neon.flag_when("x", "t", abs(DS.x - 1), above="1.5 K").x_qf_t, [0, 0, 1, 1]
    )
    assert_array_equal(DS.neon.flag_when("x", "t", "x", above="277 K").x_qf_t, [0, 0, 0, 1])


def test_a_measurement_without_a_limit():
    with pytest.warns(xneon.XneonWarning, match="every value but 0 fails"):
        assert_array_equal(DS.neon.flag_when("x", "t", "battery").x_qf_t, [1, 1, -1, 1])


def test_a_condition_and_campbells_true():
    assert_array_equal(DS.neon.flag_when("x", "big", DS.x > 2).x_qf_big, [0, 0, 1, 1])
    door = DS.assign(door=("time", [0, -1, 0, 0]))
    assert_array_equal(door.neon.flag_when("x", "door", "door").x_qf_door, [0, 1, 0, 0])


@pytest.mark.parametrize(
    ("seconds", "values", "expected"),
    [
        ([0, 2], [0, 1], [0, 0, 1, 1]),
        ([2, 0], [0, 1], [1, 1, 0, 0]),
        (np.arange(0, 3, 0.5), [0, 0, 0, 1, nan, 0], [0, 1, 0, -1]),
    ],
)
@pytest.mark.parametrize("lazy", [False, True])
def test_a_source_at_another_rate(seconds, values, expected, lazy):
    source = xr.DataArray(values, {"time": at(seconds)})
    flagged = DS.neon.flag_when("x", "door", source.chunk(1) if lazy else source)
    assert_array_equal(flagged.x_qf_door, expected)


def test_limits_and_sources_for_each_sensor():
    ds = DS.expand_dims(level=[2, 10])
    limit = xr.DataArray([13, 11], {"level": [10, 2]})
    flag = ds.neon.flag_when("x", "power", "battery", below=limit).x_qf_power
    assert_array_equal(flag, [[0, 0, -1, 0], [1, 1, -1, 1]])
    assert_array_equal(ds.neon.flag_when("x", "gone", limit > 12).x_qf_gone, [[0] * 4, [1] * 4])


@pytest.mark.parametrize(
    ("effect", "mean", "alpha"), [("exclude", 2, 25), ("count", 11.5, 25), ("inform", 11.5, 0)]
)
@pytest.mark.parametrize("reopen", [xr.load_dataset, xneon.open_l0])
def test_the_effect_survives_saving_and_inheritance(tmp_path, reopen, effect, mean, alpha):
    flagged = DS.neon.flag_when("x", "power", "battery", below=11.5, effect=effect)
    path = flagged.neon.derive("y", abs, ["x"], "degC").neon.to_netcdf(tmp_path / "l0.nc")
    l1 = reopen(path).neon.aggregate("4s", ["x", "y"]).squeeze("time")
    for name in "xy":
        found = [l1[f"{name}_{end}"] for end in ("mean", "qm_alpha", "qm_beta", "qf_final")]
        assert found == [mean, alpha, 0, alpha > 0]
        assert l1[f"{name}_qm_power_fail"] == l1[f"{name}_qm_power_na"] == 25


def test_the_flag_is_cf(tmp_path):
    assert_cf(
        DS.neon.flag_when("x", "power", "battery", below=12).neon.to_netcdf(tmp_path / "a.nc")
    )


def test_calls_add_up():
    ds = DS.neon.flag_when("x", "odd", "x", below=2).neon.flag_when("x", "odd", "x", above=9)
    assert_array_equal(ds.x_qf_odd, [1, 0, 0, 1])


@pytest.mark.parametrize("test", ["icing", "radiation", "valid_cal"])
def test_whatever_is_left_out_counts_against_the_window(test):
    ds = DS.assign({f"x_qf_{test}": ("time", np.ones(4, np.int8))})
    l1 = ds.neon.aggregate("4s", "x", exclude=[test])
    assert (l1.x_count, l1.x_qm_alpha, l1.x_qf_final) == (0, 100, 1)
    assert ds.neon.aggregate("4s", "x").x_qf_final == 0


@pytest.mark.parametrize(
    ("test", "count", "alpha", "beta"),
    [
        *((test, 3, 25, 25) for test in ("range", "step", "persistence", "flow")),
        *((test, 3, 25, 0) for test in ("heater", "review")),
        *((test, 4, 25, 25) for test in ("spike", "sensor_error")),
        *((test, 4, 25, 0) for test in ("gap", "suspect_cal")),
        *((test, 4, 0, 0) for test in ("radiation", "valid_cal", "mine")),
    ],
)
def test_a_flag_without_the_attribute_does_what_it_did_in_the_first_release(
    test, count, alpha, beta
):
    ds = DS.assign({f"x_qf_{test}": ("time", np.array([0, 1, -1, 0], np.int8))})
    l1 = ds.neon.aggregate("4s", "x")
    assert (l1.x_count, l1.x_qm_alpha, l1.x_qm_beta) == (count, alpha, beta)


def test_a_list_that_lacks_a_newer_test_is_not_obeyed_in_silence():
    ds = DS.neon.flag_when("x", "power", "battery", below=11.5)
    with pytest.warns(xneon.XneonWarning, match="exclude lacks 'power'"):
        assert ds.neon.aggregate("4s", "x", exclude=["range"]).x_count == 4
    assert ds.neon.aggregate("4s", "x", exclude=[]).x_count == 4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            {"below": "3 m"},
            "below, the limit on 'battery', is in 'm', which does not convert to 'V'",
        ),
        ({"below": 3, "above": 2}, "Swap the limits"),
        ({"effect": "drop"}, "effect='drop' is not known"),
        ({"test": "low battery"}, "cannot name a test"),
        ({"test": "range", "effect": "inform"}, "has a test 'range' already"),
        ({"source": DS.x > 2, "above": 2}, "is true or false already"),
        ({"source": "batery"}, "Did you mean 'battery'"),
    ],
)
def test_bad_input(arguments, message):
    ds = DS.neon.flag("x", Thresholds(range=(0, 9), spike_window=None))
    with pytest.raises(xneon.XneonError, match=message):
        ds.neon.flag_when(**{"var": "x", "test": "power", "source": "battery"} | arguments)
