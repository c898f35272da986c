"""What the benchmarks share. Each figure is a ratio to a baseline of the same run."""

import os
import subprocess
import sys
import time
from pathlib import Path

for _name in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
    os.environ[f"{_name}_NUM_THREADS"] = "1"

os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package is compiled

REFERENCE = Path(
    os.environ.get("XNEON_REFERENCE_DATA") or Path(__file__).parents[2] / "shared/data"
)


def seconds(*functions, repeats=9):
    """The best time of each. They take turns, so that a busy moment hits all alike."""

    def timed(function):
        start = time.perf_counter()
        function()
        return time.perf_counter() - start

    _, *rounds = ([timed(each) for each in functions] for _ in range(1 + repeats))  # 1 warms up
    return [min(times) for times in zip(*rounds, strict=True)]


def run(*commands):
    """Run Python commands side by side. Gives the seconds, and the largest peak memory in MB."""
    start = time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    processes = [subprocess.Popen([sys.executable, *map(str, each)], **quiet) for each in commands]
    peaks = []
    for process in processes:
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = status
        if status:
            sys.exit(f"Failed: {process.args}")
        peaks.append(usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024))
    return time.perf_counter() - start, max(peaks)


def show(what, measured, baseline, most=None, least=None, unit="s"):
    ratio = measured / baseline
    target = f"at most {most}" if most else f"at least {least}" if least else ""
    missed = (most and ratio > most) or (least and ratio < least)
    verdict = f"({target}: {'MISSED' if missed else 'met'})" if target else ""
    print(
        f"{what:<58}{measured:9.3f} / {baseline:8.3f} {unit:<3}= {ratio:6.2f} {verdict}", flush=True
    )
