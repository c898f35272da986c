import functools
import hashlib
from pathlib import Path

__version__ = "0.2.1"

# Versions of what users store. Raise one only with a migration and a fixture in tests/formats.
NETCDF_FORMAT = 1
RECIPE_FORMAT = 1
BUDGET_FORMAT = 1
MANIFEST_FORMAT = 2


@functools.cache
def sources(folder: str = "") -> str:
    """A digest of xneon's code, or of one folder's. Installs from git share a version's number."""
    files = sorted((Path(__file__).parent / folder).rglob("*.py"), key=Path.as_posix)
    code = b"".join(file.read_bytes() for file in files).replace(b"\r", b"")
    return hashlib.sha256(code).hexdigest()[:12]
