"""Turns many files into data, pictures or video, here or on a Dask cluster."""
