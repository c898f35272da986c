"""``ds.neon``: signatures and docstrings, each handing over to one step or module.

Those are imported when first called, so that ``import xneon`` stays quick.
"""

import xarray as xr

from .bench import Bench
from .flags import Flags
from .humidity import Humidity
from .plots import Plots
from .products import Products
from .samples import Samples


@xr.register_dataset_accessor("neon")
class NeonAccessor(Samples, Flags, Humidity, Products, Bench, Plots):
    """The methods of ``ds.neon``.

    Each step returns a new Dataset, broadcasts over any dimension but time, and leaves dask arrays
    lazy. A parameter with units is a bare number, text such as ``"650 rpm"``,
    a pint quantity, or a DataArray over the other dimensions.

    Examples
    --------
    >>> import xneon
    >>> l0 = xneon.simulate("humidity", days=1)
    >>> l1 = (
    ...     l0.neon.regularize("2s")
    ...     .neon.flag("temperature", xneon.Thresholds(range=(-80, 56.7), step=0.5))
    ...     .neon.aggregate("30min")
    ... )
    >>> l1.temperature_mean.shape
    (48,)
    """
