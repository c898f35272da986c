import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy import nan
from numpy.testing import assert_array_equal
from support import PRT, assert_same, at, series

import xneon

readings = st.lists(
    st.tuples(st.integers(0, 400), st.sampled_from([nan, 1.0, 2.0, 3.0])), min_size=1, max_size=60
)


@given(readings, st.sampled_from(["first", "last"]), st.integers(1, 30))
def test_equals_pandas(rows, keep, chunk):
    ds = series([tenth / 10 for tenth, _ in rows], x=[value for _, value in rows])
    slots = ds.x.to_series().sort_index(kind="stable").resample("2s", origin="epoch")
    expected = getattr(slots, keep)()
    for each in (ds, ds.chunk(time=chunk)):
        result = each.neon.regularize("2s", keep)
        assert_array_equal(result.time, expected.index)
        assert_array_equal(result.x, expected)


def test_keep_all_adds_one_missing_sample_for_each_empty_slot():
    result = series([200, 10, 50, 50], x=[4, 1, 2, 3]).neon.regularize("1min", keep="all")
    assert_array_equal(result.time, at([10, 50, 50, 60, 120, 200]))
    assert_array_equal(result.x, [1, 2, 3, nan, nan, 4])


def test_start_and_end_extend_and_cut():
    result = series([2, 3, 9], x=[1, 2, 3]).neon.regularize("1s", start=at(0), end=at(5))
    assert_array_equal(result.x, [nan, nan, 1, 2, nan])


def test_flags_and_uncertainties_follow_the_sample_that_stands():
    ds = series([0.1, 0.6, 2.5], r=([nan, 109, 110], "ohm"), status=([1, 0, 0], None))
    result = ds.neon.calibrate("r", PRT).neon.flag_sensor_error("r", "status").neon.regularize("1s")
    assert result.r_qf_sensor_error.dtype == np.int8
    assert_array_equal(result.r_qf_sensor_error, [0, -1, 0])
    assert_array_equal(result.r_uncertainty.isnull(), [False, True, False])


def test_a_step_regularizes_with_one_warning():
    ds = series([0.3, 2.31, 6.29, 4.3, 4.4, 10.3, 12.3], x=range(7))
    with pytest.warns(xneon.XneonWarning, match="interval, 2s") as caught:
        result = ds.neon.flag("x", xneon.Thresholds(spike_window=None)).neon.aggregate("1min")
    assert len(caught) == 1
    assert_same(
        result,
        ds.neon.regularize("2s")
        .neon.flag("x", xneon.Thresholds(spike_window=None))
        .neon.aggregate("1min"),
    )


@pytest.mark.parametrize("stray", ["1970-01-01", "2099-01-01"])
def test_a_stray_timestamp_is_named_and_can_be_cut_off(stray):
    ds = series(x=range(10))
    ds = ds.assign_coords(time=np.append(ds.time.values[:-1], np.datetime64(stray, "ns")))
    with pytest.raises(xneon.XneonError, match=f"{stray}.*start=.*end="):
        ds.neon.regularize("1s")
    assert ds.neon.regularize("1s", start=at(0), end=at(9)).x.count() == 9


def test_an_enormous_grid_is_refused():
    with pytest.raises(xneon.XneonError, match=r"slots.*longer interval"):
        series([0, 86400], x=[1, 2]).neon.regularize("1us")


@pytest.mark.parametrize(
    "change",
    [
        lambda ds: ds.rename(time="when"),
        lambda ds: ds.assign_coords(time=ds.time.values.astype("M8[s]")),
        lambda ds: ds.assign_coords(
            time=pd.DatetimeIndex(ds.time.values, tz="UTC").tz_convert("Asia/Tokyo")
        ),
        lambda ds: ds.swap_dims(time="obs"),
    ],
)
def test_time_is_found_in_any_form(change):
    l1 = change(series(x=range(120))).neon.aggregate("1min")
    assert_array_equal(l1.x_mean, [29.5, 89.5])
    assert_array_equal(l1.time_bounds[:, 0], at([0, 60]))


def test_of_two_time_axes_the_marked_one_is_regularized():
    ds = xr.merge(
        [series([0, 2], x=[1, 2]).rename(time="a"), series([0, 2], y=[1, 2]).rename(time="b")]
    )
    with pytest.raises(xneon.XneonError, match="axis='T'"):
        ds.neon.regularize("1s")
    ds.b.attrs["axis"] = "T"
    assert dict(ds.neon.regularize("1s").sizes) == {"a": 2, "b": 3}
