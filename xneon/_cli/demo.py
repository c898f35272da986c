"""`xneon demo`: every product, from simulation to report."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from .._api import open_l0, reprocess, simulate
from .._errors import XneonError
from .._io.text import bench
from .._model import level1
from .conformity import run_conformity, save_plot
from .page import write_report
from .samples import write, write_template

_DAYS = {"traats": 2, "humidity": 2, "buoy": 2, "uvh": 1}


def run_demo(folder: Path) -> None:
    print("All of these data are simulated. The first run compiles the kernels, and takes longer.")
    averages = [path for product in _DAYS for path in _product(product, folder / product)]
    print("\nconformity", flush=True)
    _conformity(folder / "conformity")
    print(f"\nOpen {write_report(averages, folder / 'report.html')}")


def _product(product: str, folder: Path) -> list[Path]:
    """Process and plot one product, and give its 30-minute files."""
    print(f"\n{product}", flush=True)
    inputs = write(product, folder, _DAYS[product], "2024-06-01")
    summary = reprocess(folder / "recipe.toml", inputs, folder / "l1", force=True)
    if summary.failed:
        raise XneonError(summary.failed[0].reason)
    averages = [path for path in summary.written if path.name.endswith("_30min.nc")]
    if averages:
        l1 = open_l0(averages)
        plots = {name: partial(l1.neon.plot, name) for name in level1.variables(l1)}
        for name in plots:
            mean, passed = l1[f"{name}_mean"], l1[f"{name}_qf_final"] == 0
            spread = l1[f"{name}_expanded_uncertainty"].median()
            print(
                f"  {name}: {passed.sum():d} of {passed.size} half hours pass; mean "
                f"{mean.mean():.2f} +/- {spread:.2f} {mean.units}"
            )
    else:
        flight = open_l0(inputs).neon.correct_uvh(method="smoother")
        plots = {"flight": flight.neon.plot_uvh}
        raw, corrected = (
            ((flight[x] - flight["true_density"]) ** 2).mean() ** 0.5 for x in ("XUVI", "RHOUV")
        )
        print(f"  RMS error of the density: {raw:.2f} g m-3 raw, {corrected:.2f} corrected")
    pictures = [save_plot(draw, folder / f"{name}.png") for name, draw in plots.items()]
    for path in [*(folder / "l1" / path.name for path in summary.written), *pictures]:
        print(f"  {path}")
    return averages


def _conformity(folder: Path) -> None:
    table = simulate("conformity").sel(sensor=["B"]).to_dataframe().reset_index()
    readings = bench.write_csv(table, folder / "l0" / "simulated_readings.csv")
    budget = write_template("conformity", folder / "budget.toml")
    run_conformity(readings, budget, folder / "conformity.nc", None, 0, 0)
