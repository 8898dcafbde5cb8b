"""Converts road authorities' feeds, WZDx and DATEX II, into the JSON form of incidents."""
