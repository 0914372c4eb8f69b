"""Saved fits: one netCDF file, with nothing in it that is ever run."""
