"""Reads Work Zone Data Exchange (WZDx) feeds, versions 3 and 4."""

import math
from functools import partial
from zoneinfo import ZoneInfo

from engine.core.parsing.units import KMH_PER_MPH
from engine.errors import QueryError
from engine.live.incidents.feeds.records import (
    FeedRecord,
    Fields,
    description_of,
    feed_instant,
    line_or_point,
    period_fields,
)
from engine.live.incidents.model import TOP_SPEED_KMH
from engine.live.incidents.values import invalid_field, read_number, shown

_UTC = ZoneInfo("UTC")  # Of all its times, also where a publisher leaves the Z out
_NOT_IN_FORCE = ("cancelled", "completed")
# Version 3 names no unit. It asks for the number on the sign, and its signs are American.
_SPEED_LIMITS = {"reduced_speed_limit_kph": 1.0, "reduced_speed_limit": KMH_PER_MPH}


def is_wzdx(document: object) -> bool:
    return isinstance(document, dict) and document.get("type") == "FeatureCollection"


def wzdx_records(document: Fields, zone: ZoneInfo, now: float) -> list[FeedRecord]:
    """Returns a record for each feature of the feed."""
    features = document.get("features")
    if not isinstance(features, list):
        raise invalid_field("features", "a list of WZDx road events", features)
    return [FeedRecord(_id_of(item), partial(_incident_json, item, zone, now)) for item in features]


def _object(parent: object, name: str) -> Fields:
    value = parent.get(name) if isinstance(parent, dict) else None
    return value if isinstance(value, dict) else {}


def _id_of(feature: object) -> object:
    given = feature.get("id") if isinstance(feature, dict) else None
    given = _object(feature, "properties").get("road_event_id") or given
    return str(given) if type(given) is int else given


def _incident_json(feature: object, zone: ZoneInfo, now: float) -> Fields:
    """Returns a road event as an incident's JSON, or raises the reason why it gives none."""
    properties = _object(feature, "properties")
    event = properties | _object(properties, "core_details")
    if not event.keys() & {"event_type", "vehicle_impact", "road_event_id"}:
        raise QueryError("The feature is not a WZDx road event: it has no event_type.")
    if _id_of(feature) is None:
        raise QueryError("The road event has no id, so it could not be replaced.", field="id")
    if event.get("event_status") in _NOT_IN_FORCE:
        raise QueryError(f"The road event is {event['event_status']}.", field="event_status")
    start = feed_instant(event.get("start_date"), "start_date", _UTC, -math.inf)
    end = feed_instant(event.get("end_date"), "end_date", _UTC, math.inf)
    return {
        "id": _id_of(feature),
        **_effect(event),
        "geometry": _geometry(_object(feature, "geometry")),
        **period_fields(start, end, zone, now),
        "description": description_of(event.get("description")),
    }


def _effect(event: Fields) -> Fields:
    if event.get("event_type") == "detour":
        raise QueryError("A detour has no effect on travel time.", field="event_type")
    impact = event.get("vehicle_impact", "unknown")
    if impact == "all-lanes-closed":
        return {"kind": "closure"}
    for name, unit_kmh in _SPEED_LIMITS.items():
        if event.get(name) not in (None, 0):  # Some publishers write 0 for "none"
            limit = read_number(event[name], name, 0, int(TOP_SPEED_KMH / unit_kmh))
            return {"kind": "speed", "speed_kmh": round(limit * unit_kmh, 3)}
    detail = (
        "The road event states no effect on travel time: "
        f"vehicle_impact is {shown(impact)}, and there is no reduced speed limit."
    )
    raise QueryError(detail, field="vehicle_impact")


def _geometry(geometry: Fields) -> Fields:
    kind, coordinates = geometry.get("type"), geometry.get("coordinates")
    if not coordinates:
        raise QueryError("The road event has no coordinates.", field="geometry")
    if kind in ("LineString", "MultiPoint") and isinstance(coordinates, list):
        return line_or_point(coordinates)  # A MultiPoint holds the two ends of a stretch
    return {"type": kind, "coordinates": coordinates}
