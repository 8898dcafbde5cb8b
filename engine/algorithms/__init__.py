"""The routing algorithms, one folder each. Every folder's `__init__.py` says how to read it.

- `crp`: the default route search, on the `overlay`
- `astar`: the exact route search, with `potentials` from the `cch`, and `preferences`
- `profile_search`: travel time functions between two vertices
- `many_to_many`: matrices
- `oracle`: estimates from landmarks
- `isochrones` and `map_matching`
- `search`: the query graph, labels and paths that the searches share
"""
