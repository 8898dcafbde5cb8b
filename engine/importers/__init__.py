"""Readers of the files that an index is built from.

Maps become a `RoadMap`: see `osm`, `dimacs` and `tpgr`. `traffic` reads typical speeds for it,
`bans` reads driving bans, and `vehicle_file` reads named vehicles.
"""
