"""The HTTP service and the command line.

The packages, lowest first; each imports only from earlier lines:

- `observability`: logs, and what is known of the current request.
- `queries`: requests and answers as JSON, and their limits.
- `runtime`: the state of a server process. `matrix_files`: matrices from and to files.
- `http`: what all routes share.
- `api`, `osrm`, `map`: the routes.
- `server`: the application, and the processes that serve it.
- `cli`: the `tideroute` command.
"""

__version__ = "0.1.0"
