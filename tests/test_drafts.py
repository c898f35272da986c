"""From a station's own files to L1: inspect, suggested thresholds, and the drafted recipe."""

import contextlib
import json
import tomllib

import numpy as np
import pytest
import xarray as xr
from support import cli, quietly, series

import xneon
from xneon._io.options import Options
from xneon._recipe.draft import draft

GML = ["site", "year", "month", "day", "hour", "wd (deg)", "ws (m/s)", "steady", "p (hPa)"]
GML += ["t2 (degC)", "t10 (degC)", "top (degC)", "rh (%)", "rain (mm/h)"]
# For each real file, its options, and variables that are known to be good.
REAL = {
    "stations/saeon/five_minutes.dat": ({}, "*"),
    "stations/saeon/hourly.dat": ({}, "*"),
    "stations/saeon/daily.dat": ({}, "*"),
    "stations/five_stations.csv": ({}, "Temperatuur Vochtigheid Luchtdruk"),
    "stations/hobo_air.csv": ({}, "*"),
    "stations/midc_raw_20181018.txt": ({}, "Air_* Rel_* Station_* Avg_* Global_* Di*"),
    "stations/ndbc_44013.txt": ({}, "WSPD GST PRES"),
    "stations/AMF_US-CRT_BASE_HH_2-5.csv": ({}, "TA RH TS_* SW_* LW_* NETRAD P"),
    "stations/met_brw_insitu_1_obop_hour_2020.txt": ({"columns": GML}, "wd ws p t2 t10 rh"),
    "stations/GCNet_Summit_20120817.nc": ({}, "ta_tc? wspd? wdir? ps fsds"),
    "stations/gucmetM1.b1.20230301.000000.cdf": ({}, "temp_mean rh_mean atmos_pressure w*_mean"),
    "stations/bnfmetwxtS13.b1.20250619.000100.nc": ({}, "temp_* rh_mean atmos_* w*_mean wxt_cum*"),
    "aircraft/ACTAMERICA-mrg05-b200_merge_20160715_R0.ict": ({}, "PRESSURE TEMPERATURE HDG TAS"),
    "other/talltowers_1hz.csv": ({}, "*"),
}


@pytest.mark.parametrize("file", REAL)
def test_the_drafted_recipe_runs_and_passes_good_data(data, tmp_path, file):
    options, good = REAL[file]
    with quietly():
        content = tomllib.loads(draft([data / file], Options(**options)))
        summary = xneon.reprocess(content, data / file, tmp_path)
    assert summary.written and not summary.failed
    assert not [x for x in summary.warnings if "not evaluated" in x or "persistence" in x]
    window = content["steps"][-1]["window"][0]
    l1 = xneon.open_l0([x for x in summary.written if x.name.endswith(f"_{window}.nc")])
    finals = [x for x in l1.neon.select([f"{x}_qf_final" for x in good.split()]) if "_qf_" in x]
    for name in finals:
        full = l1[name.replace("qf_final", "qm_null_fail")].values == 0
        if "five_stations" in file:  # whose last station is stuck for six of its eight days
            assert l1[name].isel(sensor=4).mean() > 0.75
            full &= (l1.sensor != "vlinder05").broadcast_like(l1[name]).values
        assert (l1[name].values[full] == 0).mean() >= 0.9, name


@pytest.mark.parametrize("name", ["AirTC_Avg", "T107_C_Avg", "RH"])
@pytest.mark.parametrize("seed", [0, 1])
def test_limits_from_damaged_data_catch_the_damage(data, name, seed):
    ds, rng = xneon.open_l0(data / "stations/saeon/five_minutes.dat"), np.random.default_rng(seed)
    values, places = ds[name].values, 40 + 95 * rng.permutation(99)
    spikes, runs = places[:80], [x for x in places[80:] if values[x] < 97]  # above is like fog
    values[spikes] += rng.choice([-1, 1], 80) * rng.uniform(1, 4, 80) * values.std()
    for start in runs:
        values[start : start + rng.integers(24, 72)] = values[start]
    kept = ds.neon.flag(name, ds.neon.suggest_thresholds(name)).neon.mask(name)[name].notnull()
    assert kept[spikes].mean() <= 0.1
    assert kept[np.add(runs, 12)].mean() <= 0.1


def weather(kind):
    rng, hour = np.random.default_rng(0), np.arange(4032) / 12 % 24
    day, drift = np.sin((hour - 6) * np.pi / 12), rng.normal(size=4032).cumsum()
    return {
        "rain": (0.2 * rng.poisson(np.where(drift > drift.max() - 5, 2, 0)), "mm"),
        "sun": (np.maximum(900 * day * rng.uniform(0.9, 1, 4032), 0).round(), "W m-2"),
        "fog": (np.minimum(90 - 30 * day + rng.normal(size=4032), 100).round(1), "%"),
        "coarse": ((1000 + 0.03 * drift).round(), "hPa"),
        "north": ((rng.normal(0, 10, 4032) + drift).round() % 360, "degree"),
        "constant": (np.full(4032, 12.0), "V"),
    }[kind]


@pytest.mark.parametrize("kind", ["rain", "sun", "fog", "coarse", "north", "constant"])
def test_a_variables_nature_is_no_fault(kind):
    ds = series(300 * np.arange(4032), x=weather(kind))
    ds.x.attrs |= {"standard_name": "wind_from_direction"} if kind == "north" else {}
    limits = ds.neon.suggest_thresholds("x")
    assert ds.neon.flag("x", limits).neon.aggregate("1h").x_qf_final.mean() < 0.02
    if kind in ("sun", "fog", "north"):
        ds["x"][120:170] = 55
        assert ds.neon.flag("x", limits).x_qf_persistence[120:170].all()


@pytest.mark.parametrize("fifth", ["stuck", "dead", "slow"])
def test_one_stuck_sensor_does_not_loosen_the_limits_of_all(fifth):
    values = np.random.default_rng(0).normal(0, 0.1, (5, 4032)).cumsum(axis=1)
    values[4] /= 40 if fifth == "slow" else 1
    values[4, {"stuck": 900, "dead": 0, "slow": 4032}[fifth] :] = 1
    ds = xr.concat([series(300 * np.arange(4032), x=x.round(1)) for x in values], "depth")
    warns = pytest.warns(xneon.XneonWarning, match="in 1 of its 5 series")
    with contextlib.nullcontext() if fifth == "slow" else warns:
        limits = ds.neon.suggest_thresholds("x")
    failed = ds.neon.flag("x", limits).neon.mask().x.isnull().mean("time").values
    assert (failed[:4] < 0.02).all()
    assert failed[4] < 0.15 if fifth == "slow" else failed[4] > 0.75


def test_a_gauge_that_stayed_dry_has_a_floor():
    assert series(x=(np.zeros(50), "mm")).neon.suggest_thresholds("x").range == (0, np.inf)


@pytest.mark.parametrize("units", ["unknown", "pH"])
def test_units_that_cf_lacks_survive_pooling_and_the_report(tmp_path, units):
    ds = series(600 * np.arange(288), x=(np.sin(np.arange(288)), units))
    path = ds.neon.aggregate("1h").neon.to_netcdf(tmp_path / "l1.nc")
    found, expected = (x.neon.aggregate("1D") for x in (xneon.open_l0(path), ds))
    assert found.x_mean.units == units
    np.testing.assert_allclose(found.x_variance, expected.x_variance)
    assert cli("report", path, "-o", tmp_path / "r.html").returncode == 0


def test_too_few_values():
    with pytest.raises(xneon.XneonError, match="too few to draft"):
        series(x=[1, 2]).neon.suggest_thresholds("x")


@pytest.mark.parametrize("rows", [1, 3, 200])
def test_two_commands_however_short_the_record_and_odd_the_names(tmp_path, rows):
    (tmp_path / "data").mkdir()
    header = 'time,"a""\n[[steps]]","{x} (°C)",=cmd,\x1b[31m\n'
    body = (
        f"2020-01-01 {i // 60:02}:{i % 60:02},{np.sin(i / 9)},{np.cos(i / 9)},1,2\n"
        for i in range(rows)
    )
    (tmp_path / "data/a.csv").write_text(header + "".join(body), "utf-8")
    drafted, seen = cli("init", "--from", tmp_path / "data"), cli("inspect", tmp_path / "data")
    assert "\x1b" not in drafted.stdout + drafted.stderr + seen.stdout
    assert "calibration" not in str(tomllib.loads(drafted.stdout))
    (tmp_path / "recipe.toml").write_text(drafted.stdout, "utf-8")
    assert cli("process", "recipe.toml", "data", "-o", "l1", cwd=tmp_path).returncode == 0
    l1 = xr.load_dataset(next((tmp_path / "l1").glob("*.nc")))
    assert [l1[x].sum() for x in l1 if x.endswith("_count")] == [rows] * 4


def test_inspect(tmp_path):
    rows = (f"2020-01-01 00:{i:02},{k},{i or -9999},{7 * i}\n" for i in range(50) for k in "ab")
    (tmp_path / "a.csv").write_text("time,mast,T,WD (deg)\n" + "".join(rows))
    found = json.loads(cli("inspect", tmp_path, "--json").stdout)
    assert (found["intervals"], found["sensors"], found["records"]) == (["1min"], ["a", "b"], 50)
    assert list(found["variables"]["T"].values()) == [None, "level", 1, 49, 2]
    assert found["variables"]["WD"]["kind"] == "direction"
    for option in ("sensor='mast'", "missing_values=[-9999]", "timezone=", "stamps=", "units="):
        assert sum(option in doubt for doubt in found["doubts"]) == 1
    settled = ["--sensor=mast", "--missing-values=-9999", "--timezone=+01:00", "--stamps=end"]
    screen = cli("inspect", tmp_path, *settled, "--units", "T=degC").stdout
    assert "Doubts" not in screen and len(screen.splitlines()) < 24
    (tmp_path / "b.dat").write_bytes(b'"TOB1"')
    assert cli("inspect", tmp_path).returncode == 1
