"""Thirty days of simulated 1 Hz TRAATS from one compressed file to both L1 files."""

import tempfile
from pathlib import Path

import measure  # isort: skip

import xarray as xr

import xneon


def to_l1(path):
    for name, l1 in xneon.open_l0(path).neon.process("traats").items():
        l1.neon.to_netcdf(path.with_name(f"{name}.nc"))


def tasks(ds, chunks, window):
    lazy = ds.chunk(time=ds.sizes["time"] // chunks).neon.flag("r1", xneon.Thresholds(step=1))
    return len(lazy.neon.aggregate(window).__dask_graph__())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        l0 = xneon.simulate("traats", days=30).drop_vars("true_air_temperature")
        path = l0.neon.to_netcdf(Path(folder, "l0.nc"))
        times = measure.seconds(lambda: to_l1(path), lambda: xr.load_dataset(path))
        measure.show("30 days to both L1 files / load_dataset", *times, 5)
    even = l0[["r1"]].neon.regularize("1s")
    measure.show(
        "dask tasks, 30 times the windows",
        tasks(even, 10, "1min"),
        tasks(even, 10, "30min"),
        1,
        unit="",
    )
    measure.show(
        "dask tasks, 10 times the chunks",
        tasks(even, 100, "1min"),
        tasks(even, 10, "1min"),
        10.5,
        unit="",
    )
