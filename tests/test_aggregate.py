import numpy as np
import pytest
import slow
from hypothesis import given
from hypothesis import strategies as st
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal
from support import TOO_SHORT, at, series

import xneon

pytestmark = TOO_SHORT

TESTS = [
    *("null", "gap", "range", "step", "persistence", "spike", "flow", "heater"),
    *("sensor_error", "review", "suspect_cal", "valid_cal", "radiation"),
]


def with_flags(values, **flags):
    ds = series(x=values)
    return ds.assign(
        {f"x_qf_{test}": ("time", np.array(flag, np.int8)) for test, flag in flags.items()}
    )


@given(
    st.integers(0, 2**32),
    st.integers(1, 50),
    st.integers(0, 20),
    st.sampled_from([1, 2, 5, 10, 20]),
)
def test_equals_brute_force(seed, size, first, length):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random(size) < 0.2, nan, rng.normal(280, 1, size))
    flags = {test: rng.choice([0, 1, -1], size, p=[0.93, 0.04, 0.03]) for test in TESTS} | {
        "null": np.isnan(values) * 1
    }
    individual, systematic = rng.integers(1, 4, size) / 2, rng.random(size)
    ds = with_flags(values, **flags).assign_coords(time=at(first + np.arange(size)))
    ds["x_uncertainty"] = ("time", individual, {"units": "K"})
    ds["x_systematic_uncertainty"] = ("time", systematic, {"units": "K"})
    l1 = ds.neon.aggregate(length)
    numbers = (first + np.arange(size)) // length
    assert_array_equal(l1.time, at(np.unique(numbers) * length))
    for row, number in enumerate(np.unique(numbers)):
        i = numbers == number
        inputs = (
            values[i].tolist(),
            {t: f[i].tolist() for t, f in flags.items()},
            individual[i],
            systematic[i],
        )
        expected = slow.window(*inputs, beyond=length - int(i.sum()))
        others = {"time_bounds", "x_missing_data_uncertainty", "x_total_uncertainty"}
        assert set(l1) == {*others, *(f"x_{field}" for field in expected)}
        assert_allclose(
            [l1.variables[f"x_{field}"].values[row] for field in expected],
            list(expected.values()),
            1e-12,
        )


@pytest.mark.parametrize(
    ("failed", "untested", "final"), [(6, 0, 1), (5, 1, 0), (5, 2, 1), (0, 11, 0), (0, 12, 1)]
)
def test_exactly_20_per_cent_fails(failed, untested, final):
    ds = with_flags([1] * 60, spike=[1] * failed + [-1] * untested + [0] * (60 - failed - untested))
    assert ds.neon.aggregate("1min").x_qf_final == final
    assert ds.neon.aggregate("1min", weights=(1, 1), limit=25).x_qf_final == 0


def test_spikes_stay_in_and_the_exclusions_can_be_chosen():
    ds = with_flags([1, 2, 4, 8], spike=[1, 0, 0, 0], range=[0, 0, 0, 1])
    assert ds.neon.aggregate("4s").x_mean == 7 / 3
    assert ds.neon.aggregate("4s", exclude={"x": ["spike"]}).x_mean == 14 / 3


def test_first_minute_origin():
    ds = series(np.arange(430, 2400), x=np.ones(1970))
    assert_array_equal(ds.neon.aggregate("30min", origin="first_minute").time, at([420, 2220]))
    assert_array_equal(ds.neon.aggregate("30min").time_bounds, at([[0, 1800], [1800, 3600]]))


def test_a_buoys_metrics_run_over_its_readings_and_ignore_its_status():
    ds = series([70, 80, 90, 200], x=[1, 2, 3, 6], status=([-1] * 4, None)).neon.regularize(
        "1min", keep="all"
    )
    l1 = ds.neon.flag_sensor_error("x", "status").neon.aggregate("5min", "x").isel(time=0)
    assert (l1.x_mean, l1.x_count, l1.x_qm_sensor_error_na, l1.x_qm_beta) == (3, 4, 100, 0)
    assert l1.x_qm_null_fail == pytest.approx(100 * 3 / 7)


def test_by_default_the_flagged_variables_or_else_all():
    ds = series(a=[1, 2], b=[3, 4])
    assert {"a_mean", "b_mean"} <= set(ds.neon.aggregate("2s"))
    assert "b_mean" not in ds.neon.flag("a", xneon.Thresholds()).neon.aggregate("2s")


def test_without_uncertainties_none_is_claimed():
    assert series(x=[1, 2]).neon.aggregate("2s").x_expanded_uncertainty.isnull()


def test_flags_count_after_where_or_a_lost_link():
    ds = series(x=[1, 2, 99, 4]).neon.flag("x", xneon.Thresholds(range=(0, 9)))
    masked = ds.where(ds.time > at(0))
    masked.x.attrs = {"units": "degC"}
    l1 = masked.neon.aggregate("4s")
    assert (l1.x_mean, l1.x_qm_null_fail, l1.x_qm_range_na) == (3, 25, 25)


def test_fahrenheit_keeps_its_scale_and_its_differences_are_kelvin():
    ds = series(x=([32, 50], "degF")).neon.assign_uncertainty(
        "x", xneon.Calibration(u_a1=1.8, u_a3=1.8)
    )
    l1 = ds.neon.aggregate("2s")
    assert [
        (l1[f"x_{x}"].item(), l1[f"x_{x}"].units)
        for x in ("mean", "variance", "expanded_uncertainty")
    ] == [(41, "degF"), (pytest.approx(50), "K2"), (pytest.approx(2 * 26**0.5), "K")]


def test_the_summary_is_the_same_at_both_levels():
    ds = series(x=[1, nan, 99, 4]).neon.flag("x", xneon.Thresholds(range=(0, 9)))
    for each in (ds, ds.neon.aggregate("2s")):
        assert each.neon.flag_summary().loc["x", "range"].tolist() == [25, 50, 25]
