"""`xneon process` on 30 months of simulated 1 Hz TRAATS in daily compressed files.

Every time includes the start of Python. Give a folder to keep the 0.9 GB of input for next time.
"""

import shutil
import sys
import tempfile
from pathlib import Path

import measure

READ = """
import sys, time, xarray
xarray.load_dataset(sys.argv[2])
start = time.perf_counter()
for path in sys.argv[2:]:
    xarray.load_dataset(path)
open(sys.argv[1], "w").write(str(time.perf_counter() - start))
"""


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

    measure.run(job(files[:2]))  # compiles the kernels
    rounds = [(measure.run(job(year))[0], reading()) for _ in range(3)]
    one, read = map(min, zip(*rounds, strict=True))
    rerun, _ = best(lambda: [job(year, fresh=False)])
    measure.show("a year on one worker / load_dataset", one, read, 4)
    measure.show("a rerun with nothing to do / the first run", rerun, one, 0.2)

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
    size = sum(path.stat().st_size for path in folder.glob("l1/*.nc"))
    measure.show(
        "size of L1 / size of L0", size / 1e6, sum(x.stat().st_size for x in files) / 1e6, unit="MB"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if len(sys.argv) > 1 else scratch))
