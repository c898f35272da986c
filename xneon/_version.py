__version__ = "0.2.0"

# Versions of what users store. Raise one only with a migration and a fixture in tests/formats.
NETCDF_FORMAT = 1
RECIPE_FORMAT = 1
BUDGET_FORMAT = 1
MANIFEST_FORMAT = 1
