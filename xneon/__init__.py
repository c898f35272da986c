"""Calibrated, quality-flagged, time-averaged sensor data with uncertainties, for xarray.

Importing the package adds the ``.neon`` accessor to every Dataset.
"""

from ._accessor import NeonAccessor
from ._api import open_l0, open_portal, reprocess, simulate, step
from ._calibration import Calibration
from ._component import Component
from ._errors import FileError, RecipeError, UnitsError, XneonError, XneonWarning
from ._thresholds import Thresholds
from ._version import __version__

__all__ = [
    "Calibration",
    "Component",
    "FileError",
    "NeonAccessor",
    "RecipeError",
    "Thresholds",
    "UnitsError",
    "XneonError",
    "XneonWarning",
    "__version__",
    "open_l0",
    "open_portal",
    "reprocess",
    "simulate",
    "step",
]
