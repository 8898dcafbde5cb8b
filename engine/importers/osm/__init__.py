"""OpenStreetMap import."""

from engine.importers.osm.road_map import read_osm

__all__ = ["read_osm"]
