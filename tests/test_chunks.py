"""Deflated chunks are read and written without HDF5. netCDF4 says what they must hold."""

import collections
import sys

import netCDF4
import numpy as np
import pytest
import xarray as xr
from support import assert_same, joined, series

import xneon
from xneon import _archive
from xneon._io.netcdf import access, hdf5
from xneon._io.netcdf.source import Source
from xneon._model import assembly

REACHABLE = pytest.mark.skipif(sys.platform == "win32", reason="netCDF4 reads all chunks there")
RECIPE = {"steps": [{"step": "aggregate", "window": "1h"}]}
SIZE = 40_000


def stored(path, values, chunks, written=..., longer=0, **options):
    with netCDF4.Dataset(path, "w") as file:
        dims = [f"d{i}" for i in range(values.ndim)]
        for i, size in enumerate(values.shape):
            file.createDimension(dims[i], None if longer and not i else size)
        options = {"compression": "zlib", "chunksizes": chunks} | options
        variable = file.createVariable("x", values.dtype, dims, **options)
        variable[written] = values[written]
        if longer:
            file.createVariable("y", "i1", dims[:1])[: len(values) + longer] = 1
    with netCDF4.Dataset(path) as file:
        file.set_auto_maskandscale(False)
        return file["x"][...]


def read(path, key=...):
    """The values, and whether their chunks were found."""
    with Source(path) as source:
        source.expect(["x"])
        return source.values("x", key), "x" in source.header.chunks


def noise(rng, dtype, shape):
    return rng.integers(0, 256, (*shape, np.dtype(dtype).itemsize), "u1").view(dtype)[..., 0]


@REACHABLE
@pytest.mark.parametrize("dtype", ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8"])
@pytest.mark.parametrize("shuffle", [True, False])
def test_any_block_of_any_layout_is_what_netcdf4_reads(tmp_path, dtype, shuffle):
    rng = np.random.default_rng([ord(dtype[0]), int(dtype[1]), shuffle])
    layouts = [((SIZE,), (SIZE,)), ((SIZE,), (17_000,)), ((300, 7, 50), (140, 4, 30))]
    for shape, chunks in layouts:
        expected = stored(tmp_path / "a.nc", noise(rng, dtype, shape), chunks, shuffle=shuffle)
        blocks = [tuple(slice(*sorted(rng.integers(0, n + 1, 2))) for n in shape) for _ in range(6)]
        for key in [..., *blocks, (slice(None, None, 3),) * len(shape), 5]:
            values, is_direct = read(tmp_path / "a.nc", key)
            assert is_direct
            assert (values.shape, values.dtype) == (expected[key].shape, expected.dtype)
            assert values.tobytes() == expected[key].tobytes()
        assert read(tmp_path / "a.nc")[0].flags.writeable


@pytest.mark.parametrize(
    "odd",
    [
        {"fletcher32": True},
        {"compression": None},
        {"compression": "szip"},
        {"endian": "big"},
        {"written": slice(0, 9000)},
        {"longer": 10},
    ],
    ids=str,
)
def test_other_ways_of_storing_are_left_to_netcdf4(tmp_path, odd):
    values = np.arange(SIZE, dtype=">f4" if "endian" in odd else "f4")
    expected = stored(tmp_path / "a.nc", values, (9000,), **odd)
    found, is_direct = read(tmp_path / "a.nc")
    assert not is_direct
    np.testing.assert_array_equal(found, expected)


def day(number, offset=0.0):
    seconds = 86_400 * number + np.arange(0, 86_400, 4)
    return series(seconds, x=offset + np.random.default_rng(number).normal(size=seconds.size))


@pytest.mark.parametrize("is_reachable", [True, False])
def test_what_is_written_is_what_xarray_reads(tmp_path, monkeypatch, is_reachable):
    if not is_reachable:
        monkeypatch.setattr(hdf5, "_library", lambda: None)
    rng, size = np.random.default_rng(0), 2**18 + 1001  # so that the last chunk is a part of one
    ds = series(np.arange(size), x=rng.normal(size=size)).assign(
        flag=("time", rng.integers(-1, 2, size, "i1")),
        rows=(("level", "time"), rng.normal(size=(size, 3)).astype("f4").T),
        columns=(("time", "level"), rng.integers(0, 999, (size, 3), "i2")),
        same=("time", np.broadcast_to(1.5, size)),
    )
    path = ds.neon.to_netcdf(tmp_path / "a.nc")
    for found in (xr.load_dataset(path), xneon.open_l0(path), xneon.open_l0(path, chunks=999_999)):
        xr.testing.assert_equal(found, ds)
    netCDF4.Dataset(path, "a").close()  # which a handle left open would refuse


@REACHABLE
@pytest.mark.parametrize("place", [1, 5000, -1])
def test_a_damaged_chunk_is_refused(tmp_path, place):
    path = day(0).neon.to_netcdf(tmp_path / "a.nc")
    with Source(path) as source:
        source.expect(["x"])
        ((address, length),) = source.header.chunks["x"].places.values()
    content = bytearray(path.read_bytes())
    content[address + place % length] ^= 1
    path.write_bytes(content)
    with pytest.raises(xneon.FileError, match=r"a\.nc is truncated or damaged"):
        xneon.open_l0(path)


def test_lazy_values_come_from_the_file_as_it_is_now(tmp_path):
    lazy = xneon.open_l0(day(0).neon.to_netcdf(tmp_path / "a.nc"), chunks={"time": 5000})
    other = day(0, 7).rename(x="y").assign(x=day(0, 5).x)  # y is where x was
    other.neon.to_netcdf(tmp_path / "a.nc")
    np.testing.assert_array_equal(lazy.x, other.x)


@REACHABLE
def test_an_archive_opens_each_file_once(tmp_path, monkeypatch):
    paths = [day(i).neon.to_netcdf(tmp_path / f"l0/{i}.nc") for i in range(29, 34)]
    opened, usual = collections.Counter(), access.opened

    def counting(path):
        opened[path] += 1
        return usual(path)

    monkeypatch.setattr(access, "opened", counting)
    assert len(xneon.reprocess(RECIPE, paths, tmp_path / "l1").written) == 2
    assert [opened[path] for path in paths] == [1] * 5


def test_a_file_that_changes_during_a_run_is_not_read_by_its_old_header(tmp_path, monkeypatch):
    path, perform = day(0).neon.to_netcdf(tmp_path / "l0/a.nc"), _archive.perform
    new = day(0, 7).rename(x="y").assign(x=day(0, 5).x)

    def late(task):
        new.neon.to_netcdf(path)
        return perform(task)

    monkeypatch.setattr(_archive, "perform", late)
    xneon.reprocess(RECIPE, path, tmp_path / "l1")
    assert_same(joined(tmp_path / "l1", "*.nc")[["x_mean"]], new.neon.aggregate("1h")[["x_mean"]])


@pytest.mark.parametrize("name", ["x", "new", "level", "height", "other"])
def test_datasets_are_assembled_as_xarray_does_it(name):
    coords = {
        "level": xr.Variable("level", [1, 2], {"units": "m"}),
        "height": xr.Variable("level", [3.0, 4.0]),
    }
    ds = xr.Dataset({"x": ("level", [5, 6]), "y": ((), 1)}, coords, {"title": "t"})
    variable = xr.Variable("other" if name == "other" else "level", [7, 8], {"units": "K"})
    pairs = [(assembly.assign(ds, {name: variable}), ds.assign({name: variable}))]
    if name not in coords:
        given = ({name: variable}, coords, ds.attrs)
        pairs.append((assembly.dataset(*given), xr.Dataset(*given)))
    for found, expected in pairs:
        xr.testing.assert_identical(found, expected)
        assert list(found.variables) == list(expected.variables)
        for each in (found, *found.variables.values()):
            each.attrs["changed"] = 1
        assert not any("changed" in x.attrs for x in (ds, ds.y, variable, *coords.values()))
    with pytest.raises(ValueError, match="conflicting"):
        assembly.assign(ds, {"z": xr.Variable("level", [1, 2, 3])})
