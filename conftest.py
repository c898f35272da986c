"""Settings and fixtures for the tests and the docstring examples."""

import gc
import os
import sys
from pathlib import Path

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

pytest.register_assert_rewrite("support")
matplotlib.use("agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("XNEON_EXAMPLES", 60)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Otherwise the garbage collector searches every imported module again and again."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope="session")
def data():
    """The folder of real reference data, which is not part of the project."""
    default = Path(__file__).resolve().parent.parent / "shared" / "data"
    folder = Path(os.environ.get("XNEON_REFERENCE_DATA") or default)
    if not folder.is_dir():
        pytest.skip("no reference data: set XNEON_REFERENCE_DATA to their folder")
    return folder


@pytest.fixture(autouse=True)
def _example_in_a_folder_of_its_own(request):
    """Docstring examples write to relative paths, and leave their figures open."""
    is_example = isinstance(request.node, pytest.DoctestItem)
    if is_example:
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
    yield
    if is_example and (pyplot := sys.modules.get("matplotlib.pyplot")):
        pyplot.close("all")
