"""`xneon conformity`: the table of verdicts, and the files that go with it."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import XneonError, listing, warn
from .._io import paths
from .._io.text import bench
from .._recipe.budget import assess

_COLUMNS = {
    "sensor": "sensor",
    "stroke": "stroke",
    "point": "point",
    "count": "n",
    "indication_error": "error",
    "combined_uncertainty": "u_c",
    "degrees_of_freedom": "dof",
    "expanded_uncertainty": "U95",
    "monte_carlo_expanded_uncertainty": "U95 MC",
    "max_error": "limit",
    "verdict": "verdict",
}
_PICTURES = (".png", ".pdf", ".svg")
_MOST_PLOTTED = 12


def run_conformity(
    readings: Path, budget: Path, output: Path | None, plot: Path | None, trials: int, seed: int
) -> None:
    for path, suffixes in ((output, (".nc", ".csv")), (plot, _PICTURES)):
        if path is not None and path.suffix.lower() not in suffixes:
            raise XneonError(f"{path} has an unknown ending. Choose from: {listing(suffixes)}.")
    result = assess(readings, budget, trials, seed)
    rows, inputs = bench.as_rows(result), (readings, budget)
    shown = rows[[name for name in _COLUMNS if name in rows]].rename(columns=_COLUMNS)
    formats = dict.fromkeys(("error", "U95", "U95 MC"), "{:.3f}".format) | {"u_c": "{:.4f}".format}
    print(shown.to_string(index=False, formatters=formats, float_format="{:g}".format))
    counts = ", ".join(f"{n} {verdict}" for verdict, n in rows["verdict"].value_counts().items())
    print(f"In {rows['units'].iloc[0]}. Of {len(rows)} points: {counts}.")

    if output is not None:
        if output.suffix.lower() == ".csv":
            bench.write_csv(rows, output, inputs)
        else:
            result.neon.to_netcdf(output)
        print(f"Wrote {output}")
        plot = plot or output.with_suffix(".png")
    if plot is not None:
        if result.sizes.get("sensor", 1) > _MOST_PLOTTED:
            warn(f"The plot shows the first {_MOST_PLOTTED} sensors only.")
            result = result.isel(sensor=slice(_MOST_PLOTTED))
        print(f"Wrote {save_plot(result.neon.plot_conformity, plot, inputs)}")


def save_plot(draw: Callable[[], Any], path: Path, inputs: Iterable[Path] = ()) -> Path:
    import matplotlib

    matplotlib.use("agg")  # no window, and no need of a display
    from matplotlib import pyplot

    figure = np.ravel(draw())[0].figure
    with paths.atomic(path, inputs) as partial:
        figure.savefig(partial, format=path.suffix[1:].lower(), dpi=150)
    pyplot.close(figure)
    return path
