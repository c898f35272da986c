"""What surrounds a run: the cache of kernels, threads, and a cluster in trouble."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import dask
import pytest
from distributed import Client, LocalCluster
from support import save_days, series

import xneon
from xneon._archive import workers
from xneon._science import jit_cache

PACKAGE = Path(xneon.__file__).parent
RECIPE = {"steps": [{"step": "aggregate", "window": "1h"}], "output": {"period": "day"}}


def python(code, folder, *arguments, **options):
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-B", "-c", code, *map(str, arguments)]
    result = subprocess.run(command, cwd=folder, env=environment, capture_output=True, **options)
    assert result.returncode == 0, result.stderr.decode()
    return result.stdout.decode().strip()


def test_no_stale_or_damaged_kernel_is_used(tmp_path):
    science = tmp_path / "lib/_science"
    science.mkdir(parents=True)
    for name in ("_version.py", "_science/jit.py", "_science/jit_cache.py"):
        shutil.copy(PACKAGE / name, tmp_path / "lib" / name)
    head = "from .jit import kernel\n@kernel\n"
    (science / "outer.py").write_text(f"from .inner import inner\n{head}def f(): return inner()")
    code = "from lib._science.outer import f; print(f(), sum(f.stats.cache_hits.values()))"
    (science / "inner.py").write_text(f"{head}def inner(): return 1")
    assert [python(code, tmp_path) for _ in range(2)] == ["1 0", "1 1"]
    (science / "inner.py").write_text(f"{head}def inner(): return 2")
    assert python(code, tmp_path) == "2 0"
    for path in (files := list(science.glob("__pycache__/*.nbc"))):
        path.write_bytes(path.read_bytes()[:-99])
    assert (len(files), python(code, tmp_path)) == (2, "2 0")


@pytest.mark.parametrize("fault", ["full", "no folder", "flipped", "empty"])
def test_a_cache_in_trouble_costs_only_time(tmp_path, monkeypatch, fault):
    def no_room(*_):
        raise OSError(28, "No space left on device")

    files = jit_cache._Files(tmp_path / "cache", "kernel")
    if fault == "full":
        monkeypatch.setattr(Path, "write_bytes", no_room)
    elif fault == "no folder":
        (tmp_path / "cache").touch()
    files.save("key", "compiled")
    for path in tmp_path.glob("cache/*"):
        assert files.load("key") == "compiled"
        path.write_bytes(path.read_bytes().replace(b"comp", b"c0mp") * (fault == "flipped"))
    assert files.load("key") is None


THREADS = """
import sys, xneon
from concurrent.futures import ThreadPoolExecutor
lazy = xneon.open_l0("l0", chunks={"time": 500})
def work(i):
    if i % 3 == 0:
        return float(lazy.x.sum())
    ds = xneon.open_l0("l0", chunks={"time": 900} if i % 3 == 1 else None)
    return float(xneon.open_l0(ds.neon.to_netcdf(f"{i}.nc")).x.sum())
with ThreadPoolExecutor(4) as pool:
    print(set(pool.map(work, range(48))))
"""


@pytest.fixture
def inputs(tmp_path):
    save_days(series(range(0, 3 * 86400, 60), x=[1] * 4320), tmp_path / "l0")
    return tmp_path / "l0"


def test_threads_open_compute_and_write_at_once(inputs):
    assert python(THREADS, inputs.parent, timeout=200) == "{4320.0}"


@pytest.fixture
def cluster():
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    more = {"scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}, "threads_per_worker": 1}
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "3s"}),  # to a scheduler that is dead
        LocalCluster(n_workers=1, processes=False, **options, **more) as cluster,
    ):
        yield cluster


@pytest.mark.parametrize(("name", "value"), [("__version__", "0.0.9"), ("_version", None)])
def test_a_worker_with_another_xneon(cluster, inputs, monkeypatch, name, value):
    monkeypatch.setattr(xneon, name, value)  # which only the worker's side looks up
    with (
        Client(cluster, set_as_default=False) as client,
        pytest.raises(xneon.XneonError, match=r"A worker has xneon .*Install the same"),
    ):
        xneon.reprocess(RECIPE, inputs, inputs.parent / "l1", client)
    assert not list(inputs.parent.glob("l1/*.nc"))


def test_no_worker(cluster, inputs, monkeypatch):
    monkeypatch.setattr(workers, "_SILENCE", 4.5)
    cluster.scale(0)
    with (
        Client(cluster.scheduler_address, set_as_default=False) as client,
        pytest.warns(xneon.XneonWarning, match="Waiting for one"),
        pytest.raises(xneon.XneonError, match=r"has no worker\. Start one"),
    ):
        xneon.reprocess(RECIPE, inputs, inputs.parent / "l1", client)


@pytest.mark.parametrize("stage", ["index", "process"])
def test_a_scheduler_that_dies_is_no_fault_of_an_input(cluster, inputs, stage):
    def end(now, done, *_):
        if (now, done) == (stage, 1):
            cluster.sync(cluster.scheduler.close)

    wishes = xneon._archive.Wishes(None, None, False, False, False, False)
    save_days(series(range(3 * 86400, 9 * 86400, 60), x=[1] * 8640), inputs)
    with (
        Client(cluster.scheduler_address, set_as_default=False, timeout=2) as client,
        pytest.raises(xneon.XneonError, match=r"scheduler at .* has stopped answering"),
    ):
        xneon._archive.reprocess(RECIPE, inputs, inputs.parent / "l1", client, None, wishes, end)
    assert not xneon.reprocess(RECIPE, inputs, inputs.parent / "l1").failed
    assert len(list(inputs.parent.glob("l1/*.nc"))) == 9
