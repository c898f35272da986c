"""Opening a clean CSV of simulated readings, against pandas."""

import os
import tempfile
from pathlib import Path

import measure  # isort: skip

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

import xneon

OPEN = "import sys, xneon; xneon.open_l0(sys.argv[1])"


def write(path, rows):
    rng = np.random.default_rng(0)
    columns = {"time": np.datetime64("2020-01-01", "s") + np.arange(rows)}
    columns |= {name: rng.normal(20, 5, rows).round(3) for name in ("t", "rh", "dew_point")}
    csv.write_csv(pa.table(columns), path, csv.WriteOptions(quoting_style="none"))
    return path


def memory(path):
    """In a process of its own, so that this one's peak does not count."""
    starter = "import measure, sys; open(sys.argv[1], 'w').write(str(measure.run(sys.argv[2:])[1]))"
    note = path.with_suffix(".peak")
    measure.run(
        [
            "-c",
            f"import sys; sys.path.insert(0, {str(Path(__file__).parent)!r}); {starter}",
            note,
            "-c",
            OPEN,
            path,
        ]
    )
    return float(note.read_text())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        tiny, one, ten = (write(Path(folder, f"{n}.csv"), n) for n in (10, 10**6, 10**7))
        for threads in (1, os.cpu_count()):  # pyarrow takes every core unless it is told not to
            pa.set_cpu_count(threads)
            times = measure.seconds(
                lambda: xneon.open_l0(one), lambda: pd.read_csv(one, parse_dates=["time"])
            )
            most = 1 if threads == os.cpu_count() else None
            measure.show(f"a million rows, {threads} threads / pandas.read_csv", *times, most)
        times = measure.seconds(lambda: xneon.open_l0(ten), lambda: xneon.open_l0(one), repeats=3)
        measure.show("ten million rows / a million, time", *times, 12)
        idle = memory(tiny)
        added = (memory(ten) - idle, memory(one) - idle)
        measure.show("ten million rows / a million, added memory", *added, 12, unit="MB")
