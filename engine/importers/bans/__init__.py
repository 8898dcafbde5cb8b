"""Driving bans: `ban_file` and `geojson` read their file, and `apply` puts them on a road map."""
