"""Geometry on the Earth: distances, bearings, polygons, countries and Web Mercator."""
