"""Runs that meet corrupt files, killed processes, a full disk, and each other."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time

import netCDF4
import psutil
import pytest
import xarray as xr
from support import XNEON, cli, quietly

import xneon
from xneon import _shipped
from xneon._archive import manifest

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")
DAYS = 6


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A recipe of daily periods, its inputs, and the outputs of an untroubled run."""
    folder = tmp_path_factory.mktemp("archive")
    assert cli("simulate", "humidity", folder, "--days", DAYS).returncode == 0
    (folder / "recipe.toml").write_text(_shipped.text("humidity").replace('"month"', '"day"'))
    xneon.reprocess(folder / "recipe.toml", folder / "l0", folder / "l1")
    return folder


def command(source, output, *more, inputs=None):
    return [
        str(x)
        for x in ("process", source / "recipe.toml", inputs or source / "l0", "-o", output, *more)
    ]


def as_format_1(source, output, days):
    """The outputs of the first days, under a manifest that knows no inputs."""
    xneon.reprocess(source / "recipe.toml", source / "l0", output, end=f"2024-06-0{days + 1}")
    periods = json.loads((output / "xneon-manifest.json").read_text())["periods"]
    old = {k: {"fingerprint": {"version": "1"}, "files": x["files"]} for k, x in periods.items()}
    (output / "xneon-manifest.json").write_text(json.dumps({"format": 1, "periods": old}))


def stored(path):
    with netCDF4.Dataset(path) as file:
        file.set_auto_maskandscale(False)
        return {name: variable[...].tobytes() for name, variable in file.variables.items()}


def assert_whole(source, output, count=2 * DAYS):
    """Every file with a final name is right."""
    files = list(output.glob("*.nc"))
    assert count is None or len(files) == count
    for path in files:
        if "30min" in path.name or count is None:
            assert stored(path) == stored(source / "l1" / path.name)


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.005)
    return found


def alive(processes):
    def lives(process):
        with contextlib.suppress(psutil.NoSuchProcess):
            return process.status() != psutil.STATUS_ZOMBIE

    return [process for process in processes if lives(process)]


@contextlib.contextmanager
def started(*arguments):
    def with_ctrl_c():  # which a shell switches off for jobs in the background
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with psutil.Popen(
        arguments, start_new_session=True, preexec_fn=with_ctrl_c, **pipes
    ) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def mid_write(output):
    wait_for(lambda: any(output.glob("*.nc")) and any(output.glob(".*.nc.*partial")))


@pytest.mark.parametrize("damage", ["truncated", "values"])
def test_a_corrupt_file_is_an_outage_until_it_is_mended(source, tmp_path, damage):
    (tmp_path / "l0").mkdir()
    for path in (source / "l0").iterdir():
        (tmp_path / "l0" / path.name).write_bytes(path.read_bytes())
    bad = tmp_path / "l0/simulated_humidity_2024-06-04.nc"
    good = bad.read_bytes()
    third = len(good) // 3
    bad.write_bytes(
        good[:third] if damage == "truncated" else good[:third] + bytes(999) + good[third + 999 :]
    )
    result = cli(*command(source, tmp_path / "l1", "--json", inputs=tmp_path / "l0"))
    summary = json.loads(result.stdout)
    assert (result.returncode, len(summary["written"])) == (1, 2 * DAYS)
    assert [failure["name"] for failure in summary["failed"]] == [str(bad)]
    outage = xr.load_dataset(tmp_path / "l1/SIMU_humidity_2024-06-04_30min.nc")
    assert (outage.xneon_unreadable_inputs, outage.temperature_count.sum()) == (bad.name, 0)
    with quietly():
        assert xneon.reprocess(source / "recipe.toml", tmp_path / "l0", tmp_path / "l1").failed

    bad.write_bytes(good)
    redone = xneon.reprocess(source / "recipe.toml", tmp_path / "l0", tmp_path / "l1").written
    assert {path.name.split("_")[2] for path in redone} == {
        "2024-06-03",
        "2024-06-04",
        "2024-06-05",
    }
    assert_whole(source, tmp_path / "l1")


def test_a_killed_workers_task_is_retried(source, tmp_path):
    def writer():
        for child in run.children(recursive=True):
            with contextlib.suppress(psutil.Error):
                if any(file.path.endswith("partial") for file in child.open_files()):
                    return child
        return None

    with started(*XNEON, *command(source, tmp_path, "--workers", 2)) as run:
        wait_for(writer).kill()
        run.communicate()
    assert run.returncode == 0
    assert_whole(source, tmp_path)
    assert not list(tmp_path.glob(".*partial"))


@pytest.mark.parametrize(
    "number", [signal.SIGKILL, signal.SIGINT, signal.SIGTERM] if os.name == "posix" else []
)
def test_an_ended_run_leaves_no_process_and_no_partial_output(source, tmp_path, number):
    if number == signal.SIGKILL:  # in the middle of a migration
        as_format_1(source, tmp_path, 3)
    with started(*XNEON, *command(source, tmp_path, "--workers", 2)) as run:
        mid_write(tmp_path)
        children = run.children(recursive=True)
        listening = [
            x.laddr.ip
            for p in (run, *children)
            for x in p.net_connections()
            if x.status == "LISTEN"
        ]
        (os.killpg if number == signal.SIGINT else os.kill)(
            run.pid, number
        )  # Ctrl-C reaches the group
        _, errors = run.communicate(timeout=60)
        wait_for(lambda: not alive(children), 20)
    assert (len(children) >= 2, set(listening)) == (True, {"127.0.0.1"})
    if number != signal.SIGKILL:
        assert (run.returncode, "Traceback" in errors) == (130, False), errors
    assert_whole(source, tmp_path, None)
    assert xneon.reprocess(source / "recipe.toml", source / "l0", tmp_path).written
    assert_whole(source, tmp_path)
    assert not list(tmp_path.glob(".*partial"))


def test_a_full_disk_spoils_no_earlier_output(source, tmp_path):
    def no_room():
        import resource

        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))

    as_format_1(source, tmp_path, 2)
    result = cli(*command(source, tmp_path, "--force", "--end", "2024-06-04"), preexec_fn=no_room)
    assert (result.returncode, result.stderr.count("Check the free space")) == (1, 3)
    assert_whole(source, tmp_path, 4)
    assert not list(tmp_path.glob(".*partial"))
    xneon.reprocess(source / "recipe.toml", source / "l0", tmp_path)
    assert_whole(source, tmp_path)


def test_a_second_run_on_the_folder_is_turned_away(source, tmp_path):
    as_format_1(source, tmp_path, 1)
    before = {path: path.read_bytes() for path in tmp_path.glob("[!.]*")}
    with manifest.locked(tmp_path):
        result = cli(*command(source, tmp_path))
    assert (result.returncode, "Another run is writing" in result.stderr) == (2, True)
    assert {path: path.read_bytes() for path in tmp_path.glob("[!.]*")} == before


def test_a_damaged_manifest_costs_only_time(source, tmp_path):
    (tmp_path / "xneon-manifest.json").write_text('{"format": 1, "periods": {"a": 3')
    with pytest.warns(xneon.XneonWarning, match="is damaged"):
        assert (
            len(
                xneon.reprocess(
                    source / "recipe.toml", source / "l0", tmp_path, end="2024-06-02"
                ).written
            )
            == 2
        )


def test_a_scheduler_and_a_worker_of_ones_own(source, tmp_path):
    dask, note = [sys.executable, "-m", "dask"], tmp_path / "scheduler.json"
    common = [
        "--host",
        "127.0.0.1",
        "--scheduler-file",
        str(note),
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
    ]
    with (
        started(*dask, "scheduler", "--port", "0", *common),
        started(*dask, "worker", "--nthreads", "2", "--no-nanny", *common),
    ):
        wait_for(lambda: note.exists() and note.read_text().endswith("}"))
        address = json.loads(note.read_text())["address"]
        assert (
            cli(*command(source, tmp_path / "l1", "--scheduler", address), timeout=120).returncode
            == 0
        )
    assert_whole(source, tmp_path / "l1")
