"""Uncertainty through outages; pooling; days, months and years; and drift."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from support import assert_cf, assert_same, cli, joined, no_compute, quietly, series

import xneon
from xneon import Calibration, Thresholds
from xneon._science import missing

PROBE = Calibration(u_a1=0.1, u_a3=0.08)
POOLED_OTHERWISE = ("missing_data_uncertainty", "total_uncertainty")


def weather(start="2024-03-01", periods=4 * 720, freq="2min", seed=0, holes=6):
    """Flagged samples of a level, an amount and a direction, with outages and wild values."""
    random, times = np.random.default_rng(seed), pd.date_range(start, periods=periods, freq=freq)
    walk = random.normal(0, 0.2, periods).cumsum()
    values = {"t": 10 + walk, "rain": random.poisson(0.2, periods) / 5, "wind": 8 * walk % 360}
    values["t"][random.integers(periods, size=holes)] = 99
    for each in values.values():
        for first in random.integers(periods, size=holes):
            each[first : first + random.integers(1, 40)] = np.nan
    attrs = {
        "t": {"units": ["degC", "degF"][seed % 2]},
        "rain": {"units": "mm", "cell_methods": "time: sum"},
        "wind": {"units": "degree", "standard_name": "wind_from_direction"},
    }
    ds = xr.Dataset({x: ("time", values[x], attrs[x]) for x in values}, {"time": times})
    return flagged(ds)


def flagged(ds):
    ds = ds.neon.assign_uncertainty("t", PROBE)
    for name, limits in {"t": (-90, 90), "rain": (0, 9), "wind": (0, 360)}.items():
        ds = ds.neon.flag(name, Thresholds(range=limits, spike_window=None))
    return ds


@pytest.mark.parametrize("exponent", [0, 0.3, 1, 1.9])
@pytest.mark.parametrize("size", [5, 40, 700])
def test_the_variance_is_the_double_sum(exponent, size):
    random, slots = np.random.default_rng(size), np.arange(size)
    for share in (0.01, 0.3):
        mask = random.random(size) > share
        mask[random.integers(size) :][: size // 9 + 1] = False
        weights, lags = mask / mask.sum() - 1 / size, abs(slots[:, None] - slots)
        expected = -weights @ np.where(lags, lags**exponent, 0) @ weights
        assert_allclose(missing._by_outages(missing._outages(mask), size, exponent), expected, 1e-6)
        assert_allclose(missing._by_fourier(mask, exponent), expected, 1e-9)


@pytest.fixture(scope="module")
def outages():
    return runpy.run_path(Path(__file__).parents[1] / "benchmarks/outages.py")


def test_it_covers_the_error_of_real_windows(data, outages):
    for name, windows in list(outages["series"](data).items())[:7]:
        for cut, count in [(0.1, 1), (0.1, 4), (0.2, 1), (0.2, 4)]:
            covered, ratio = outages["trial"](windows, cut, count, 600)
            assert covered >= (92 if cut <= 0.1 else 88), name
            assert ratio <= (2 if name == "white noise" else 1.6), name


@pytest.mark.parametrize("count", [1, 3, 150])
def test_it_is_the_error_of_a_random_walk(outages, count):
    walks = np.random.default_rng(0).normal(size=(500, 1500)).cumsum(axis=1)
    covered, ratio = outages["trial"](walks, 0.1, count, 500)
    assert (covered > 92, 0.9 < ratio < 1.2) == (True, True)


def test_full_windows_have_none_and_nearly_empty_ones_no_number():
    values = np.sin(np.arange(600.0)).reshape(6, 100)
    values[1, 3:], values[2], values[3, 50], values[4, 20:], values[5, 1::5] = (
        np.nan,
        np.nan,
        99,
        np.nan,
        np.nan,
    )
    ds = series(x=values.ravel()).neon.assign_uncertainty("x", PROBE)
    l1 = ds.neon.flag("x", Thresholds((-9, 9), spike_window=None)).neon.aggregate(
        "100s", origin="2020"
    )
    stated = l1.x_missing_data_uncertainty.values
    assert_array_equal(np.sign(stated[:4]), [0, np.nan, np.nan, 1])
    assert stated[4] > 5 * stated[5] > 0
    assert_allclose(l1.x_total_uncertainty, np.hypot(l1.x_expanded_uncertainty, 2 * stated))


def test_a_record_that_begins_late_is_like_one_with_missing_values():
    ds = series(x=np.random.default_rng(0).normal(size=180).cumsum())
    holed = ds.where((ds.time >= ds.time[17]) & (ds.time < ds.time[150]))
    assert_same(ds.isel(time=slice(17, 150)).neon.aggregate("1min"), holed.neon.aggregate("1min"))


def test_a_direction_has_that_of_its_angles_and_an_amount_none():
    ds = weather(periods=600)
    ds["plain"] = ((ds.wind + 180) % 360).drop_attrs().assign_attrs(units="m")
    l1 = ds.neon.aggregate("1h", ["wind", "plain", "rain"])
    assert_allclose(l1.wind_missing_data_uncertainty, l1.plain_missing_data_uncertainty, 1e-6)
    assert_array_equal(l1.rain_missing_data_uncertainty, np.where(l1.rain_count == 30, 0, np.nan))


@pytest.mark.parametrize("seed", range(8))
def test_days_from_half_hours_equal_days_from_samples(tmp_path, seed):
    ds = weather("2024-03-09T05:14", seed=seed)
    zone, window = [None, "America/Denver", "+05:30"][seed % 3], ["1D", "month"][seed // 6]
    if seed in (2, 3):  # several readings in some slots, and a rate that fits no window
        ticks = np.cumsum(np.random.default_rng(seed).choice([50, 70, 420], ds.sizes["time"]))
        times = (
            ds.time.values[0].astype("M8[ns]")
            + (ticks if seed == 2 else 70 * np.arange(ticks.size)) * 10**9
        )
        ds = ds[["t", "rain", "wind"]].assign_coords(time=times.astype("M8[ns]"))
        ds = xr.Dataset({x: v.assign_attrs(ancillary_variables="") for x, v in ds.items()})
        ds = flagged(ds.neon.regularize("2min", "all") if seed == 2 else ds)
    halves = ds.neon.aggregate("30min")
    halves = xr.load_dataset(halves.neon.to_netcdf(tmp_path / "l1.nc")) if seed % 2 else halves
    pooled = halves.neon.aggregate(window, timezone=zone, keep_failed=True)
    direct = ds.neon.aggregate(window, timezone=zone)
    assert {x: pooled[x].attrs.get("units") for x in pooled} == {
        x: direct[x].attrs.get("units") for x in direct
    }
    rough = ["wind_variance", "wind_standard_error"]
    assert_allclose(pooled[rough].to_array(), direct[rough].to_array(), 1e-3)
    others = [x for x in direct if x not in rough and not x.endswith(POOLED_OTHERWISE)]
    assert_same(pooled[others], direct[others], 2e-3 if seed == 3 else 1e-9)


def test_failed_windows_count_as_missing_and_the_systematic_part_stays():
    halves = weather(holes=0).neon.aggregate("30min")
    halves.t_qf_final[5:9] = 1
    halves.t_expanded_uncertainty[20] = 2 * np.hypot(halves.t_standard_error[20], 0.5)
    day = halves.neon.aggregate("1D").isel(time=0)
    kept = halves.isel(time=np.r_[:5, 9:48])
    assert_allclose([day.t_mean, day.t_count], [kept.t_mean.mean(), 44 * 15])
    assert_allclose([day.t_qm_alpha, day.t_qm_null_fail], 100 * 4 / 48)
    assert_allclose(day.t_expanded_uncertainty, 2 * np.hypot(day.t_standard_error, 0.5))
    assert (day.t_missing_data_uncertainty > 0, day.rain_missing_data_uncertainty) == (True, 0)
    for same in (halves.neon.mask(), halves.drop_isel(time=range(5, 9))):
        assert_same(
            same.neon.aggregate("1D", "t", keep_failed=True), halves.neon.aggregate("1D", "t")
        )


def test_pooled_means_cover_their_error():
    whole = weather(periods=150 * 720, holes=0)[["t"]].drop_attrs()
    whole["t"] = whole.t.assign_attrs(units="K")
    random, values = np.random.default_rng(0), whole.t.values.copy()
    for first in random.integers(values.size, size=900):
        values[first : first + random.choice([1, 5, 40])] = np.nan
    days = whole.assign(t=whole.t.copy(data=values)).neon.aggregate("30min").neon.aggregate("1D")
    errors = days.t_mean - whole.t.resample(time="D").mean()
    stated = days.t_missing_data_uncertainty
    assert (abs(errors) <= 2 * stated).mean() >= 0.92
    assert 0.8 < np.sqrt((stated**2).mean() / (errors**2).mean()) < 1.6


@pytest.mark.parametrize(
    ("table", "name", "column"),
    [("RH", "temperature", "tempRH"), ("TAAT", "air_temperature", "tempTriple")],
)
def test_a_month_of_neons_table(data, tmp_path, table, name, column):
    (path,) = data.glob(f"neon/portal/*{table}_30min*")
    frame = pd.read_csv(path)
    frame = frame[frame["finalQF" if table == "TAAT" else f"{column}FinalQF"] == 0]
    month = xneon.open_portal(path).neon.aggregate("month")
    expected = np.average(frame[f"{column}Mean"], weights=frame[f"{column}NumPts"])
    assert_allclose(month[f"{name}_mean"], [expected], 1e-12)
    assert month[f"{name}_maximum"] == frame[f"{column}Maximum"].max()
    assert month[f"{name}_total_uncertainty"] >= month[f"{name}_expanded_uncertainty"] > 0.05
    assert_cf(month.neon.to_netcdf(tmp_path / "month.nc"))


@pytest.mark.parametrize(
    "zone", ["America/Denver", "Europe/Berlin", "America/Santiago", "Australia/Lord_Howe", None]
)
def test_the_calendar_agrees_with_pandas(tmp_path, zone):
    ds = weather("2023-11-20", 400 * 48, "30min")
    local = ds.neon.mask().t.to_series().tz_localize("UTC").tz_convert(zone or "UTC")
    days = ds.neon.aggregate("1D", timezone=zone)
    hours = np.ptp(days.time_bounds.values, axis=1) / np.timedelta64(1, "h")
    assert len(set(hours)) == (3 if zone else 1)
    for window, unit in (("1D", "D"), ("month", "M"), ("year", "Y")):
        groups = local.groupby(local.index.tz_localize(None).to_period(unit))
        for l1 in (
            ds.neon.aggregate(window, timezone=zone),
            days.neon.aggregate(window, timezone=zone, keep_failed=True),
        ):
            assert_allclose(l1.t_mean, groups.mean(), 1e-12)
            assert_array_equal(l1.t_count, groups.count())
            assert (
                list(l1.indexes["time"][1:]) == [x.index[0].tz_convert(None) for _, x in groups][1:]
            )
            assert_array_equal(l1.time_bounds[1:, 0], l1.time_bounds[:-1, 1])
        if zone == "Europe/Berlin":
            assert_cf(l1.neon.select("t").neon.to_netcdf(tmp_path / f"{window}.nc"))
            band = l1.neon.plot("t").collections[0].get_paths()
            top = max(path.vertices[:, 1].max() for path in band)
            assert_allclose(top, (l1.t_mean + l1.t_total_uncertainty).max())
    if zone == "Europe/Berlin":
        assert cli("report", tmp_path, "-o", tmp_path / "r.html").returncode == 0
        assert all(x in (tmp_path / "r.html").read_text() for x in ("month", "year"))


def test_chunks_and_levels_change_nothing():
    ds = xr.concat([weather(seed=0), weather(seed=2)], "level")

    def chain(x):
        halves = x.neon.aggregate("30min")
        return (
            halves,
            halves.neon.aggregate("1D", timezone="Europe/Berlin"),
            x.neon.aggregate("month"),
        )

    with no_compute():
        lazy = chain(ds.chunk(time=333, level=1))
    for found, expected in zip(lazy, chain(ds.isel(level=1)), strict=True):
        assert_same(found.isel(level=1), expected)


@pytest.mark.parametrize(
    ("window", "options", "message"),
    [
        ("1D", {"timezone": "+05:30"}, r"lies across a border of window='1D' in the zone \+05:30"),
        ("90min", {}, "lies across"),
        ("10min", {}, "lies across"),
        ("1D", {"timezone": "Mars/Olympus"}, "timezone='Mars/Olympus' is not known"),
        ("monthly", {}, "give 'month' or 'year'"),
        ("month", {"origin": "2024-03-05"}, "Leave origin out"),
        ("1D", {"exclude": ["range"]}, "judge samples"),
    ],
)
def test_what_cannot_be_pooled(window, options, message):
    with pytest.raises(xneon.XneonError, match=message):
        weather().neon.aggregate("1h").neon.aggregate(window, **options)


def test_a_statistic_that_is_named_in_full_is_a_series_of_its_own():
    hours = weather(holes=0).neon.aggregate("1h")
    found = hours.neon.aggregate("1D", "t_maximum").t_maximum_mean
    assert_allclose(found, hours.t_maximum.resample(time="D").mean())
    hours.t_qf_final[:12] = 1
    assert hours.neon.aggregate("1D", "t_maximum").t_maximum_count[0] == 12
    with pytest.warns(xneon.XneonWarning, match=r"To pool the windows, name only .* 't'"):
        hours.neon.aggregate("1D", "t_mean")


LIMITS = {"step": "flag", "var": "t", "thresholds": {"step": 0.5, "spike_window": False}}


@pytest.mark.parametrize("period", ["day", "month", "year"])
@pytest.mark.parametrize(
    "steps",
    [
        [LIMITS, {"window": ["6h", "1D", "month", "year"], "timezone": "Pacific/Auckland"}],
        [
            LIMITS,
            {"window": "3h"},
            {"window": ["1D", "7D", "month"]},
            {"window": "year"},
            {"step": "mask"},
        ],
    ],
)
def test_archives_equal_memory(tmp_path, period, steps):
    start, count = ("2023-12-29", 6) if period == "day" else ("2023-11-20", 140)
    ds = weather(start, count * 48, "30min")[["t"]].drop_attrs()
    ds["t"] = ds.t.assign_attrs(units="degC")
    content = {"steps": [{"step": "aggregate"} | x for x in steps], "output": {"period": period}}
    for number, part in enumerate(np.array_split(np.arange(ds.sizes["time"]), 3)[::-1]):
        path = ds.isel(time=part).neon.to_netcdf(tmp_path / f"l0/{number}.nc")
        summary = xneon.reprocess(content, path, tmp_path / "l1", prune=True)
        assert summary.warnings == []
    for name, expected in ds.neon.process(content).items():
        assert_same(joined(tmp_path / "l1", f"*_{name}.nc"), expected)


def test_an_archive_of_l1_is_pooled(tmp_path):
    hours = weather("2024-01-20", 80 * 48, "30min").neon.aggregate("1h")
    for month in ("2024-01", "2024-03", "2024-04"):
        hours.sel(time=month).neon.to_netcdf(tmp_path / f"l1/{month}.nc")
    content = {"steps": [{"step": "aggregate", "window": "month", "variables": ["t", "wind"]}]}
    assert len(xneon.reprocess(content, tmp_path / "l1", tmp_path / "months").written) == 4
    expected = xneon.open_l0(tmp_path / "l1").neon.aggregate("month", ["t", "wind"])
    assert_same(joined(tmp_path / "months", "*.nc"), expected)


@pytest.mark.parametrize("step", ["calibrate", "assign_uncertainty"])
def test_drift_grows_from_each_certificate(step):
    years = np.array([0, 0.5, 1, 1.5, 2, 3.5])
    ds = series(years * 365.25 * 86400, x=[1, 1, 1, np.nan, 1, 1])
    common = {"coefficients": [0, 1], "u_a1": 0.4, "u_a3": 0.3}
    dated = [
        Calibration(
            **common, u_drift="0.9 degF", valid_from="2020", valid_to="2021", certificate=1
        ),
        Calibration(
            **common, u_drift=0.2, valid_from="2020-12-31T06:00", valid_to="2022", certificate=2
        ),
    ]
    drift = np.array([0, 0.25, 0, np.nan, 0.2, 0.5])
    for each in (ds, ds.chunk(time=2)):
        found = getattr(each.neon, step)("x", dated)
        assert_allclose(found.x_uncertainty, np.hypot(0.4, drift), atol=1e-12)
        assert_allclose(found.x_systematic_uncertainty, np.hypot(0.3, drift), atol=1e-12)
        assert_allclose(found.neon.budget("x").contribution.sel(source="drift"), drift, atol=1e-12)
    with pytest.raises(xneon.XneonError, match="u_drift counts from valid_from"):
        Calibration(u_drift=0.1)


def test_the_drift_of_one_thermometer_in_three_has_its_share():
    ds = series([365.25 * 86400], a=[1], b=[1], c=[1])
    for name, drift in zip("abc", (0.3, 0, 0), strict=True):
        ds = ds.neon.assign_uncertainty(
            name, Calibration(u_a1=0.1, u_drift=drift, valid_from="2020")
        )
    budget = ds.neon.fuse_traats(["a", "b", "c"]).neon.budget("air_temperature")
    assert_allclose(budget.contribution.sel(source="drift"), 0.1)


def test_the_budget_shows_what_dominates():
    ds = weather(holes=0)
    with quietly():
        l1 = ds.drop_isel(time=range(100, 400)).neon.aggregate("1D")
    budget = l1.neon.budget("t")
    assert list(budget.share.idxmax("source").values[:2] == "missing_data") == [True, False]
    assert_allclose(budget.expanded_uncertainty, l1.t_total_uncertainty)


@pytest.mark.parametrize(("scatter", "are_known"), [(10, True), (100, False)])
def test_pooled_extremes_of_a_direction_are_right_or_missing(scatter, are_known):
    ds = weather(holes=0).neon.select("wind")
    ds.wind.values[:] = np.random.default_rng(0).normal(350, scatter, ds.wind.size) % 360
    pooled = ds.neon.aggregate("6h").neon.aggregate("1D", keep_failed=True)
    for name in ("wind_minimum", "wind_maximum"):
        assert_allclose(pooled[name], ds.neon.aggregate("1D")[name].where(are_known))


def test_a_statistic_of_local_days_names_their_zone():
    days = weather("2024-01-29", 6 * 48, "30min").neon.aggregate("1D", timezone="Asia/Tokyo")
    with pytest.warns(xneon.XneonWarning, match="Give timezone='Asia/Tokyo'"):
        days.neon.aggregate("month", "t_maximum")
    assert days.neon.aggregate("month", "t_maximum", timezone="Asia/Tokyo").sizes["time"] == 2
