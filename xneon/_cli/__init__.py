"""The command line. Each command imports its machinery when it runs, so that --help is quick."""

from __future__ import annotations

import gc
import signal
import sys
import warnings
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from .. import _processes, _shipped
from .._errors import XneonError, XneonWarning, listing, printable
from .._version import __version__
from .reading import run_draft, run_inspect, with_reading_options

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_TEMPLATES = (*_shipped.PRODUCTS, "conformity")
_REPORT = Path("report.html")

Product = StrEnum("Product", ["traats", "humidity", "buoy", "uvh"])
Conventions = StrEnum("Conventions", ["atbd", "neon"])


def main() -> None:
    """Exit with 0 if all went well, 1 if some input failed, and 2 for a wrong call."""
    usual = warnings.formatwarning

    def brief(message: Any, category: type[Warning], *where: Any, **more: Any) -> str:
        ours = issubclass(category, XneonWarning)
        return (
            f"Warning: {printable(str(message))}\n"
            if ours
            else usual(message, category, *where, **more)
        )

    warnings.formatwarning = brief
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that a local cluster is closed
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        app(prog_name="xneon")
    except XneonError as error:
        print("Error: " + "\n".join(map(printable, str(error).split("\n"))), file=sys.stderr)
        sys.exit(2)
    finally:
        gc.freeze()  # or Python would search every imported module for garbage before it exits


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"xneon {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Turn raw sensor records (L0) into calibrated, flagged, averaged data (L1)."""


@app.command()
def demo(folder: Annotated[Path, Argument(metavar="[DIR]")] = Path("xneon-demo")) -> None:
    """Simulate every product, process it, and make plots and a report."""
    from .demo import run_demo

    run_demo(folder)


@app.command()
def simulate(
    product: Product,
    folder: Annotated[Path, Argument(metavar="DIR")],
    days: Annotated[float, Option(help="How many days, or flights.")] = 2,
    start: Annotated[str, Option(help="The first day.")] = "2024-06-01",
    seed: Annotated[int, Option(help="Another seed gives other weather.")] = 0,
) -> None:
    """Write DIR/recipe.toml, and simulated daily files in DIR/l0."""
    from .samples import write

    files = write(product.value, folder, days, start, seed)
    print(f"Wrote {len(files)} simulated files. Process them with:")
    print(f"  xneon process {folder / 'recipe.toml'} {folder / 'l0'} -o {folder / 'l1'}")


@app.command()
@with_reading_options
def inspect(
    inputs: Annotated[list[str], Argument(metavar="INPUT...", help="Files, folders or globs.")],
    as_json: Annotated[bool, Option("--json", help="Print it as JSON.")] = False,
    **reading: Any,
) -> None:
    """Say what xneon understands of L0 files, and what it doubts."""
    raise typer.Exit(run_inspect(inputs, as_json, reading))


@app.command()
@with_reading_options
def init(
    names: Annotated[
        list[str],
        Argument(metavar="PRODUCT | --from INPUT...", help=f"One of: {', '.join(_TEMPLATES)}."),
    ],
    from_files: Annotated[
        bool, Option("--from", help="Draft a recipe for these files, folders or globs.")
    ] = False,
    conventions: Annotated[
        Conventions, Option(help="Follow NEON's documents, or its production.")
    ] = Conventions.atbd,
    **reading: Any,
) -> None:
    """Print a commented recipe, or a conformity budget, to edit."""
    if from_files:
        run_draft(names, reading)
    elif len(names) == 1 and names[0] in _TEMPLATES:
        print(_shipped.text(names[0], conventions.value), end="")
    else:
        raise XneonError(
            f"{' '.join(names)!r} is not one of {listing(_TEMPLATES)}. For files, give --from."
        )


@app.command()
def process(
    recipe: Annotated[str, Argument(help="A TOML file, or the name of a shipped recipe.")],
    inputs: Annotated[list[str], Argument(metavar="INPUT...", help="Files, folders or globs.")],
    output: Annotated[
        Path, Option("-o", "--output", metavar="DIR", help="The folder to write to.")
    ],
    workers: Annotated[
        int | None, Option(help="Processes to use. Left out, a large job takes up to 4.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Use this dask scheduler.")
    ] = None,
    start: Annotated[str | None, Option(help="Skip the periods that end by this time.")] = None,
    end: Annotated[
        str | None, Option(help="Skip the periods that start at this time or later.")
    ] = None,
    force: Annotated[
        bool, Option("--force", help="Redo every period of these inputs, from them alone.")
    ] = False,
    dry_run: Annotated[bool, Option("--dry-run", help="Only say what would be done.")] = False,
    portal: Annotated[bool, Option("--portal", help="Also write NEON's CSV tables.")] = False,
    prune: Annotated[bool, Option("--prune", help="Remove the superseded outputs.")] = False,
    as_json: Annotated[bool, Option("--json", help="Print the summary as JSON.")] = False,
) -> None:
    """Run a recipe on L0 files, and write L1 for each stream and period."""
    _processes.keep_freed_memory()
    gc.set_threshold(100_000)  # the usual 700 has it search the imported modules again and again
    if workers is not None and workers > 1 and not dry_run:
        _processes.prepare()
    from .._archive import Wishes
    from .process import run_process

    options = Wishes(start, end, force, dry_run, portal, prune)
    raise typer.Exit(run_process(recipe, inputs, output, workers, scheduler, options, as_json))


@app.command()
def conformity(
    readings: Annotated[Path, Argument(metavar="READINGS.csv")],
    budget: Annotated[
        Path, Option(metavar="BUDGET.toml", help="As `xneon init conformity` prints one.")
    ],
    output: Annotated[
        Path | None, Option("-o", "--output", help="Save the results as .nc or .csv.")
    ] = None,
    plot: Annotated[
        Path | None, Option(help="Save the plot. Left out, it goes beside the output.")
    ] = None,
    monte_carlo: Annotated[int, Option(metavar="TRIALS", help="Add a Monte Carlo evaluation.")] = 0,
    seed: Annotated[int, Option(help="Of the Monte Carlo evaluation.")] = 0,
) -> None:
    """Judge whether a calibration's errors are within tolerance."""
    from .conformity import run_conformity

    run_conformity(readings, budget, output, plot, monte_carlo, seed)


@app.command()
def report(
    inputs: Annotated[list[str], Argument(metavar="L1...", help="Files, folders or globs.")],
    output: Annotated[Path, Option("-o", "--output", help="The page to write.")] = _REPORT,
) -> None:
    """Write one HTML page on the quality of L1 files."""
    from .page import write_report

    print(f"Wrote {write_report(inputs, output)}")
