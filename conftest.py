"""Settings and fixtures for the tests and the docstring examples."""

import os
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


@pytest.fixture(scope="session")
def data():
    """The folder of real reference data, which is not part of the project."""
    default = Path(__file__).resolve().parent.parent / "shared" / "data"
    folder = Path(os.environ.get("XNEON_REFERENCE_DATA") or default)
    if not folder.is_dir():
        pytest.skip("no reference data: set XNEON_REFERENCE_DATA to their folder")
    return folder
