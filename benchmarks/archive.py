"""`xneon process` on 30 months of simulated 1 Hz TRAATS in daily compressed files.

Every time includes the start of Python. Give a folder to keep the 0.9 GB of input for next time.
"""

import os
import shutil
import sys
import tempfile
from pathlib import Path

import measure
import numpy as np
import pandas as pd

READ = """
import sys, time, xarray
xarray.load_dataset(sys.argv[2])
start = time.perf_counter()
for path in sys.argv[2:]:
    xarray.load_dataset(path)
open(sys.argv[1], "w").write(str(time.perf_counter() - start))
"""


LAZY = """
import sys, xneon
l0 = xneon.open_l0(sys.argv[1:], chunks={"time": 86_400})
l0.neon.process("traats")["30min"].compute()
"""
WORKER = """
import resource, sys, xneon
from distributed import Client
with Client(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client:
    xneon.reprocess("traats", sys.argv[3:], sys.argv[2], client, force=True)
    (peak,) = client.run(lambda: resource.getrusage(resource.RUSAGE_SELF).ru_maxrss).values()
open(sys.argv[1], "w").write(str(peak * (1 if sys.platform == "darwin" else 1024) / 1e6))
"""
RECIPE = """
output = { period = "day" }
steps = [
    { step = "regularize", interval = "1min" },
    { step = "flag", var = "x", thresholds = { step = 2, spike_window = 31 } },
    { step = "aggregate", window = "30min" },
]
"""


def growing(folder):
    """A minute's samples in text, with a period for each day."""
    shutil.rmtree(folder, ignore_errors=True)
    (folder / "daily").mkdir(parents=True)
    (folder / "recipe.toml").write_text(RECIPE)
    times = pd.date_range("2021", periods=600 * 1440, freq="min", name="time")
    table = pd.DataFrame({"x (degC)": np.random.default_rng(0).normal(9, 0.1, times.size)}, times)
    for days in (60, 600):
        table[: days * 1440].round(2).to_csv(folder / f"{days}.csv")
    for day in range(60):
        table[day * 1440 : (day + 1) * 1440].round(2).to_csv(folder / f"daily/{day}.csv")

    def seconds(name):
        shutil.rmtree(folder / "l1", ignore_errors=True)
        command = ["process", folder / "recipe.toml", folder / name, "-o", folder / "l1"]
        return measure.run(["-m", "xneon", *command, "--workers", 1])[0]

    daily, one = (min(seconds(name) for _ in range(3)) for name in ("daily", "60.csv"))
    measure.show("60 days in one text file / in daily files", one, daily, 1.5)
    measure.show("600 days in one text file / 60", seconds("600.csv"), one, 12)


def main(folder):
    if len(list(folder.glob("l0/*.nc"))) != 912:
        measure.run(
            ["-m", "xneon", "simulate", "traats", folder, "--days", 912, "--start", "2021-01-01"]
        )
    files = sorted(folder.glob("l0/*.nc"))
    year = files[:365]

    def job(inputs, name="l1", workers=1, fresh=True):
        if fresh:
            shutil.rmtree(folder / name, ignore_errors=True)
        return [
            "-m",
            "xneon",
            "process",
            "traats",
            *inputs,
            "-o",
            folder / name,
            "--workers",
            workers,
        ]

    def best(commands):
        return min(measure.run(*commands()) for _ in range(3))

    def reading():
        measure.run(["-c", READ, folder / "seconds", *year])
        return float((folder / "seconds").read_text())

    def against_reading():
        rounds = [(measure.run(job(year))[0], reading()) for _ in range(5)]
        return map(min, zip(*rounds, strict=True))

    measure.run(job(files[:2]))  # compiles the kernels
    one, read = against_reading()
    rerun, _ = best(lambda: [job(year, fresh=False)])
    measure.show("a year on one worker / load_dataset", one, read, 2)
    if hasattr(os, "sched_setaffinity"):  # so that nothing is read ahead on another core
        cores = os.sched_getaffinity(0)
        os.sched_setaffinity(0, {max(cores)})
        measure.show("the same, both held to one core", *against_reading())
        os.sched_setaffinity(0, cores)
    measure.show("a rerun with nothing to do / the first run", rerun, one, 0.2)

    measure.run(job(year[:-1]))
    added, _ = measure.run(job(year[-1:], fresh=False))
    measure.show(
        "adding a day to a year / that month alone", added, best(lambda: [job(year[-31:])])[0], 2
    )

    looked, _ = best(lambda: [["-m", "xneon", "inspect", *year]])
    measure.show("inspect of a year / load_dataset", looked, read, 1.5)

    two, _ = best(lambda: [job(year, workers=2)])
    apart, _ = best(lambda: [job(year[:181]), job(year[181:], "other")])
    measure.show(
        "gain of two workers / of two independent processes",
        one / two,
        one / apart,
        least=0.85,
        unit="x",
    )

    (short, low), (long, high) = measure.run(job(files[:90])), measure.run(job(files))
    measure.show("peak memory, 30 months / 1.5 GB", high, 1500, 1, unit="MB")
    measure.show("peak memory, 30 months / 3 months", high, low, 1.2, unit="MB")
    measure.show("time per month, 30 months / 12 months", long / 30, one / 12, 1.1)
    measure.show("time, 30 months / 3 months", long, short, 11)
    (_, idle), (_, lazy) = (measure.run(["-c", LAZY, *x]) for x in (year[:1], year))
    measure.show("peak bytes of a lazy year / its samples", lazy, 365 * 0.0864, 24, unit="M")
    measure.show("the same, above that of a day", lazy - idle, 365 * 0.0864, unit="M")
    measure.run(["-c", WORKER, folder / "peak", folder / "other", *files[:90]])
    measure.show(
        "peak memory of a dask worker / 1.5 GB",
        float((folder / "peak").read_text()),
        1500,
        1,
        unit="MB",
    )
    growing(folder / "text")
    size = sum(path.stat().st_size for path in folder.glob("l1/*.nc"))
    measure.show(
        "size of L1 / size of L0", size / 1e6, sum(x.stat().st_size for x in files) / 1e6, unit="MB"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if len(sys.argv) > 1 else scratch))
