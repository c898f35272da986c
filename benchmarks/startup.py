"""How long the import, the help and a first demo take."""

import os
import tempfile

import measure

if __name__ == "__main__":
    commands = (["-c", "import xarray"], ["-c", "import xneon"], ["-m", "xneon", "--help"])
    rounds = [[measure.run(each)[0] for each in commands] for _ in range(15)]
    xarray, package, help_page = map(min, zip(*rounds, strict=True))
    measure.show("import xneon / import xarray", package, xarray, 1.3)
    measure.show("xneon --help / import xarray", help_page, xarray, 1.3)
    with tempfile.TemporaryDirectory() as folder:
        os.environ["NUMBA_CACHE_DIR"] = os.environ["MPLCONFIGDIR"] = folder
        demo, _ = measure.run(["-m", "xneon", "demo", folder])
    measure.show("first demo, with compilation / a minute", demo, 60, 1)
