"""Reads and checks a file of driving bans."""

import difflib
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from engine.core.base.arrays import Float64Table
from engine.core.geo.countries import is_country
from engine.core.parsing.text import excerpt
from engine.errors import InputError
from engine.importers.bans.geojson import read_features, read_outlines, shown
from engine.importers.timezones import check_timezone
from engine.network.restrictions.opening_hours import read_hours, why_unreadable
from engine.network.roads.roads import RoadClass

_PROPERTIES = ("name", "when", "vehicles", "timezone", "roads", "country")
_LINKED = ("motorway", "trunk", "primary", "secondary", "tertiary")
_ROADS = (
    *(kind.name.lower() for kind in RoadClass if kind != RoadClass.UNKNOWN),
    *(f"{name}_link" for name in _LINKED),
)
_LONGEST_NAME = 200


@dataclass(frozen=True)
class Ban:
    """One checked feature of a ban file."""

    name: str
    when: str
    vehicles: tuple[str, ...]
    timezone: str  # Empty for the index's own
    roads: tuple[str, ...]  # Empty for all
    country: str  # Whose holidays count. Without outlines it is also the area
    outlines: list[Float64Table]
    place: str  # The file and the feature, for messages


@dataclass(frozen=True)
class BanFile:
    """A file's bans, and the names of the properties in it that have no effect."""

    name: str
    description: str
    bans: list[Ban]
    unused_properties: list[str]


def read_bans(path: Path) -> BanFile:
    """Reads a GeoJSON file of bans. An error names the feature at fault."""
    features, description = read_features(path)
    bans, unused = [], set[str]()
    for number, feature in enumerate(features, 1):
        place = f"{path}, feature {number}"
        try:
            properties = _properties(feature)
            name = _name(properties)
            place += f" ({excerpt(name)})"
            unused.update(_unused(properties))
            bans.append(_ban(name, properties, feature.get("geometry"), place))
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
    return BanFile(path.name, _storable(description), bans, sorted(unused))


def _properties(feature: object) -> dict[str, Any]:
    """Returns a feature's properties by lower-case key, without those that are null or empty.

    Programs that export tables write those for an empty cell.
    """
    if not isinstance(feature, dict) or not isinstance(feature.get("properties"), dict):
        raise InputError("it is not a Feature with the properties name, when and vehicles.")
    properties = {}
    for key, value in feature["properties"].items():
        key, value = key.strip().lower(), value.strip() if isinstance(value, str) else value
        if key in properties:
            raise InputError(f"it has the property {excerpt(key)} twice. Keep one.")
        if value not in (None, ""):
            properties[key] = value
    return properties


def _unused(properties: dict[str, Any]) -> list[str]:
    """Returns the unknown properties, and refuses one that looks like a misspelt known one."""
    unused = [key for key in properties if key not in _PROPERTIES]
    missing = [key for key in _PROPERTIES if key not in properties]
    for key in unused:
        if close := difflib.get_close_matches(key, missing, n=1, cutoff=0.8):
            raise InputError(f"the property {excerpt(key)} is unknown. Did you mean {close[0]}?")
    return unused


def _name(properties: dict[str, Any]) -> str:
    name = _text(properties, "name", "Sunday ban", required=True)
    if len(name) > _LONGEST_NAME:
        raise InputError(f"its name is too long. Keep it to {_LONGEST_NAME} characters.")
    return _storable(name)


def _storable(text: str) -> str:
    """Replaces halves of surrogate pairs, which JSON can spell and UTF-8 cannot."""
    return text.encode(errors="replace").decode()


def _ban(name: str, properties: dict[str, Any], geometry: object, place: str) -> Ban:
    text = _text(properties, "when", "Su 00:00-22:00", required=True)
    when = read_hours(text)
    if when is None:
        raise InputError(
            f"when is {excerpt(text)}, and {why_unreadable(text)}. "
            'Write the times of the ban like "Sa 22:00-24:00, Su,PH 00:00-22:00".'
        )
    vehicles = _words(properties, "vehicles", "truck")
    if not vehicles:
        raise InputError('it needs the property vehicles, such as ["truck"].')
    roads = _words(properties, "roads", "motorway")
    for road in roads:
        if road not in _ROADS:
            raise InputError(f"roads has {excerpt(road)}. Use any of {', '.join(_ROADS)}.")
    zone = _text(properties, "timezone", "Europe/Berlin")
    country = _text(properties, "country", "DE").upper()
    if country and not is_country(country):
        raise InputError(f"country is {excerpt(country)}. Give a two-letter ISO code, such as GB.")
    if geometry is None and not country:
        raise InputError("it has no area. Give a Polygon as its geometry, or the property country.")
    outlines = [] if geometry is None else read_outlines(geometry)
    return Ban(name, when, vehicles, zone and check_timezone(zone), roads, country, outlines, place)


def _text(properties: dict[str, Any], key: str, example: str, required: bool = False) -> str:
    value = properties.get(key, "")
    if not isinstance(value, str):
        raise InputError(f'{key} must be text, such as "{example}", not {shown(value)}.')
    if required and not value:
        raise InputError(f'it needs the property {key}, such as "{example}".')
    return value


def _words(properties: dict[str, Any], key: str, example: str) -> tuple[str, ...]:
    """Returns the distinct names in a property, which is a list or a text with commas."""
    if key not in properties:
        return ()
    items = properties[key] if isinstance(properties[key], list) else [properties[key]]
    if all(isinstance(item, str) for item in items) and (
        words := re.findall(r"[^\s,;]+", " ".join(items).lower())
    ):
        return tuple(dict.fromkeys(words))
    raise InputError(f'{key} must be names, such as ["{example}"], not {shown(properties[key])}.')
