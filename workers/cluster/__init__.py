"""Work too large for one request, computed in blocks, here or on a Dask cluster.

`blocks` splits a matrix, and `mappers` runs any function on blocks, such as a log's. `dask_client`
submits the work, and `tasks` runs on Dask's workers.
"""
