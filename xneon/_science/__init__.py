"""Equations and kernels: arrays in, arrays out. Nothing here knows xarray or units."""
