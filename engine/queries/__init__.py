"""Turns requests into answers, by calling the algorithms. `engine.router.Router` is the way in.

A request travels through the package in five steps:

1. `locations/coerce.py` turns what the caller gave into the `Location`s of `model/requests.py`.
2. `vehicles/` finds the pool for the vehicle and its size, and takes a `Workspace` from it: the
   query's own memory, with its options and one version of live traffic.
3. `locations/locate.py` snaps the locations to the roads, and leaves their virtual edges in the
   workspace. From here on, a location is the number of its snap.
4. One module searches: `legs.py` for a route, with `arrive_by.py` for a deadline; or else
   `matrices.py`, `profiles/`, `etas.py` or `isochrones.py`. Where the overlay's answer cannot be
   trusted, an exact search of the graph follows, which `fallbacks.py` counts.
5. The answer becomes one of `model/results.py`. For a route, `routes.py` does that, and `tracks.py`
   and `directions/` add the steps.

`matching.py` needs no snaps: it takes a GPS trace, which `locations/fixes.py` has checked, to the
workspace's map matcher. `tiles/` is apart from all this: it draws roads and their congestion for
the map page.

Two clocks occur. An instant is a Unix time. Search time, which the kernels use, counts seconds from
an origin near the departure; `Workspace.start_at` sets that origin and converts to it.
"""
