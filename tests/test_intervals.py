"""A record that covers an interval falls in the slot and window that hold the interval."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from support import assert_cf, assert_same, at, joined, no_compute, quietly, series

import xneon
from xneon import Calibration, Thresholds

ARM = ["gucmetM1.b1.20230301.000000.cdf", "bnfmetwxtS13.b1.20250619.000100.nc"]


def bounded(offsets=(-1800, 0), seconds=None, values=(1, 2, 3, 4)):
    seconds = 1800 * np.arange(len(values)) if seconds is None else np.array(seconds)
    ds = series(seconds, x=list(values))
    ds["limits"] = ("time", "nv"), at(seconds[:, None] + offsets)
    ds.time.attrs["bounds"] = "limits"
    return ds


def toa5(path, start, rows, processing="Avg", minutes=30):
    times = pd.date_range(start, periods=len(rows), freq=f"{minutes}min")
    lines = ['"TOA5","A","CR1000","1","os","prog","2","Table"', '"TIMESTAMP","x"', '"TS","Deg C"']
    lines += [f'"","{processing}"', *(f'"{t}",{x}' for t, x in zip(times, rows, strict=True))]
    path.parent.mkdir(exist_ok=True)
    path.write_text("\n".join(lines) + "\n")
    return path


@pytest.mark.parametrize(
    "change",
    [
        lambda ds: ds,
        lambda ds: ds.neon.regularize("30min"),
        lambda ds: ds.set_coords("limits"),
        lambda ds: ds.transpose("nv", "time"),
        lambda ds: ds.rename(limits="other"),
        lambda ds: ds.rename(time="t"),
        lambda ds: ds.where(ds.x > 1),
        lambda ds: ds.expand_dims(level=[1, 2]).transpose("time", ...),
        lambda ds: ds.neon.select("x"),
        lambda ds: ds.neon.flag("x", Thresholds(spike_window=None)),
    ],
)
@pytest.mark.parametrize("lazy", [False, True])
def test_means_that_end_at_their_stamps(change, lazy):
    ds = change(bounded())
    with no_compute():
        l1 = (ds.chunk(1) if lazy else ds).neon.aggregate("1h")
    assert_array_equal(l1.time_bounds[:, 0], at([-3600, 0, 3600]))
    assert_array_equal(l1.x_mean[1:].values.reshape(2, -1)[:, 0], [2.5, 4])


@pytest.mark.parametrize(
    ("stamps", "means"),
    [("end", [1, 2.5, 4]), ("start", [1.5, 3.5]), ("instant", [1.5, 3.5]), (None, [1, 2.5, 4])],
)
@pytest.mark.parametrize("kind", ["toa5", "netcdf"])
def test_the_reader_adds_bounds_and_keeps_the_stamps(tmp_path, stamps, means, kind):
    path = toa5(tmp_path / "a.dat", "2020-01-01", [1, 2, 3, 4])
    if kind == "netcdf":
        path = bounded().neon.to_netcdf(tmp_path / "a.nc")
    ds = xneon.open_l0(path, stamps=stamps)
    assert_array_equal(ds.time, at(1800 * np.arange(4)))
    assert_array_equal(ds.neon.aggregate("1h").x_mean, means)
    assert_cf(saved := ds.neon.to_netcdf(tmp_path / "saved.nc"))
    assert_array_equal(xr.load_dataset(saved).neon.aggregate("1h").x_mean, means)


def test_stamps_in_the_middle_and_in_a_recipe():
    steps = [{"step": "regularize", "interval": "30min"}, {"step": "aggregate", "window": "1h"}]
    for stamps, first in (("middle", 900), ("end", 1800)):
        ds = series(first + 1800 * np.arange(4), x=[1, 2, 3, 4])
        l1 = ds.neon.process({"input": {"stamps": stamps}, "steps": steps})["1h"]
        assert_array_equal(l1.x_mean, [1.5, 3.5])


def test_a_table_of_samples_has_no_bounds(tmp_path):
    assert list(xneon.open_l0(toa5(tmp_path / "a.dat", "2020-01-01", [1, 2], "Smp")).coords) == [
        "time"
    ]


@pytest.mark.parametrize("time", [None, "TIMESTAMP_END"])
def test_two_stamps(tmp_path, time):
    rows = ["202001010000,202001010030,1", "202001010030,202001010100,2"]
    (tmp_path / "a.csv").write_text("\n".join(["TIMESTAMP_START,TIMESTAMP_END,TA", *rows]))
    ds = xneon.open_l0(tmp_path / "a.csv", units={"TA": "degC"}, time=time)
    assert_array_equal(ds.time_bounds, at([[0, 1800], [1800, 3600]]))
    assert_array_equal(ds.neon.aggregate("1h", "TA").TA_mean, [1.5])


def test_every_step_takes_a_record_by_its_interval_and_leaves_its_stamp():
    later = Calibration([10, 1], valid_from=at(0), certificate=2)
    ds = bounded().neon.calibrate("x", [Calibration([0, 1]), later])
    ds = ds.neon.flag_review("x", [(at(2000), at(2100))])
    ds = ds.neon.flag_when("x", "own", ds.x > 13)
    ds = ds.neon.flag_when("x", "door", xr.DataArray([1, 0], {"time": at([0, 3600])}))
    assert_array_equal(ds.time, bounded().time)
    assert_array_equal(ds.x, [1, 12, 13, 14])
    assert_array_equal(ds.x_qf_review, [0, 0, 1, 0])
    assert_array_equal(ds.x_qf_own, [0, 0, 0, 1])
    assert_array_equal(ds.x_qf_door, [-1, 1, 1, 0])


def test_holes_jitter_and_a_lone_record():
    ds = bounded(seconds=[1799.998, 3600.002, 7200], values=[1, 2, 4]).neon.regularize("30min")
    assert_array_equal(ds.x, [1, 2, np.nan, 4])
    assert_array_equal(ds.time_bounds[2], at([3600, 5400]))
    assert bounded(values=[1]).neon.aggregate("1h").x_qm_null_fail == 50


@pytest.mark.parametrize(
    ("ds", "message"),
    [
        (bounded()[["x"]], "'time' has lost its bounds 'limits'.*ds.neon.select"),
        (
            bounded().assign_coords(time=lambda x: x.time.copy(data=at([1e5, 2e5, 3e5, 4e5]))),
            "outside",
        ),
        (bounded((-900, 900)), "lie across the borders of windows of 1h"),
    ],
)
def test_bounds_that_cannot_be_honoured_are_named(ds, message, tmp_path):
    for each in (ds, xneon.open_l0(ds.neon.to_netcdf(tmp_path / "a.nc"))):
        with pytest.warns(xneon.XneonWarning, match=message) as caught:
            each.neon.aggregate("2D" if message == "outside" else "1h")
        assert len(caught) == 1


def test_a_source_that_has_lost_its_bounds_is_named():
    hourly = bounded((-3600, 0), [0, 3600], [1, 2])
    with pytest.warns(xneon.XneonWarning, match="time axis of 'x' has lost its bounds"):
        bounded().neon.flag_when("x", "big", hourly.x, above=1)
    ds = bounded().neon.flag_when("x", "big", hourly.neon.regularize("1h").x, above=1)
    assert_array_equal(ds.x_qf_big, [0, 1, 1, -1])


@pytest.mark.parametrize(
    ("offsets", "window", "message"),
    [
        ((0, -1800), "1h", "'limits' run backward.*stamps="),
        ((-3600, 0), "2h", "'limits' overlap.*stamps="),
        ((-1800, 0), "10min", "shorter than a record of 'x'.*Choose a longer window"),
    ],
)
def test_bad_bounds(offsets, window, message):
    with pytest.raises(xneon.XneonError, match=message):
        bounded(offsets).neon.aggregate(window)


@pytest.mark.parametrize("grid", [[], [{"step": "regularize", "interval": "30min"}]])
def test_archives_cut_periods_by_the_same_rule(tmp_path, grid):
    for day in (1, 2):
        toa5(tmp_path / f"l0/{day}.dat", f"2020-01-0{day} 00:30", range(day, day + 48), "Tot")
    content = {"steps": [*grid, {"step": "aggregate", "window": "1D"}], "output": {"period": "day"}}
    assert len(xneon.reprocess(content, tmp_path / "l0", tmp_path / "l1").written) == 2
    l1 = joined(tmp_path / "l1", "*.nc")
    assert_array_equal(l1.x_sum, [sum(range(1, 49)), sum(range(2, 50))])
    assert_same(l1, xneon.open_l0(tmp_path / "l0").neon.process(content)["1D"])


def test_tables_of_different_lengths_on_one_axis_are_named(tmp_path):
    toa5(tmp_path / "a.dat", "2020-01-01 00:30", [1, 2, 3, 4])
    toa5(tmp_path / "b.dat", "2020-01-01 01:00", [5, 6], minutes=60)
    with pytest.warns(xneon.XneonWarning, match="records of different lengths"):
        ds = xneon.open_l0(tmp_path, rename={"b.dat": {"x": "y"}})
    assert_array_equal(ds.neon.aggregate("1h").y_mean, [5, 6])


@pytest.mark.parametrize(
    ("table", "window", "temperature"),
    [("hourly", "1h", "AirTC_Avg"), ("daily", "1D", "T107_C_Avg")],
)
def test_a_real_logger_gives_its_own_longer_tables(data, table, window, temperature):
    theirs = pd.read_csv(
        data / f"stations/saeon/{table}.dat", skiprows=[0, 2, 3], index_col=0, parse_dates=True
    )
    l1 = xneon.open_l0(data / "stations/saeon/five_minutes.dat").neon.aggregate(window)
    l1 = l1.sel(time=theirs.index.values - pd.Timedelta(window))
    whole = l1.RH_qm_null_fail.values == 0
    l1, theirs = l1.isel(time=whole), theirs[whole]
    assert whole.sum() >= whole.size - 1
    assert_allclose(l1[f"{temperature}_mean"], theirs[temperature], atol=0.01, rtol=0)
    assert_allclose(l1.Rain_mm_Tot_sum, theirs.Rain_mm_Tot, atol=0.005, rtol=0)  # 4 digits stored
    off = (l1.WindDir_D1_WVT_mean.values - theirs.WindDir_D1_WVT + 180) % 360 - 180
    assert (abs(off) <= 20).mean() >= 0.9
    assert "modulus_range" not in l1.WindDir_SD1_WVT_mean.attrs


@pytest.mark.parametrize("opener", [xneon.open_l0, xr.load_dataset])
@pytest.mark.parametrize("file", ARM)
def test_real_arm_days_equal_a_calculation_by_hand(data, file, opener):
    raw = xr.load_dataset(data / "stations" / file)
    with quietly():  # one of them has holes
        l1 = opener(data / "stations" / file).neon.aggregate("30min")
    windows = pd.DatetimeIndex(raw.time_bounds[:, 0].values).floor("30min")
    names = [name[3:] for name in raw if name.startswith("qc_")]
    for name in names:
        qc, bad = raw[f"qc_{name}"], 0
        for bit in range(1, 33):
            key = f"bit_{bit}_assessment"
            bad += (qc.attrs.get(key, raw.attrs.get(f"qc_{key}")) == "Bad") << bit - 1
        good = pd.Series(raw[name].where(qc & bad == 0).values.astype(float), windows)
        expected = good.groupby(level=0).mean()
        if name == "wdir_vec_mean":
            east, north = (f(np.radians(good)).groupby(level=0).mean() for f in (np.sin, np.cos))
            expected = np.degrees(np.arctan2(east, north)) % 360
        assert_array_equal(l1.time, expected.index)
        assert_array_equal(l1[f"{name}_count"], good.groupby(level=0).count())
        assert_allclose(l1[f"{name}_mean"], expected, rtol=1e-12)
    assert len(names) > 9


def test_a_sum_of_records_with_gaps_between_them(tmp_path):
    ds = xneon.open_l0(toa5(tmp_path / "a.dat", "2020-01-01 00:30", range(8), "Tot"))
    with pytest.warns(xneon.XneonWarning, match="each covers only 30min"):
        ds.isel(time=slice(None, None, 2)).neon.aggregate("2h")


def test_a_condition_from_before_regularize():
    ds = bounded()
    flagged = ds.neon.regularize("30min").neon.flag_when("x", "big", xr.where(ds.x > 2, 1, 0))
    assert_array_equal(flagged.x_qf_big, [0, 0, 1, 1])


def test_a_real_file_with_text_opens_lazily(data):
    path = data / "stations/GCNet_Summit_20120817.nc"
    xr.testing.assert_equal(xneon.open_l0(path, chunks={}), xneon.open_l0(path))
