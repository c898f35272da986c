import numpy as np
import pytest
import slow
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy import nan
from numpy.testing import assert_array_equal
from support import TOO_SHORT, at, series

import xneon


@pytest.mark.parametrize(
    ("turbine", "wind", "expected"),
    [
        (650, 0, 0),
        (649, 11.9, 1),
        (0, 12, 0),
        (nan, 12, 0),
        (650, nan, 0),
        (nan, 3, -1),
        (100, nan, -1),
    ],
)
def test_flow(turbine, wind, expected):
    ds = series(x=[0] * 30, fan=([turbine] * 30, "RPM"), wind=([wind] * 30, "m/s"))
    assert set(ds.neon.flag_flow("x", "fan", "wind").x_qf_flow.values) == {expected}


def test_flow_takes_the_blocks_last_wind_or_its_mean():
    u = [0] * 19 + [9] + [20] * 29 + [0]
    ds = series(
        np.arange(10, 60), x=[0] * 50, fan=([5] * 50, "Hz"), u=(u, "m/s"), v=([9] * 50, "m/s")
    )
    assert_array_equal(ds.neon.flag_flow("x", "fan", ("u", "v")).x_qf_flow, [0] * 20 + [1] * 30)
    assert_array_equal(
        ds.neon.flag_flow("x", "fan", ("u", "v"), wind_statistic="mean").x_qf_flow,
        [1] * 20 + [0] * 30,
    )


@pytest.mark.parametrize("interval", [0.05, 10])
def test_flow_takes_wind_at_any_rate(interval):
    seconds = np.arange(0, 60, interval)
    wind = series(seconds, wind=(np.where(seconds < 30, 50, 40), "km/h")).wind
    ds = series(x=[0] * 60, fan=([0] * 60, "rpm"))
    assert_array_equal(ds.neon.flag_flow("x", "fan", wind).x_qf_flow, [0] * 30 + [1] * 30)


@given(
    st.dictionaries(st.integers(-20, 80), st.integers(0, 1), min_size=1, max_size=12),
    st.sampled_from([{}, {"cycle": 7}, {"cool_down": 5}, {"cool_down": 0}]),
    st.integers(1, 12),
)
def test_heater_equals_brute_force(states, option, chunk):
    events = sorted(states.items())
    heater = series([t for t, _ in events], on=([s for _, s in events], None)).on
    for each in (heater, heater.chunk(time=chunk)):
        found = series(x=[0] * 70).neon.flag_heater("x", each, **option).x_qf_heater
        assert_array_equal(found, slow.heater(range(70), events, **option))


def test_heater_state_holds_through_missing_samples():
    ds = series(x=[0] * 10, on=([nan, 0, 1, nan, nan, nan, 0, nan, nan, nan], None))
    assert_array_equal(ds.neon.flag_heater("x", "on").x_qf_heater, [-1, 0, 0, 1, 1, 1, 1, 1, 0, 0])


def test_sensor_error():
    ds = series(x=[0] * 5, status=([0, 1, 7, -1, nan], None))
    assert_array_equal(
        ds.neon.flag_sensor_error("x", "status").x_qf_sensor_error, [0, 1, 1, -1, -1]
    )


def test_a_slower_status_is_held_for_its_own_interval_only():
    status = series([0, 2, 6, 8], status=([1, 0, 1, 0], None)).status
    found = series(x=[0] * 11).neon.flag_sensor_error("x", status).x_qf_sensor_error
    assert_array_equal(found, [1, 1, 0, 0, -1, -1, 1, 1, 0, 0, -1])


def test_radiation():
    ds = series(
        x=[0] * 5, wind=([1, 2, 1, nan, nan], "m s-1"), sun=([701, 900, 700, 900, 0], "W/m2")
    )
    assert_array_equal(ds.neon.flag_radiation("x", "wind", "sun").x_qf_radiation, [1, 0, 0, -1, 0])


def test_review():
    result = series(x=[0] * 7).neon.flag_review(
        "x", [(at(1), at(3)), (at(2), at(4)), (at(6), None)]
    )
    assert_array_equal(result.x_qf_review, [0, 1, 1, 1, 0, 0, 1])


def test_consistency_informs_and_removes_nothing():
    l1 = series(a=[0, 0, 0, 0, 0, 0], b=([273.65, 273.65, 274, 274, nan, nan], "K")).neon.aggregate(
        "2s"
    )
    result = l1.neon.flag_consistency("a", "b", "0.6 K")
    assert_array_equal(result.a_qf_consistency, [0, 1, -1])
    xr.testing.assert_equal(result.drop_vars("a_qf_consistency"), l1)
    assert_array_equal(
        l1.neon.flag_consistency("a_mean", l1.b_mean[1:], 0.6).a_qf_consistency, [-1, 1, -1]
    )


@TOO_SHORT
def test_inheritance_ranks_fail_over_not_evaluated_over_pass_in_any_order():
    limits = xneon.Thresholds(range=(0, 1))
    ds = (
        series(a=[0, nan, 5, 0], b=[0, 0, nan, 0], c=[0, 0, 0, 5])
        .neon.flag("a", limits)
        .neon.flag("b", limits)
    )
    after = ds.neon.flag("c", limits).neon.inherit_flags("c", ["a", "b"])
    before = ds.neon.inherit_flags("c", ["a", "b"]).neon.flag("c", limits)
    assert_array_equal(after.c_qf_range, [0, -1, 1, 1])
    xr.testing.assert_equal(before, after)
