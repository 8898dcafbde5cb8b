"""Turns posted incidents, feeds and live speeds into rules on the map's segments.

1. `documents` reads a body into the `Incident`s of `model`, through `feeds` if it is a feed.
2. `matching` finds each one's segments, with `by_osm_id` or `by_geometry`.
3. `rules` turns those, and `live_speeds`, into the `LiveRules` that searches read.
"""
