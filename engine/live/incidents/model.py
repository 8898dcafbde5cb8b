"""An incident as it is posted and stored. It names nothing that belongs to one index."""

import math
import re
import uuid
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any
from zoneinfo import ZoneInfo

from engine.errors import QueryError
from engine.live.incidents.geometry import MOST_POSITIONS, Geometry, parse_geometry
from engine.live.incidents.values import (
    LAST_INSTANT,
    invalid_field,
    read_instant,
    read_list,
    read_number,
    read_source_id,
    read_string,
    shown,
    time_text,
)

DEFAULT_DURATION_S = 3_600
LONGEST_ID = 200
LONGEST_DESCRIPTION = 2_000
TOP_SPEED_KMH = 400
LONGEST_DELAY_S = 86_400
MOST_FORECAST_STEPS = 288

_KIND_FIELDS = {"closure": (), "speed": ("speed_kmh", "forecast"), "delay": ("delay_s",)}
_PLACES = ("nodes", "way_id", "geometry")
_FIELDS = (
    "id",
    "kind",
    "speed_kmh",
    "forecast",
    "delay_s",
    *_PLACES,
    "both_directions",
    "start",
    "end",
    "description",
)
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f]")

Forecast = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Incident:
    """A closure, a speed or a delay for a time, at exactly one of nodes, a way and a geometry."""

    id: str
    kind: str  # closure, speed or delay
    start: float  # Seconds since 1970
    end: float
    both_directions: bool = False
    nodes: tuple[int, ...] | None = None
    way_id: int | None = None
    geometry: Geometry | None = None
    speed_kmh: float | None = None
    forecast: Forecast = ()  # Each speed holds from its instant on
    delay_s: float | None = None
    description: str | None = None

    def speed_steps(self) -> list[tuple[float, float, float]]:
        """Returns the start, end and km/h of each consecutive part. A closure has the speed 0."""
        steps = [(self.start, self.speed_kmh or 0.0), *self.forecast]
        ends = [start for start, _ in self.forecast] + [self.end]
        return [
            (start, end, kmh) for (start, kmh), end in zip(steps, ends, strict=True) if start < end
        ]


@dataclass(frozen=True)
class Rejected:
    """Why an entry of a body was not accepted, and the field at fault."""

    reason: str
    field: str | None = None
    id: str | None = None


def parse_incident(document: object, zone: ZoneInfo, now: float) -> Incident:
    """Checks an incident's JSON and fills in its defaults. A null field counts as left out."""
    if not isinstance(document, dict):
        raise QueryError(f"An incident must be a JSON object, not {shown(document)}.")
    _check_names(document)
    fields = {name: value for name, value in document.items() if value is not None}
    kind = _kind(fields)
    start, end = _period(fields, zone, now)
    place = _place(fields)
    description = fields.get("description")
    if description is not None:
        description = read_string(description, "description", LONGEST_DESCRIPTION)
    return Incident(
        id=read_id(fields["id"]) if "id" in fields else uuid.uuid4().hex,
        kind=kind,
        start=start,
        end=end,
        both_directions=_both_directions(fields, place.get("geometry")),
        speed_kmh=_amount(fields, "speed_kmh", TOP_SPEED_KMH),
        forecast=_forecast(fields.get("forecast", []), start, end, zone),
        delay_s=_amount(fields, "delay_s", LONGEST_DELAY_S),
        description=description,
        **place,
    )


def incident_json(incident: Incident, zone: ZoneInfo) -> dict[str, Any]:
    """Returns the JSON that `parse_incident` reads back as the same incident.

    Times carry their offsets, so that it means the same in any zone.
    """
    fields = {
        "id": incident.id,
        "kind": incident.kind,
        "speed_kmh": incident.speed_kmh,
        "forecast": [[time_text(at, zone), kmh] for at, kmh in incident.forecast] or None,
        "delay_s": incident.delay_s,
        "nodes": list(incident.nodes) if incident.nodes else None,
        "way_id": incident.way_id,
        "geometry": incident.geometry.as_json() if incident.geometry else None,
        "both_directions": incident.both_directions,
        "start": time_text(incident.start, zone),
        "end": time_text(incident.end, zone),
        "description": incident.description,
    }
    return {name: value for name, value in fields.items() if value is not None}


def read_id(value: object) -> str:
    """Returns an incident's id if it can stand in a URL's path, and else raises an error."""
    text = read_string(value, "id", LONGEST_ID)
    # Clients drop "." and ".." from a URL's path, so such an incident could not be lifted.
    if not text.strip() or text in (".", "..") or _CONTROL.search(text):
        raise invalid_field("id", "a name without control characters", text)
    return text


def rejection(error: QueryError, given_id: object) -> Rejected:
    """Returns the rejection for an error, with the incident's id if that is valid."""
    try:
        return Rejected(str(error), error.field, read_id(given_id))
    except QueryError:
        return Rejected(str(error), error.field)


def _check_names(document: dict[Any, object]) -> None:
    for name in document:
        if name not in _FIELDS:
            field = str(name)[:60].encode(errors="replace").decode()
            similar = get_close_matches(field.lower(), _FIELDS, 1)
            advice = f"Did you mean {similar[0]}?" if similar else f"Use {', '.join(_FIELDS)}."
            raise QueryError(f"An incident has no field {shown(name)}. {advice}", field=field)


def _kind(fields: dict[str, object]) -> str:
    kind = fields.get("kind")
    if kind is None:
        raise QueryError("kind is missing. Give closure, speed or delay.", field="kind")
    if not isinstance(kind, str) or kind not in _KIND_FIELDS:
        raise invalid_field("kind", "closure, speed or delay", kind)
    for other, names in _KIND_FIELDS.items():
        for name in names:
            if other != kind and name in fields:
                detail = f"{name} belongs to the kind {other}, not {kind}. Change one of them."
                raise QueryError(detail, field=name)
    for needed in _KIND_FIELDS[kind][:1]:
        if needed not in fields:
            raise QueryError(f"An incident of the kind {kind} needs {needed}.", field=needed)
    return kind


def _amount(fields: dict[str, object], name: str, most: float) -> float | None:
    return read_number(fields[name], name, 0, most) if name in fields else None


def _period(fields: dict[str, object], zone: ZoneInfo, now: float) -> tuple[float, float]:
    if "start" in fields:
        start = read_instant(fields["start"], "start", zone)
    else:
        start = float(math.floor(now))  # As a query's "now" is, so that the next query sees it
    if "end" in fields:
        end = read_instant(fields["end"], "end", zone)
    else:
        end = min(round(start + DEFAULT_DURATION_S, 3), LAST_INSTANT - 1)
    if "start" in fields and end <= start:
        raise QueryError(f"end must be after start, {time_text(start, zone)}.", field="end")
    if end <= now:
        why = "" if "end" in fields else ", an hour after its start"
        detail = f"The incident has already ended, at {time_text(end, zone)}{why}."
        raise QueryError(detail, field="end")
    return start, end


def _place(fields: dict[str, object]) -> dict[str, Any]:
    given = [name for name in _PLACES if name in fields]
    if len(given) != 1:
        found = " and ".join(given) or "none"
        detail = f"Give exactly one of nodes, way_id and geometry. This incident has {found}."
        raise QueryError(detail, field=given[-1] if given else "nodes")
    if "way_id" in fields:
        return {"way_id": read_source_id(fields["way_id"], "way_id")}
    if "geometry" in fields:
        return {"geometry": parse_geometry(fields["geometry"])}
    nodes = read_list(fields["nodes"], "nodes", "node ids", 2, MOST_POSITIONS)
    return {"nodes": tuple(read_source_id(node, "nodes") for node in nodes)}


def _both_directions(fields: dict[str, object], geometry: Geometry | None) -> bool:
    shape = geometry.shape if geometry else None
    both = fields.get("both_directions", "nodes" not in fields and shape != "LineString")
    if not isinstance(both, bool):
        raise invalid_field("both_directions", "true or false", both)
    if shape == "Polygon" and not both:
        detail = "A polygon has no direction. Leave out both_directions, or give a LineString."
        raise QueryError(detail, field="both_directions")
    return both


def _forecast(value: object, start: float, end: float, zone: ZoneInfo) -> Forecast:
    steps: list[tuple[float, float]] = []
    for place, step in enumerate(read_list(value, "forecast", "steps", 0, MOST_FORECAST_STEPS)):
        field = f"forecast[{place}]"
        if not isinstance(step, list | tuple) or len(step) != 2:
            raise invalid_field(field, "[time, speed_kmh]", step)
        at = read_instant(step[0], f"{field}[0]", zone)
        if steps and at <= steps[-1][0]:
            raise QueryError(f"{field} must be later than the step before it.", field=field)
        if not start <= at < end:
            period = f"from start, {time_text(start, zone)}, to before end, {time_text(end, zone)}"
            raise QueryError(f"{field} must lie in the time {period}.", field=field)
        steps.append((at, read_number(step[1], f"{field}[1]", 0, TOP_SPEED_KMH)))
    return tuple(steps)
