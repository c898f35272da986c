import itertools

import numpy as np
import pandas as pd
import pytest
import slow
from hypothesis import given
from hypothesis import strategies as st
from numpy import inf, nan
from numpy.testing import assert_array_equal
from support import TESTS, TOO_SHORT, at, series

import xneon
from xneon import Thresholds

pytestmark = TOO_SHORT

ARIK = {"relativeHumidity": "%", "temperature": "degC", "dewPoint": "degC"}


@st.composite
def signals(draw, longest=70):
    """Smooth, constant, coarse, tied or wild data, with holes, spikes and stuck runs."""
    rng, n = np.random.default_rng(draw(st.integers(0, 2**32))), draw(st.integers(1, longest))
    values = [
        lambda: np.cumsum(rng.normal(0, 0.2, n)),
        lambda: np.full(n, 3.0),
        lambda: np.round(np.cumsum(rng.normal(0, 0.3, n))),
        lambda: rng.integers(3, size=n) / 2,
        lambda: rng.standard_cauchy(n),
        lambda: 1e6 + rng.normal(0, 1e-3, n),
    ][draw(st.integers(0, 5))]()
    for _ in range(draw(st.integers(0, 8))):
        start = rng.integers(n)
        length = rng.choice([1, 1, 2, 5, n // 4])
        values[start : start + length] = rng.choice(
            [nan, nan, inf, -inf, values[start], values[start] + rng.normal(0, 4)]
        )
    return values


def flags(values, test, seconds=None, **limits):
    ds = series(seconds, x=values)
    ds = ds if seconds is None else ds.neon.regularize("1s", keep="all")
    return ds.neon.flag("x", Thresholds(**limits))[f"x_qf_{test}"].values


@given(signals(), st.integers(1, 6), st.sampled_from([0, 0.3, 0.5, 1]))
def test_null_gap_range_and_step_equal_brute_force(values, length, limit):
    result = series(x=values).neon.flag("x", Thresholds(range=(-limit, 1), step=limit, gap=length))
    assert_array_equal(result.x_qf_null, ~np.isfinite(values))
    assert_array_equal(result.x_qf_gap, slow.gap(values, length))
    assert_array_equal(result.x_qf_range, slow.in_range(values, -limit, 1))
    assert_array_equal(result.x_qf_step, slow.step(values, limit))


@given(signals(), st.sampled_from([0, 0.1, 0.5, 1, 2]), st.integers(1, 15), st.booleans())
def test_persistence_equals_brute_force(values, change, duration, uneven):
    seconds = np.cumsum(np.resize([0.25, 1, 0, 0.75], values.size)) if uneven else None
    times = np.arange(values.size) if seconds is None else seconds
    found = flags(
        values, "persistence", seconds, persistence_change=change, persistence_time=duration
    )
    assert_array_equal(found, slow.persistence(values, times, 1, change, duration))


@given(signals(longest=400), st.sampled_from([0, 0.1, 0.5, 2, 4]), st.integers(32, 70))
def test_persistence_with_the_screen_equals_brute_force(values, change, duration):
    found = flags(values, "persistence", persistence_change=change, persistence_time=duration)
    assert_array_equal(found, slow.persistence(values, np.arange(values.size), 1, change, duration))


@pytest.mark.parametrize("duration", [32, 33, 39.5])
@pytest.mark.parametrize("holes", [False, True])
def test_a_stretch_that_just_lasts_is_stuck_wherever_it_lies(duration, holes):
    for start, length in itertools.product(range(61), (int(np.ceil(duration)) - x for x in (0, 1))):
        values, expected = np.arange(100.0), np.zeros(100)
        values[start : start + length], expected[start : start + length] = -5, length >= duration
        if holes:
            values[start + 1 : start + length - 1] = nan
            expected[start + 1 : start + length - 1] = -1
        found = flags(values, "persistence", persistence_change=0.5, persistence_time=duration)
        assert_array_equal(found, expected)


@given(
    signals(),
    st.integers(4, 24),
    st.sampled_from([0.5, 2, 7]),
    st.sampled_from([0, 0.1, 0.2, 1]),
    st.integers(1, 5),
)
def test_spike_a_equals_brute_force(values, window, mads, missing, group):
    found = flags(
        values,
        "spike",
        spike_window=window,
        spike_mad=mads,
        spike_missing=missing,
        spike_group=group,
    )
    assert_array_equal(found, slow.spike(values, window, mads, missing, group))


@given(
    signals(longest=900),
    st.integers(100, 260),
    st.sampled_from([1, 3, 7]),
    st.sampled_from([0.1, 0.6]),
)
def test_spike_a_with_the_histogram_equals_brute_force(values, window, mads, missing):
    found = flags(values, "spike", spike_window=window, spike_mad=mads, spike_missing=missing)
    assert_array_equal(found, slow.spike(values.tolist(), window, mads, missing, 4))


@pytest.mark.parametrize("noise", ["normal", "uniform", "standard_cauchy"])
def test_spikes_of_every_size_are_judged_as_by_brute_force(noise):
    values = getattr(np.random.default_rng(3), noise)(size=1500)
    values[::15] += np.geomspace(0.5, 200, 100) * np.resize([1, -1], 100)
    found = flags(values, "spike", spike_window=101, spike_mad=3)
    assert 20 < (found == 1).sum() < 300
    assert_array_equal(found, slow.spike(values.tolist(), 101, 3, 0.1, 4))


@given(signals(), st.integers(4, 24), st.sampled_from([0.5, 2, 7]), st.integers(1, 9))
def test_spike_b_equals_brute_force(values, window, mads, stride):
    starts = {i for i in range(values.size) if (1_577_836_800 + i) % stride == 0}
    found = flags(
        values, "spike", spike_window=window, spike_mad=mads, spike_method="B", spike_stride=stride
    )
    assert_array_equal(found, slow.spike(values, window, mads, 0.1, 4, starts))


def test_an_outage_does_not_lengthen_the_flat_stretch_before_it():
    found = flags(
        [1, 1, 1, *[nan] * 9, 5], "persistence", persistence_change=0.1, persistence_time="5s"
    )
    assert_array_equal(found[:3], 0)


@pytest.mark.parametrize(("values", "spike", "gap"), [([nan] * 5, -1, 1), ([1.0], -1, 0)])
def test_a_missing_or_short_series_is_no_error(values, spike, gap):
    assert set(flags(values, "spike")) == {spike}
    assert set(flags(values, "gap")) == {gap}


@pytest.mark.filterwarnings("ignore:flag replaces")
def test_flagging_again_replaces_the_flags():
    once = series(x=[0, 9]).neon.flag("x", Thresholds(step=1))
    twice = once.neon.flag("x", Thresholds(range=(0, 1), spike_window=None))
    assert twice.x.ancillary_variables.split() == ["x_qf_null", "x_qf_gap", "x_qf_range"]
    assert set(twice) == {"x", *twice.x.ancillary_variables.split()}


def test_dated_thresholds_each_see_across_their_border():
    sets = [Thresholds(step=5, valid_to=at(2)), Thresholds(step=1, valid_from=at(2))]
    assert_array_equal(series(x=[0, 2, 4, 4]).neon.flag("x", sets).x_qf_step, [0, 0, 1, 0])


def test_seasonal_thresholds_outrank_annual_ones():
    sets = [Thresholds(range=(0, 1), season=(360, 2)), Thresholds(range=(0, 9))]
    ds = series(86400 * np.arange(4), x=[5] * 4)
    assert_array_equal(ds.neon.flag("x", sets).x_qf_range, [1, 1, 0, 0])


def test_dates_without_thresholds_are_not_evaluated():
    with pytest.warns(xneon.XneonWarning, match="No thresholds apply"):
        result = series(x=[5, 5]).neon.flag("x", Thresholds(range=(0, 1), valid_from=at(1)))
    assert_array_equal(result.x_qf_range, [-1, 1])


def neon_flags(ds, data):
    for name in ARIK:
        ds = ds.neon.flag(
            name, Thresholds.from_neon(data / "neon/hmp155_ARIK_thresholds.json", name)
        )
    return ds


def test_all_18_flags_equal_neons(data):
    ds = xneon.open_l0(data / "neon/hmp155_ARIK", units=ARIK).neon.regularize("2s")
    day = neon_flags(ds, data).sel(time="2020-01-02")
    theirs = pd.read_parquet(data / "neon/hmp155_ARIK_flags_2020-01-02.parquet")
    for name in ARIK:
        for test in TESTS:
            assert_array_equal(day[f"{name}_qf_{test}"], theirs[f"{name}{test.title()}QF"])


@pytest.mark.parametrize("chunks", [None, {"time": 20_000}])
@pytest.mark.filterwarnings("ignore:.*has values of -999")  # which the range test must find
def test_the_damaged_days_get_their_expected_flags(data, chunks):
    ds = neon_flags(
        xneon.open_l0(data / "neon/hmp155_ARIK_damaged.nc", chunks=chunks), data
    ).compute()
    for name in ARIK:
        for test in TESTS:
            assert_array_equal(ds[f"{name}_qf_{test}"], ds[f"expected_{name}_{test}"])


def test_a_range_may_be_open_at_one_end():
    ds = series(x=[-1e9, 5, 6]).neon.flag("x", xneon.Thresholds(range=(None, "5 degC")))
    assert_array_equal(ds.x_qf_range, [0, 0, 1])
