"""Matrices too large for one request, computed in blocks, here or on a Dask cluster.

`blocks` splits a matrix, `dask_client` submits the blocks, and `tasks` runs on Dask's workers.
"""
