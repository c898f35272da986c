import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal
from support import TOO_SHORT, at, no_compute, series

import xneon
from xneon._io.netcdf import store


def write(path, variables, kind="NETCDF4", unlimited=False, **attrs):
    """Variables are (values, attributes), stored exactly as given."""
    with netCDF4.Dataset(path, "w", format=kind) as file:
        file.setncatts(attrs)
        file.createDimension(
            "t", None if unlimited else max(np.size(x) for x, _ in variables.values())
        )
        for name, (values, given) in variables.items():
            values, given = np.asarray(values), dict(given)
            variable = file.createVariable(
                name, values.dtype, ("t",) * values.ndim, fill_value=given.pop("_FillValue", None)
            )
            variable.set_auto_maskandscale(False)
            variable.setncatts(given)
            variable[...] = values
    return path


TIME = (np.arange(3, dtype="i4"), {"units": "seconds since 2020-01-01"})


@pytest.mark.parametrize("chunks", [None, 2])
@pytest.mark.parametrize(
    "stored",
    [
        (
            np.array([100, -99, 300], "i2"),
            {"scale_factor": 0.01, "add_offset": 0.5, "_FillValue": -99},
        ),
        (np.array([100, -32767, 300], "i2"), {"scale_factor": 0.01, "add_offset": 0.5}),
        (
            np.array([75, -1, -81], "i1"),
            {"scale_factor": 0.02, "_Unsigned": "true", "_FillValue": -1},
        ),
        (np.array([1.5, -999.9, 3.5], "f4"), {"missing_value": -999.9}),
        (np.array([1.5, -32767, 3.5], "f4"), {"MissingValue": "-32767"}),
        (np.array([1.5, -9999, 3.5], "f4"), {"missing_value": -9999.0, "_FillValue": -1}),
        (np.array([1.5, 9.969209968386869e36, 3.5], "f4"), {}),
    ],
)
def test_packing_and_missing_values(tmp_path, stored, chunks):
    path = write(tmp_path / "a.nc", {"time": TIME, "x": stored}, "NETCDF3_CLASSIC")
    assert_allclose(xneon.open_l0(path, chunks=chunks).x, [1.5, nan, 3.5])


@pytest.mark.parametrize(
    ("values", "units", "seconds"),
    [
        (
            43200 + np.arange(100, dtype="f4") * np.float32(0.04),
            "seconds since 2020-01-01",
            43200 + np.arange(100) / 25,
        ),
        (18262 + np.arange(100) / 86400, "days since 1970-1-1 0:00:00 0:00", np.arange(100)),
        (
            (23 + np.arange(100) / 3600).astype("f4"),
            "Hours since 2020-01-01T00:00Z",
            82800 + np.arange(100),
        ),
        ([0, 1], "min since 2019-12-31 18:00:00 -6:00", [0, 60]),
        ([737426.0], "days since 0001-01-01", [0]),
    ],
)
def test_times_come_out_exactly(tmp_path, values, units, seconds):
    ds = xneon.open_l0(
        write(tmp_path / "a.nc", {"t": (values, {"units": units}), "x": (values, {})})
    )
    assert_array_equal(ds.time, at(seconds))


def test_base_time_and_time_offset_alone(tmp_path):
    old = {
        "base_time": (np.int32(1577836810), {}),
        "time_offset": (np.arange(3.0), {"units": "s"}),
        "x": ([1, 2, 3.0], {"units": "C"}),
    }
    path = write(tmp_path / "a.nc", old)
    assert_array_equal(xneon.open_l0(path).time, at([10, 11, 12]))
    assert_array_equal(xr.load_dataset(path).neon.regularize("1s").t, at([10, 11, 12]))


def test_an_undecodable_epoch_is_named_and_can_be_supplied(tmp_path):
    path = write(
        tmp_path / "a.nc",
        {"Time": (TIME[0], {"units": "seconds since take-off"}), "x": (TIME[0], {})},
    )
    with pytest.raises(xneon.FileError, match=r"a.nc.*'seconds since take-off'.*units=\{'time'"):
        xneon.open_l0(path)
    assert_array_equal(
        xneon.open_l0(path, units={"time": "seconds since 2020-01-01"}).time, at(range(3))
    )


@pytest.mark.parametrize("unlimited", [False, True])
@pytest.mark.parametrize(
    "kind", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"]
)
def test_a_truncated_file_is_named(tmp_path, kind, unlimited):
    path = write(
        tmp_path / "a.nc",
        {"time": TIME, "b": (np.ones(3, "i1"), {}), "x": ([1, 2, 3.1], {})},
        kind,
        unlimited,
    )
    whole = path.read_bytes()
    if kind != "NETCDF4":  # without the library's padding
        path.write_bytes(whole := whole[: whole.index(np.array(3.1, ">f8").tobytes()) + 8])
    assert_array_equal(xneon.open_l0(path).x, [1, 2, 3.1])
    for size in (len(whole) - 1, len(whole) // 2, 6, 0):
        path.write_bytes(whole[:size])
        with pytest.raises(xneon.FileError, match=r"a\.nc.*truncated.*Copy it again"):
            xneon.open_l0(path)


@pytest.mark.parametrize(
    "name",
    [
        "aircraft/RAFdata.nc",
        "aircraft/IDEAS-4rf02-expected.nc",
        "aircraft/hrt.nc",
        "aircraft/HIPPO3_posint_rf04.nc",
        "other/*.cdf",
    ],
)
def test_real_files_equal_the_netcdf_librarys_reading(data, name):
    (path,) = data.glob(name)
    ds = xneon.open_l0(path)
    with netCDF4.Dataset(path) as file:
        file.set_auto_mask(False)
        time = file.variables.get("Time") or file["time"]
        seconds = np.array(
            netCDF4.num2date(time[:], time.units, only_use_cftime_datetimes=False), "M8[ns]"
        )
        for key in file.variables.keys() - {"Time", "time", "base_time", "time_offset"}:
            stored, found = (
                file[key][:],
                ds[key].transpose(..., *(d for d in ds[key].dims if "Vector" in d)),
            )
            assert_array_equal(
                found.values.ravel(),
                np.where(np.isin(stored, [-32767, -9999]), nan, stored).ravel(),
            )
            if stored.ndim:
                rate = found.shape[0] // seconds.size
                assert_array_equal(
                    found[found.dims[0]],
                    (
                        seconds[:, None] + np.arange(rate) * np.timedelta64(1000 // rate, "ms")
                    ).ravel(),
                )


def saved(folder, *datasets):
    return [ds.neon.to_netcdf(folder / f"{9 - i}.nc") for i, ds in enumerate(datasets)]


@pytest.mark.parametrize("chunks", [None, {"time": 2}])
def test_files_are_joined_on_time_and_converted(tmp_path, chunks):
    saved(
        tmp_path,
        series([0, 1, 2], x=[0, 1, nan], y=[5, 6, 7]),
        series([2, 3], x=([275.15, 276.15], "K")),
        series([6], x=[6], y=[8]),
        series([0.5, 6], z=[1, 2]),
    )
    ds = xneon.open_l0(tmp_path, chunks=chunks).neon.regularize("1s")
    assert_allclose(
        [ds.x, ds.y, ds.z],
        [[0, 1, 2, 3, nan, nan, 6], [5, 6, 7, nan, nan, nan, 8], [1, nan, nan, nan, nan, nan, 2]],
    )


def test_opening_with_chunks_reads_no_values(tmp_path):
    saved(tmp_path, series([0, 1], x=[0, 1]), series([2, 3], x=[2, 3]))
    pd.DataFrame({"time": at([4, 5]), "x": [4.0, 5]}).to_parquet(tmp_path / "last.parquet")
    with no_compute():
        ds = xneon.open_l0(tmp_path, units={"x": "degC"}, chunks={"time": 4})
    assert ds.x.chunks == ((4, 2),)
    assert_array_equal(ds.x, range(6))


def test_a_buoys_repeated_times_survive_overlapping_files(tmp_path):
    saved(tmp_path, series([0, 60, 60], x=[1, 2, 3]), series([60, 60, 120], x=[2, 3, 4]))
    assert_array_equal(xneon.open_l0(tmp_path).x, [1, 2, 3, 4])


def test_units_that_cannot_be_converted_are_never_mixed(tmp_path):
    saved(tmp_path, series([0], x=[1]), series([1], x=([100], "ohm")))
    with pytest.raises(xneon.UnitsError, match=r"'x' is in 'degC'.*'ohm' in .*8.nc"):
        xneon.open_l0(tmp_path)


def test_different_sensors_are_not_merged_unless_asked(tmp_path):
    saved(
        tmp_path,
        series([0], x=[1]).assign_attrs(source_id="a"),
        series([1], x=[2]).assign_attrs(source_id="b"),
    )
    with pytest.raises(xneon.FileError, match=r"different sensors: a in .*b in"):
        xneon.open_l0(tmp_path)
    assert_array_equal(xneon.open_l0(tmp_path, merge_sensors=True).x, [1, 2])
    assert set(xneon.open_l0(tmp_path, rename={"9.nc": {"x": "r1"}, "8.nc": {"x": "r2"}})) == {
        "r1",
        "r2",
    }


@pytest.mark.parametrize("shift", [0, 0.4])
def test_unnamed_sensors_are_told_by_their_values(tmp_path, shift):
    saved(tmp_path, series(x=range(9)), series(shift + np.arange(9), x=range(1, 10)))
    with pytest.raises(xneon.FileError, match="seem to come from different sensors"):
        xneon.open_l0(tmp_path)


def test_files_for_each_site_make_a_site_dimension(tmp_path):
    saved(
        tmp_path, series(x=[1, 2]).expand_dims(site=["A"]), series(x=[3, 4]).expand_dims(site=["B"])
    )
    assert_array_equal(xneon.open_l0(tmp_path).x.sel(site=["A", "B"]), [[1, 2], [3, 4]])


def test_a_truncated_parquet_file_is_named(tmp_path):
    pd.DataFrame({"time": at([4, 5]), "x": [4.0, 5]}).to_parquet(path := tmp_path / "a.parquet")
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(xneon.FileError, match=r"a\.parquet is truncated"):
        xneon.open_l0(path)


@pytest.mark.parametrize("step", [1e-9, 1e-6, 0.04, 60])
def test_times_of_any_precision_are_saved_exactly(tmp_path, step):
    ds = series(step * np.arange(3), x=[1, 2, 3])
    assert_array_equal(xr.load_dataset(ds.neon.to_netcdf(tmp_path / "a.nc")).time, ds.time)


@pytest.mark.parametrize("opener", [xneon.open_l0, xr.load_dataset])
def test_an_input_is_never_replaced(tmp_path, opener):
    (path,) = saved(tmp_path, series(x=[1, 2]))
    (tmp_path / "link.nc").symlink_to(path)
    before = path.read_bytes()
    for target in (path, tmp_path / "link.nc"):
        with pytest.raises(xneon.FileError, match="is an input"):
            opener(path).neon.regularize("1s").neon.aggregate("2s").neon.to_netcdf(target)
    assert path.read_bytes() == before


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    (path,) = saved(tmp_path, series(x=[1, 2]))
    broken = series(x=[3, 4]).chunk()
    broken["x"].data = broken.x.data.map_blocks(lambda _: 1 / 0, meta=np.empty(0))
    with pytest.raises(ZeroDivisionError):
        broken.neon.to_netcdf(path)
    assert list(tmp_path.iterdir()) == [path]
    assert_array_equal(xneon.open_l0(path).x, [1, 2])


@pytest.mark.parametrize("layout", ["cf", "raf"])
@TOO_SHORT
def test_lazy_values_are_written_in_slabs(tmp_path, monkeypatch, layout):
    monkeypatch.setattr(store, "SLAB_BYTES", 1000)
    values = np.where(np.arange(301) % 7, np.arange(301), np.nan)
    ds = series(x=values).neon.flag("x", xneon.Thresholds(step=1))
    ds = ds.assign(height=3.0, pair=("side", [1.0, 2.0]))
    whole = ds.neon.to_netcdf(tmp_path / "whole.nc", layout=layout)
    lazy = ds.chunk(time=40).neon.to_netcdf(tmp_path / "lazy.nc", layout=layout)
    xr.testing.assert_identical(*(xr.load_dataset(x, decode_cf=False) for x in (lazy, whole)))


@pytest.mark.parametrize("opener", [xneon.open_l0, xr.load_dataset])
def test_an_input_is_known_after_xarrays_own_methods(tmp_path, opener):
    path = series(x=[1, 2]).neon.to_netcdf(tmp_path / "l0.nc")
    l1 = opener(path).where(lambda ds: ds.x > 0).neon.aggregate("1min").where(True)
    with pytest.raises(xneon.FileError, match="is an input"):
        l1.neon.to_netcdf(path)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("window", ["1min", "500ms"])
def test_xarray_itself_can_save_l1(tmp_path, window):
    path = series([0, 0.5], x=[1, 2]).neon.to_netcdf(tmp_path / "l0.nc")
    l1 = xneon.open_l0(path).neon.aggregate(window)
    l1.to_netcdf(tmp_path / "l1.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "l1.nc"), l1)
