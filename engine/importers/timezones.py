"""Checks the names of time zones, and finds the zone and the country of a map."""

import difflib
from zoneinfo import available_timezones

import numpy as np

from engine.core.geo.countries import commonest, countries_by_zone
from engine.core.parsing.text import excerpt
from engine.errors import InputError
from engine.network.roads.roads import Roads

_NODES_FOR_COUNTRY = 1000


def check_timezone(name: str) -> str:
    """Returns the zone's name in its proper letter case, or raises an error with a suggestion."""
    # "localtime" and "Factory" are files on some systems, and no zones.
    zones = {zone.lower(): zone for zone in available_timezones() - {"localtime", "Factory"}}
    if name.lower() in zones:
        return zones[name.lower()]
    typed = name.strip().lower().replace(" ", "_")
    cities = {key.rpartition("/")[2]: zone for key, zone in sorted(zones.items())}
    spellings = cities | zones
    close = difflib.get_close_matches(typed, spellings, n=1, cutoff=0.75)
    if close and not any(map(str.isdigit, typed)):  # Etc/GMT+1 is the opposite of UTC+1
        advice = f"Did you mean {spellings[close[0]]}?"
    else:
        advice = "Give an IANA name, such as Europe/Lisbon or UTC."
    raise InputError(f"The time zone {excerpt(name)} is unknown. {advice}")


def timezone_of(roads: Roads) -> str:
    """Returns the time zone at the map's centre, or UTC for a map without coordinates."""
    if not roads.has_coordinates:
        return "UTC"
    from tzfpy import get_tz  # Slow to load

    # The node nearest the median: the middle of the bounds may be at sea or abroad.
    lon, lat = roads.node_lon, roads.node_lat
    centre = np.argmin(np.hypot(lon - np.median(lon), lat - np.median(lat)))
    zone = get_tz(float(lon[centre]), float(lat[centre]))
    if zone not in available_timezones():
        raise InputError("The time zone at the map's centre is unknown. Give it with --timezone.")
    return zone


def country_of_roads(roads: Roads) -> str:
    """Returns the ISO code of the country with most of the map's nodes, judged by a sample.

    It is "" for a map at sea or without coordinates.
    """
    if not roads.has_coordinates:
        return ""
    some = slice(None, None, 1 + len(roads.node_lon) // _NODES_FOR_COUNTRY)
    lon_lat = np.column_stack([roads.node_lon[some], roads.node_lat[some]]).astype(np.float64)
    return commonest(countries_by_zone(lon_lat))
