"""Dataset in, Dataset out: units, names, CF attributes and dask around the science."""
