import os
import subprocess
import tomllib

import pytest
import xarray as xr
from support import XNEON, cli

import xneon


def test_version_and_help():
    assert cli("--version").stdout == f"xneon {xneon.__version__}\n"
    assert all(
        x in cli("--help").stdout
        for x in ("demo", "simulate", "init", "process", "conformity", "report")
    )


def test_init_gives_neons_variant():
    steps = {
        x["step"]: x
        for x in tomllib.loads(cli("init", "traats", "--conventions", "neon").stdout)["steps"]
    }
    assert (steps["fuse_traats"]["correlation"], steps["flag_heater"]["cool_down"]) == (1, "224s")
    assert steps["flag_flow"]["wind_statistic"] == "mean"


def test_the_demo_makes_every_file_that_it_names(tmp_path):
    result = cli("demo", cwd=tmp_path)
    assert (
        result.returncode,
        result.stderr.replace(
            "Matplotlib is building the font cache; this may take a moment.\n", ""
        ),
    ) == (0, "")
    named = [tmp_path / word for word in result.stdout.split() if word.startswith("xneon-demo")]
    assert {path.suffix for path in named} == {".nc", ".png", ".html"}
    assert all(path.stat().st_size > 1000 for path in named)
    assert {path.parent.name for path in tmp_path.glob("*/*/l0")} == {
        "traats",
        "humidity",
        "buoy",
        "uvh",
        "conformity",
    }
    assert all("Simulated" in xr.load_dataset(path).title for path in tmp_path.glob("*/*/l1/*.nc"))


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("process misspelt.toml bad.nc -o out", 2, "Did you mean 'interval'"),
        ("process traats nowhere -o out", 2, "No file matches nowhere"),
        ("process traats bad.nc -o out", 1, "bad.nc is truncated"),
        ("process traats bad.nc -o out --workers 0", 2, "at least 1"),
        ("process traats bad.nc -o bad.nc", 2, "cannot be written to"),
        ("process traats bad.nc", 2, "Missing option"),
        ("simulate buoy .", 2, "recipe.toml is there already"),
        ("report bad.nc", 2, "bad.nc is truncated"),
    ],
)
def test_errors_come_without_a_traceback(tmp_path, arguments, status, message):
    (tmp_path / "misspelt.toml").write_text('[[steps]]\nstep = "regularize"\nintervall = "1s"\n')
    (tmp_path / "recipe.toml").write_text("# mine")
    (tmp_path / "bad.nc").write_bytes(b"\x89HDF\r\n\x1a\n" + bytes(99))
    result = cli(*arguments.split(), cwd=tmp_path)
    assert (result.returncode, message in result.stderr) == (status, True), result.stderr


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_bar_on_a_terminal_and_lines_in_a_log(tmp_path):
    xneon.simulate("buoy").neon.to_netcdf(tmp_path / "l0.nc")
    arguments = ["process", "buoy", str(tmp_path / "l0.nc"), "-o", str(tmp_path / "l1"), "--force"]
    logged = cli(*arguments)
    assert "process 1/1 SIMU_buoy_2024-06 written" in logged.stderr
    assert logged.stdout.endswith("2 written, 0 skipped as current, 0 failed.\n")
    ours, theirs = os.openpty()
    with subprocess.Popen(
        [*XNEON, *arguments],
        stdout=subprocess.DEVNULL,
        stderr=theirs,
        env=os.environ | {"TERM": "xterm"},
    ):
        os.close(theirs)
        shown = b""
        with pytest.raises(OSError):  # the end of the output
            while chunk := os.read(ours, 4096):
                shown += chunk
            raise OSError
    os.close(ours)
    assert b"100%" in shown
