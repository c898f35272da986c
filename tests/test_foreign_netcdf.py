"""Other people's NetCDF: masks, units, stations, and never replacing an input."""

import subprocess
import sys

import cf_units
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal
from support import at, quietly, series

import xneon

PACKED = {"scale_factor": 0.1, "add_offset": 100.0}


def stored(path, dtype, values, **attrs):
    """The values, and after them one that is never written."""
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("time", len(values) + 1)
        time = file.createVariable("time", "i4", "time")
        time.units, time[:] = "seconds since 2020-01-01", range(len(values) + 1)
        x = file.createVariable("x", dtype, "time", fill_value=attrs.pop("_FillValue", None))
        x.set_auto_maskandscale(False)
        x[:-1] = np.array(values, dtype)
        x.setncatts(attrs | {"units": "degC"})
    return path


def by_netcdf4(path, name="x"):
    with netCDF4.Dataset(path) as file:
        return np.ma.filled(file[name][:].astype(float), nan)


@pytest.mark.filterwarnings("ignore:WARNING. valid")
@pytest.mark.parametrize(
    ("dtype", "values", "attrs"),
    [
        ("f4", [-999, 1, 51], {"valid_min": -40}),
        ("f4", [-41, 1, 51], {"valid_range": np.float32([-40, 50]), "valid_min": 5}),
        ("f4", [1, 2], {"valid_max": 1.1}),
        ("i2", [1, 2], {}),
        ("i4", [1, 2], {"missing_value": np.int32([1, 5])}),
        ("i2", [-5, 5, 500], PACKED | {"valid_range": np.int16([0, 100])}),
        (
            "i1",
            [-56, 5, -2],
            PACKED | {"_Unsigned": "true", "_FillValue": -1, "valid_max": np.int8(-3)},
        ),
    ],
)
@pytest.mark.parametrize("chunks", [None, 2])
def test_masks_equal_netcdf4s_own_also_after_saving(tmp_path, dtype, values, attrs, chunks):
    expected = by_netcdf4(path := stored(tmp_path / "a.nc", dtype, values, **attrs))
    ds = xneon.open_l0(path, chunks=chunks)
    assert_allclose(ds.x, expected)
    assert_allclose(by_netcdf4(ds.neon.to_netcdf(tmp_path / "b.nc")), expected)


def test_a_byte_has_no_default_fill(tmp_path):
    assert xneon.open_l0(stored(tmp_path / "a.nc", "u1", [255], **PACKED)).x[0] == 125.5


def test_a_packed_range_that_xarray_has_left_is_not_saved(tmp_path):
    path = stored(tmp_path / "a.nc", "i2", [5], valid_range=np.int16([0, 10]), **PACKED)
    assert by_netcdf4(xr.load_dataset(path).neon.to_netcdf(tmp_path / "b.nc"))[0] == 100.5


@pytest.mark.parametrize("name", ["GCNet*.nc", "gucmet*.cdf", "bnfmetwxt*.nc"])
def test_real_stations_equal_netcdf4s_reading(data, name):
    ds = xneon.open_l0(path := next((data / "stations").glob(name)))
    for each in (x for x in ds if ds[x].dims == ("time",)):
        assert_allclose(ds[each], by_netcdf4(path, each), err_msg=each)
    assert_array_equal(ds.time, xr.load_dataset(path).time)


@pytest.mark.parametrize(("rate", "start"), [(8, 0), (4, 500_000), (16, 80_000)])
def test_float32_seconds_that_are_exact_are_kept(tmp_path, rate, start):
    seconds = start + np.arange(86_400 * rate if start == 0 else 9000) / rate
    time = ("time", seconds.astype("f4"), {"units": "seconds since 2020-01-01"})
    xr.Dataset({"x": ("time", np.zeros(seconds.size))}, {"time": time}).to_netcdf(tmp_path / "a.nc")
    assert_array_equal(xneon.open_l0(tmp_path / "a.nc").time, at(seconds))


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        *((x, x) for x in ("pA", "min-1", "ppmv", "dBZ", "W m-2", "uS/cm", "ppb")),
        *{"mVolts": "mV", "mph": "0.44704 m/s", "mb": "hPa", "nmi": "1852 m"}.items(),
        *{"µmol/m²/s": "umol m-2 s-1", "MJ/m^2": "MJ m-2", "kt": "knot"}.items(),
        *((x, None) for x in ("RN", "TS", "pH", "NTU")),
    ],
)
def test_units_are_written_as_udunits_of_the_same_meaning(tmp_path, written, meant):
    (tmp_path / "a.csv").write_text(f"time,x\nTS,{written}\n2020-01-01 00:00,1\n", "utf-8")
    ds = xneon.open_l0(tmp_path / "a.csv")
    found = xr.load_dataset(ds.neon.to_netcdf(tmp_path / "a.nc")).x.attrs.get("units")
    if meant is None:
        assert found is None
    else:
        assert cf_units.Unit(found).convert(1, meant) == pytest.approx(1)


def test_a_file_that_its_writer_holds_open(tmp_path):
    path = stored(tmp_path / "a.nc", "f4", [1])
    script = (
        "import netCDF4, sys; f = netCDF4.Dataset(sys.argv[1], 'a'); print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", script, path], **pipes) as writer:
        writer.stdout.readline()
        with pytest.raises(xneon.FileError, match="still open for writing"):
            xneon.open_l0(path)


def test_stations_that_cf_names_stay_apart(tmp_path):
    for number, name in enumerate("ab"):
        ds = series([number], x=[10 + 20 * number])
        ds.assign_coords(name=((), name, {"cf_role": "timeseries_id"})).to_netcdf(
            tmp_path / f"{name}.nc"
        )
    with pytest.raises(xneon.FileError, match="different sensors"):
        xneon.open_l0(tmp_path)
    assert_array_equal(xneon.open_l0(tmp_path, sensor="name").x, [[10, nan], [nan, 30]])


@pytest.mark.parametrize(
    "marker",
    [
        ("station", [2, 1], {"sample_dimension": "obs"}),
        ("obs", [0, 0, 1], {"instance_dimension": "station"}),
    ],
)
def test_a_ragged_array(tmp_path, marker):
    variables = {"x": ("obs", [10.0, 11, 30]), "which": marker, "time": ("obs", at([0, 1, 0]))}
    variables |= {"name": ("station", ["a", "b"], {"cf_role": "timeseries_id"})}
    xr.Dataset(variables | {"lat": ("station", [1.0, 2])}).to_netcdf(tmp_path / "a.nc")
    ds = xneon.open_l0(tmp_path / "a.nc")
    assert_array_equal(ds.x.sel(sensor=["a", "b"]), [[10, 30], [11, nan]])
    assert ds.lat.sel(sensor="b") == 2


JOINS = {
    "mfdataset": xr.open_mfdataset,
    "concat": lambda paths: xr.concat([xr.load_dataset(x) for x in paths], "time"),
    "ours": lambda paths: xr.concat([xneon.open_l0(x) for x in paths], "time"),
    "frames": lambda paths: (
        pd.concat(xr.load_dataset(x).to_dataframe() for x in paths)
        .to_xarray()
        .assign(x=lambda ds: ds.x.assign_attrs(units="degC"))
    ),
}


@pytest.mark.parametrize("join", JOINS)
@pytest.mark.parametrize("writer", [lambda ds: ds, lambda ds: ds.neon])
@pytest.mark.parametrize(
    "chain",
    [
        lambda ds: ds.neon.aggregate("1min"),
        lambda ds: ds.neon.calibrate("x", xneon.Calibration([5, 2])).neon.aggregate("1min"),
    ],
)
def test_no_file_that_the_data_came_from_is_replaced(tmp_path, join, writer, chain):
    paths = [tmp_path / "a.nc", tmp_path / "b.nc"]
    for number, path in enumerate(paths):
        writer(series(120 * number + np.arange(120), x=np.sin(np.arange(120)))).to_netcdf(path)
    before, l1 = paths[1].read_bytes(), chain(JOINS[join](paths))
    for write in (l1.neon.to_netcdf, l1.neon.to_csv):
        with pytest.raises(xneon.FileError, match="never replaced"):
            write(paths[1])
    assert paths[1].read_bytes() == before


def test_nor_a_table_that_pandas_read_nor_a_second_station(tmp_path):
    ds = series(x=np.arange(9))
    ds.to_dataframe().to_csv(tmp_path / "raw.csv")
    with pytest.raises(xneon.FileError, match="never replaced"):
        ds.neon.flag_when("x", "big", "x", above=3).neon.to_csv(tmp_path / "raw.csv")
    paths = [(ds + k).neon.to_netcdf(tmp_path / f"{k}.nc") for k in (0, 50)]
    with pytest.raises(xneon.FileError, match="never replaced"):
        xr.concat(map(xr.load_dataset, paths), "site").neon.to_netcdf(paths[1])


@pytest.mark.parametrize("name", ["out.nc", "out.csv"])
def test_any_other_file_is_replaced(tmp_path, name):
    series(x=np.arange(120)).to_netcdf(tmp_path / "raw.nc")
    ds, path = xr.load_dataset(tmp_path / "raw.nc"), tmp_path / name
    flagged = ds.neon.flag_when("x", "big", "x", above=3)
    series(x=np.arange(120) + 500).to_netcdf(path)
    for each in (
        *(flagged, flagged, flagged.neon.flag_when("x", "odd", "x", below=1)),
        *(flagged.neon.aggregate("1min"), ds.neon.aggregate("1min"), ds.neon.aggregate("2min")),
    ):
        (each.neon.to_csv if name == "out.csv" else each.neon.to_netcdf)(path)
        with quietly():
            assert set(each) - {"time_bounds"} <= set(xneon.open_l0(path))
