"""Isochrones: the area that a vehicle reaches within a time, or from which it arrives in time.

It follows no one paper. A time-dependent Dijkstra search on the turn-expanded graph stops at the
time limit. The roads that it reached are then drawn on a raster, whose contours are the polygons.

Entry points: `reach.reached_parts` finds the roads, and `polygons.polygons_of` draws them.

Invariant: a point of a road is reached if and only if its exact trip is in time. Only the polygons
are approximate, to about one raster cell.

Read in this order:

1. `reach`: the bounded search, and the parts of segments that it reaches.
2. `partial_edges`: where on its last road the time runs out.
3. `raster`: the grid of cells.
4. `polygons`: from cells to GeoJSON's polygons.
"""
