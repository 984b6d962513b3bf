"""Carries out a batch's runs, on this machine or on a Dask cluster."""
