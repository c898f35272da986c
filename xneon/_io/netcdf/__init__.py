"""NetCDF, in the layouts of CF and of RAF."""
