import json
import shutil

import dask
import netCDF4
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from support import (
    TOO_SHORT,
    assert_cf,
    assert_same,
    cli,
    joined,
    quietly,
    recipe,
    save_days,
    series,
    step,
)

import xneon
from xneon._archive import task

NEW_MONTH = np.datetime64("2024-06-01", "ns")


def around(ds, hours, minutes_before, minutes_after):
    offset = (ds.time - NEW_MONTH) / np.timedelta64(1, "m") - 60 * hours
    return ((offset >= -minutes_before) & (offset < minutes_after)).values


def with_faults_on_the_borders(product):
    """Five days from 30 May, the fourth of them missing."""
    ds = xneon.simulate(product, 5, start="2024-05-30")
    stuck, out = around(ds, 0, 35, 35), around(ds, -24, 0.04, 0.04) | around(ds, 24, 1, 1450)
    for name in ("r1", "r2", "r3") if product == "traats" else ("temperature", "relative_humidity"):
        ds[name][stuck] = ds[name][stuck][0]
        ds[name][np.searchsorted(ds.time, NEW_MONTH - np.timedelta64(86_410, "s"))] += 2
    if product == "traats":  # on for 32 hours, and so failing for 16 more; as change events
        on = np.where(around(ds, -42, 0, 32 * 60), 1, ds.heater)
        ds["heater"] = ("time", np.where(np.diff(on, prepend=-1) != 0, on, np.nan))
    return ds.isel(time=~out)


@pytest.mark.parametrize(
    ("product", "conventions"),
    [("traats", "atbd"), ("traats", "neon"), ("humidity", "atbd"), ("buoy", "atbd")],
)
def test_outputs_equal_one_run_in_memory(tmp_path, client, product, conventions):
    ds, content = with_faults_on_the_borders(product), recipe(product, conventions)
    save_days(ds, tmp_path / "l0", overlap=600)
    summary = xneon.reprocess(content, tmp_path / "l0", tmp_path / "l1", client)
    assert [path.name[-16:] for path in summary.written][::2] == [
        f"_2024-0{m}_1min.nc" for m in (5, 6)
    ]
    for name, expected in ds.neon.process(content).items():
        assert_same(joined(tmp_path / "l1", f"*_{name}.nc"), expected)
    border = joined(tmp_path / "l1", "*_30min.nc").sel(time=NEW_MONTH)
    assert border[next(x for x in border if x.endswith("persistence_fail"))] > 90
    assert (
        product != "traats" or conventions == "neon" or border.air_temperature_qm_heater_fail == 100
    )


def test_flights_equal_one_run_in_memory(tmp_path, client):
    flights = [
        xneon.simulate("uvh", start=day).neon.to_netcdf(tmp_path / "l0" / f"{day}.nc", layout="raf")
        for day in ("2024-05-31", "2024-06-01")
    ]
    summary = xneon.reprocess("uvh", tmp_path / "l0", tmp_path / "l1", client)
    for path, output in zip(flights, summary.written, strict=True):
        assert_same(
            xr.load_dataset(output).drop_vars("trajectory"),
            xneon.open_l0(path).neon.process("uvh")["samples"].drop_vars("trajectory"),
        )


@pytest.mark.parametrize(
    "change",
    [{"window": ["7min", "1D"], "origin": "first_minute"}, {"window": "30min", "enabled": False}],
)
def test_days_slabs_and_separate_files_change_nothing(tmp_path, monkeypatch, change):
    monkeypatch.setattr(task, "SLAB_SAMPLES", 30_000)
    ds = with_faults_on_the_borders("traats").isel(time=slice(1000, None))
    content = recipe(
        "traats",
        output={"period": "day", "variables": None if "origin" in change else ["air_temperature"]},
    )
    step(content, "aggregate").update(change)
    step(content, "flag")["thresholds"] |= {"spike_method": "B", "spike_stride": 700}
    content["input"] = {"rename": {f"prt{k}_*": {"resistance": f"r{k}"} for k in "123"}}
    for k in "123":
        save_days(
            ds[[f"r{k}"]].rename({f"r{k}": "resistance"}).assign_attrs(source_id=k),
            tmp_path / "l0",
            f"prt{k}",
        )
    save_days(ds[["turbine_speed"]], tmp_path / "l0", "fan")
    save_days(ds[["u", "v"]].isel(time=slice(150_000, None, 10)), tmp_path / "l0", "wind")
    ds[["heater"]].dropna("time").neon.to_netcdf(tmp_path / "l0/heater.nc")
    xneon.reprocess(content, tmp_path / "l0", tmp_path / "l1")
    for name, expected in (
        xneon.open_l0(tmp_path / "l0", rename=content["input"]["rename"])
        .neon.process(content)
        .items()
    ):
        assert_same(joined(tmp_path / "l1", f"SIMU_*_{name}.nc"), expected)


def test_the_lazy_chain_writes_under_a_client(tmp_path, client):
    ds = xneon.simulate("humidity", 2)
    save_days(ds, tmp_path / "l0")
    with client.as_current(), dask.config.set(scheduler=client):
        lazy = xneon.open_l0(tmp_path / "l0", chunks={"time": 30_000})
        lazy.neon.process("humidity")["30min"].neon.to_netcdf(tmp_path / "l1.nc")
    assert_same(xr.load_dataset(tmp_path / "l1.nc"), ds.neon.process("humidity")["30min"])


def hourly(days, start="2020-01-01", **attrs):
    hours = (np.datetime64(start, "h") - np.datetime64("2020-01-01", "h")).astype(int) + np.arange(
        24 * days
    )
    return series(3600 * hours, x=np.sin(hours)).assign_attrs(attrs)


def small_recipe(calibration=None, **more):
    steps = [
        {"step": "regularize", "interval": "1h"},
        {"step": "calibrate", "var": "x", "calibration": calibration or {"coefficients": [0, 1]}},
        {"step": "flag", "var": "x", "thresholds": {"step": 0.9, "spike_window": False}},
        {"step": "aggregate", "window": "6h"},
    ]
    return {"product": "p", "steps": steps} | more


@pytest.fixture
def archive(tmp_path):
    """January to March in files of ten days, and a function that gives the months it wrote."""
    whole = hourly(90, site="A")
    for i in range(9):
        whole.isel(time=slice(240 * i, 240 * (i + 1))).neon.to_netcdf(
            tmp_path / "l0" / f"part{i}.nc"
        )

    def run(content=None, **options):
        summary = xneon.reprocess(
            content or small_recipe(), tmp_path / "l0", tmp_path / "l1", **options
        )
        return [int(path.name[-8:-6]) for path in summary.written or summary.planned]

    return run


def test_only_what_changed_is_redone(archive, tmp_path):
    assert archive(dry_run=True) == [1, 2, 3]
    assert not (tmp_path / "l1").exists()
    assert archive(start="2020-02-10", end="2020-03-01") == [2]
    assert archive() == [1, 3]
    assert archive() == []
    assert archive(force=True) == [1, 2, 3]
    for part, redone in ((4, [2]), (6, [2, 3])):  # from 1 March, and so February's neighbour
        with netCDF4.Dataset(tmp_path / f"l0/part{part}.nc", "a") as file:
            file["x"][0] = 0.5
        assert archive() == redone
    next((tmp_path / "l1").glob("*03_6h.nc")).write_bytes(b"")
    assert archive() == [3]
    dated = [
        {"coefficients": [0, 1]},
        {"coefficients": [1, 1], "valid_from": "2020-03-20", "certificate": 2},
    ]
    assert archive(small_recipe(dated)) == [3]
    assert archive(small_recipe(dated, output={"attributes": {"title": "new"}})) == [1, 2, 3]


@TOO_SHORT
def test_a_changed_threshold_file_is_noticed(archive, tmp_path):
    content = small_recipe()
    step(content, "flag")["thresholds"] = {
        "file": str(tmp_path / "l0/limits.csv"),
        "term": "x",
        "site": "{site}",
    }
    for rows, redone in (("x,A,1\n", [1, 2, 3]), ("x,A,1\nx,B,5\n", []), ("x,A,2\n", [1, 2, 3])):
        (tmp_path / "l0/limits.csv").write_text(
            "Term Name,Named Location Name,Step Test value\n" + rows
        )
        assert archive(content) == redone


def test_an_output_records_how_it_was_made(archive, tmp_path):
    archive()
    path = tmp_path / "l1/A_p_2020-02_6h.nc"
    attrs = xr.load_dataset(path).attrs
    assert (attrs["xneon_version"], json.loads(attrs["xneon_recipe"])) == (
        xneon.__version__,
        small_recipe(),
    )
    assert [line.split()[0] for line in attrs["xneon_inputs"].splitlines()] == [
        f"part{i}.nc" for i in (3, 4, 5, 6)
    ]
    assert_cf(path)


@pytest.mark.parametrize("output", ["l0", "l0/l1", "."])
def test_outputs_beside_the_inputs_are_not_read_back(archive, tmp_path, output):
    first, second = (
        xneon.reprocess(small_recipe(), tmp_path / "l0", tmp_path / output) for _ in range(2)
    )
    assert first.written == second.skipped
    assert len(second.skipped) == 3


def test_each_sensor_is_a_stream_with_its_own_calibration(tmp_path):
    offsets = {("A", "1"): 10, ("A", "2"): 20, ("B", "1"): 30}
    for site, sensor in offsets:
        hourly(2, site=site, sensor_id=sensor).neon.to_netcdf(
            tmp_path / "l0" / f"{sensor}{site}.nc"
        )
    streams = {"_".join(key): {"mine": {"coefficients": [x, 0]}} for key, x in offsets.items()}
    summary = xneon.reprocess(
        small_recipe("{mine}", streams=streams), tmp_path / "l0", tmp_path / "l1"
    )
    assert {x.name[:3]: xr.load_dataset(x).x_mean[0] for x in summary.written} == {
        "A_1": 10,
        "A_2": 20,
        "B_1": 30,
    }


@pytest.mark.parametrize(
    "naming",
    [
        {"output": {"stream": "{folder}"}},
        {"streams": {"a": {"files": "a/*"}, "b": {"files": ["b/*.nc"]}}},
    ],
)
def test_unnamed_sensors_are_refused_until_they_are_told_apart(tmp_path, naming):
    for folder, factor in (("a", 1), ("b", 2)):
        hourly(2).map(
            lambda x, k=factor: x.copy(data=k * x.values), keep_attrs=True
        ).neon.to_netcdf(tmp_path / "l0" / folder / "day.nc")
    with pytest.warns(xneon.XneonWarning, match="seem to come from different sensors"):
        assert xneon.reprocess(small_recipe(), tmp_path / "l0", tmp_path / "l1").written == []
    written = xneon.reprocess(small_recipe(**naming), tmp_path / "l0", tmp_path / "l1").written
    assert [path.name for path in written] == ["a_p_2020-01_6h.nc", "b_p_2020-01_6h.nc"]


def test_names_from_data_stay_inside_the_output_folder(tmp_path):
    for number, site in enumerate(
        ["../../up", str(tmp_path / "absolute"), "..", "a/b", "a\\b", "AB", "ab", "x" * 400]
    ):
        hourly(1, site=site).neon.to_netcdf(tmp_path / "l0" / f"{number}.nc")
    written = xneon.reprocess(
        small_recipe(product="../p"), tmp_path / "l0", tmp_path / "deep/l1"
    ).written
    assert len({path.name.lower() for path in written}) == 8
    assert {path.parent for path in tmp_path.rglob("*.nc")} == {
        tmp_path / "l0",
        tmp_path / "deep/l1",
    }


def test_a_stray_timestamp_is_named_and_costs_no_other_sample(archive, tmp_path):
    ds = hourly(1, "2020-03-31", site="A")
    ds.assign_coords(time=np.append(ds.time.values[:-1], np.datetime64(0, "ns"))).neon.to_netcdf(
        tmp_path / "l0/stray.nc"
    )
    with pytest.warns(xneon.XneonWarning, match=r"stray.nc: the timestamp 1970-01-01.*--start"):
        assert archive() == [1, 2, 3]
    assert archive(start="2020-01-01") == []
    assert xr.load_dataset(tmp_path / "l1/A_p_2020-03_6h.nc").x_qm_null_pass[-1] == pytest.approx(
        500 / 6
    )


def test_units_that_change_in_the_archive_are_those_of_its_first_file(archive, tmp_path):
    kelvin = hourly(40, "2020-03-31", site="A")
    kelvin["x"] = (kelvin.x + 273.15).assign_attrs(units="K")
    kelvin.neon.to_netcdf(tmp_path / "l0/later.nc")
    archive()
    assert_same(
        joined(tmp_path / "l1", "*.nc"), hourly(130).neon.process(small_recipe())["6h"], 1e-11
    )


def test_portal_tables_are_replaced_when_their_month_is_redone(tmp_path):
    save_days(xneon.simulate("buoy"), tmp_path / "l0")
    for _ in range(2):
        result = cli(
            "process",
            "buoy",
            tmp_path / "l0",
            "-o",
            tmp_path / "l1",
            "--portal",
            "--force",
            "--json",
        )
    tables = list((tmp_path / "l1").rglob("*RHbuoy*"))
    assert len(tables) == 8
    assert set(map(str, tables)) < set(json.loads(result.stdout)["written"])


@pytest.mark.parametrize("conventions", ["atbd", "neon"])
def test_the_command_on_real_days_with_neons_thresholds(data, tmp_path, conventions):
    shutil.copy(data / "neon/hmp155_ARIK_thresholds.json", tmp_path / "limits.json")
    lines, terms = [], iter(["relativeHumidity", "temperature", "dewPoint"])
    for line in cli("init", "humidity", "--conventions", conventions).stdout.splitlines():
        lines.append(
            f'thresholds = {{ file = "limits.json", term = "{next(terms)}", site = "{{site}}" }}'
            if line.startswith("thresholds")
            else line
        )
    (tmp_path / "recipe.toml").write_text("\n".join(lines))
    result = cli(
        "process", tmp_path / "recipe.toml", data / "neon/hmp155_ARIK", "-o", tmp_path / "l1"
    )
    assert (result.returncode, "Warning" in result.stderr) == (0, False)
    with quietly():
        raw = xneon.open_l0(data / "neon/hmp155_ARIK").temperature.astype(float)
    for window, size in (("1min", 4320), ("30min", 144)):
        l1 = joined(tmp_path / "l1", f"ARIK_35415_humidity_2020-01_{window}.nc")
        whole = l1.temperature_count == 129_600 // size
        assert (l1.sizes["time"], whole.mean() > 0.9) == (size, True)
        assert_array_equal(l1.temperature_maximum[whole], raw.resample(time=window).max()[whole])


def test_a_flights_missing_variable_gets_candidates_from_the_whole_file(tmp_path):
    flight = xneon.simulate("uvh").isel(time=slice(250), time_1hz=slice(10)).rename(XUVI="UVH_1")
    path = flight.neon.to_netcdf(tmp_path / "flight.nc", layout="raf")
    with pytest.warns(xneon.XneonWarning, match=r"Likely candidates: 'UVH_1'\. Use rename"):
        assert xneon.reprocess("uvh", path, tmp_path / "l1").written == []
