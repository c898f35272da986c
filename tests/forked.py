"""The command line in a process of its own, forked from one that has done the imports."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path

_HEAVY = [
    "xneon._archive",
    "xneon._cli.page",
    "xneon._recipe.draft",
    "pint",
    "scipy.linalg",
    "numba.np.arraymath",
]


def run(arguments, cwd="."):
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(_HEAVY)
    with tempfile.TemporaryDirectory() as folder:
        streams = [Path(folder, name) for name in ("stdout", "stderr")]
        process = context.Process(target=_main, args=(arguments, cwd, streams))
        process.start()
        process.join()
        texts = (path.read_text() for path in streams)
        return subprocess.CompletedProcess(arguments, process.exitcode, *texts)


def _main(arguments, cwd, streams):
    from xneon._cli import main

    for number, path in enumerate(streams, 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), number)
    os.chdir(cwd)
    sys.argv = ["xneon", *arguments]
    main()
