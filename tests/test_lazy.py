"""What keeps a long lazy chain small changes none of its results."""

import gc
import os
import pickle
import resource
import tempfile
from pathlib import Path

import dask
import dask.graph_manipulation
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from support import PRT, assert_same, at, save_days, series

import xneon
from xneon._io import combine
from xneon._model import spill

LIMITS = xneon.Thresholds(step=0.5, spike_window=11)


def raw(days=3):
    """A reading a minute, late by up to a second, with some lost."""
    rng = np.random.default_rng(0)
    seconds = 60 * np.arange(days * 1440) + rng.integers(0, 1000, days * 1440) / 1000
    seconds = seconds[rng.random(seconds.size) > 0.02]
    return series(seconds, r=(rng.normal(108, 0.05, seconds.size), "ohm"))


def samples(ds):
    return ds.neon.regularize("1min").neon.calibrate("r", PRT, name="t").neon.flag("t", LIMITS)


def is_mapped(ds):
    return spill._is_mapped(ds.indexes["time"].asi8)


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.setattr(spill, "LONG", 1000)
    monkeypatch.setattr(spill, "_BLOCK", 700)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    save_days(raw(), tmp_path / "days")
    save_days(raw(), tmp_path / "overlapping", overlap=3)
    raw().neon.to_netcdf(tmp_path / "whole/all.nc")
    return tmp_path


@pytest.mark.parametrize("folder", ["days", "overlapping", "whole"])
def test_long_lazy_axes_lie_in_files_that_no_one_sees(files, folder):
    before = set(files.iterdir())
    lazy, eager = (xneon.open_l0(files / folder, chunks=x) for x in ({"time": 500}, None))
    assert [is_mapped(x) for x in (lazy, samples(lazy), eager, samples(eager))] == [1, 1, 0, 0]
    assert set(files.iterdir()) == before
    xr.testing.assert_identical(lazy, eager)
    assert lazy.time.encoding["units"] == eager.time.encoding["units"]
    assert_same(samples(lazy).neon.aggregate("1h"), samples(eager).neon.aggregate("1h"))


def test_such_an_axis_is_an_ordinary_index(files):
    lazy, eager = samples(xneon.open_l0(files / "days", chunks={})), samples(raw())
    for use in (
        lambda ds: ds.sel(time="2020-01-02"),
        lambda ds: ds.t - eager.t.isel(time=slice(5, None, 2)),
        lambda ds: ds.t.resample(time="1D").max(),
        lambda ds: pickle.loads(pickle.dumps(ds)),
        lambda ds: ds.copy(deep=True),
    ):
        xr.testing.assert_equal(use(lazy), use(eager))


@pytest.mark.parametrize("trouble", ["no folder", "no room"])
def test_without_a_temporary_file_the_axis_stays_in_memory(files, monkeypatch, trouble):
    expected, usual = samples(raw()), resource.getrlimit(resource.RLIMIT_FSIZE)
    if trouble == "no folder":
        monkeypatch.setattr(tempfile, "tempdir", str(files / "absent"))
    else:
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, usual[1]))
    try:
        result = samples(xneon.open_l0(files / "days", chunks={}))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert not is_mapped(result)
    assert_same(result, expected)


@pytest.mark.skipif(not Path("/proc/self/smaps").exists(), reason="only Linux shows this")
def test_between_steps_they_take_no_memory_and_they_go_with_their_dataset(files):
    def resident():
        lines = Path("/proc/self/smaps").read_text().splitlines()
        ours = [i for i, line in enumerate(lines) if f"{os.path.realpath(files)}/" in line]
        return [next(x for x in lines[i:] if x.startswith("Rss:")).split()[1] for i in ours]

    ds = xneon.open_l0(files / "days", chunks={})
    assert resident() == ["0"]
    result = samples(ds)
    assert resident() == ["0", "0"]
    del ds, result
    gc.collect()
    assert resident() == []


def test_a_step_takes_its_inputs_from_the_tasks_of_the_last():
    def tasks(chunks):
        l1 = samples(raw(8).chunk(time=-(-8 * 1440 // chunks))).neon.aggregate("1h")
        return len(dask.optimization.cull(dict(l1.__dask_graph__()), l1.__dask_keys__())[0])

    outputs = len(samples(raw(1)).neon.aggregate("1h").data_vars)
    # The chunk itself, a task for each of four steps, and an eighth of one for each output.
    assert (tasks(32) - tasks(16)) / 16 <= 1 + 4 + outputs / 8


@pytest.mark.parametrize(
    "change",
    [
        lambda ds, _: ds.persist(),
        lambda ds, _: ds.assign(t=ds.t.persist()),
        lambda ds, _: dask.optimize(ds)[0],
        lambda ds, _: ds.chunk(time=333),
        lambda ds, _: ds.assign(t=ds.t.copy(data=dask.graph_manipulation.clone(ds.t.data))),
        lambda ds, client: client.persist(ds),
    ],
)
def test_a_chain_goes_on_from_whatever_dask_has_made_of_it(client, change):
    with client.as_current(), dask.config.set(scheduler=client.get):
        found = change(samples(raw().chunk(time=400)), client).neon.aggregate("1h").compute()
    assert_same(found, samples(raw()).neon.aggregate("1h"))


def test_an_assignment_to_a_lazy_result_reaches_the_next_step():
    lazy, eager = samples(raw().chunk(time=400)), samples(raw())
    for ds in (lazy, eager):
        ds["t"][100:900] = 5.0
    assert_same(lazy.neon.aggregate("1h"), eager.neon.aggregate("1h"))


@given(st.integers(0, 2**32), st.booleans())
def test_files_that_overlap_anyhow_are_joined_as_by_a_plain_loop(seed, in_order):
    rng, files, expected = np.random.default_rng(seed), [], {"x": {}, "y": {}}
    for number in range(rng.integers(2, 7)):
        seconds = rng.integers(100) + rng.integers(
            rng.choice([1, 10, 60]), size=rng.integers(1, 25)
        )
        seconds = np.sort(seconds) if in_order else seconds
        values = np.where(rng.random(seconds.size) < 0.2, np.nan, number + rng.random(seconds.size))
        name = str(rng.choice(["x", "x", "y"]))
        files.append((Path(str(number)), series(seconds, **{name: values})))
        for row, (second, value) in enumerate(zip(seconds, values, strict=True)):
            key = (second, (seconds[:row] == second).sum())  # one file's repeats stay apart
            if np.isnan(expected[name].get(key, np.nan)):
                expected[name][key] = value
    found = combine.join(files).sortby("time")
    keys = sorted({*expected["x"], *expected["y"]})
    np.testing.assert_array_equal(found.time, at([second for second, _ in keys]))
    for name in found.data_vars:
        np.testing.assert_array_equal(found[name], [expected[name].get(x, np.nan) for x in keys])


def of_two_shapes(size):
    ds = series(a=np.zeros(size))
    return ds.assign(b=ds.a.expand_dims(site=4))


@pytest.mark.parametrize("chunks", [{}, {"site": 1}])
def test_variables_that_are_stored_in_other_chunks_open_in_the_same(tmp_path, chunks):
    sizes = {"a": (300_000,), "b": (4, 70_000)}
    encoding = {name: {"zlib": True, "chunksizes": x} for name, x in sizes.items()}
    of_two_shapes(600_000).to_netcdf(tmp_path / "a.nc", encoding=encoding)
    lazy = xneon.open_l0(tmp_path / "a.nc", chunks=chunks)
    assert lazy.a.chunksizes["time"] == lazy.b.chunksizes["time"]


def test_the_windows_of_variables_of_any_shape_have_the_same_chunks():
    l1 = of_two_shapes(900_000).chunk(time=86_400).neon.aggregate("1h")
    assert l1.a_mean.chunksizes["time"] == l1.b_mean.chunksizes["time"]
