"""Grids, plots, summaries and Dask graphs of a fitted model."""
