"""Imports OpenStreetMap files. `read_osm`, in `road_map`, runs these steps:

1. `extract` reads the file through `source`. `tag_parser` interprets each object's tags for each
   vehicle's `profile` (`car`, `truck`), with `access`, `limits`, `speeds`, `barriers` and
   `restriction_tags`.
2. `way_splitting` cuts the ways into directed roads between junctions.
3. `junctions` lists every turn.
4. `apply_profile` gives each vehicle its times and its allowed turns, with `turn_restrictions` and
   `dead_ends`.
"""

from engine.importers.osm.road_map import read_osm

__all__ = ["read_osm"]
