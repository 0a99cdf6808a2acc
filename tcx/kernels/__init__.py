"""Compiled loops over NumPy arrays. Nothing here knows xarray or Dask."""
