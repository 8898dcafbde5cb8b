"""Reads DATEX II situation publications, versions 2 and 3, in any envelope."""

import math
from functools import partial
from xml.etree.ElementTree import Element
from zoneinfo import ZoneInfo

from engine.errors import QueryError
from engine.live.incidents.feeds.datex_effects import effect_fields
from engine.live.incidents.feeds.datex_places import place_fields
from engine.live.incidents.feeds.records import (
    FeedRecord,
    Fields,
    description_of,
    feed_instant,
    period_fields,
)
from engine.live.incidents.feeds.xml_tree import local_name, parse_xml, text_at
from engine.live.incidents.values import shown

Period = tuple[float, float]

_TRUE = ("true", "1")
_NOT_IN_FORCE = {
    "validity/validityStatus": ("suspended",),
    "management/lifeCycleManagement/cancel": _TRUE,
    "management/lifeCycleManagement/end": _TRUE,
    "operatorActionStatus": ("requested", "rejected"),
    "probabilityOfOccurrence": ("riskOf",),
}
_SAME_PERIOD_S = 1.0  # One period ends at 23:59:59, and the next starts at midnight


def datex_records(body: bytes, zone: ZoneInfo, now: float) -> list[FeedRecord]:
    """Returns a record for each `situationRecord` of the XML."""
    root = parse_xml(body)
    situations = list(root.iter("situation"))
    if not situations and not any(map(_is_situation_publication, root.iter())):
        detail = f"The XML element {shown(root.tag)} holds no DATEX II SituationPublication."
        raise QueryError(detail)
    withdrawn = _withdrawn(root)
    records = []
    for situation in situations:
        status = text_at(situation, "headerInformation/informationStatus")
        for record in situation.findall("situationRecord"):
            state = withdrawn.get(record.get("id")) or withdrawn.get(situation.get("id"))
            records.append(
                FeedRecord(
                    record.get("id"), partial(_incident_json, record, status, state, zone, now)
                )
            )
    return records


def _is_situation_publication(element: Element) -> bool:
    return local_name(element.get("type", element.tag)).lower() == "situationpublication"


def _withdrawn(root: Element) -> dict[str | None, str]:
    """Returns the status by id of the records that version 3 ends or cancels in a list."""
    return {
        reference.get("id", ""): status
        for element in root.iter("elementReference")
        if (status := text_at(element, "managementStatus")) in ("cancelled", "closed")
        for reference in element
        if reference.get("id")
    }


def _incident_json(
    record: Element, information: str, withdrawn: str | None, zone: ZoneInfo, now: float
) -> Fields:
    """Returns a record as an incident's JSON, or raises the reason why it gives none."""
    if not record.get("id"):
        raise QueryError("The record has no id, so it could not be replaced.", field="id")
    if information not in ("", "real"):
        raise _not_in_force("informationStatus", information)
    if withdrawn:
        raise _not_in_force("managementStatus", withdrawn)
    for path, values in _NOT_IN_FORCE.items():
        if text_at(record, path) in values:
            raise _not_in_force(path.rpartition("/")[2], text_at(record, path))
    effect = effect_fields(record)
    is_whole_road = text_at(record, ".//trafficConstrictionType") == "roadBlocked"
    place, (start, end) = place_fields(record, is_whole_road), _period(record, zone, now)
    if text_at(record, "validity/validityStatus") == "planned" and start <= now < end:
        raise _not_in_force("validityStatus", "planned")
    return {
        "id": record.get("id"),
        **effect,
        **place,
        **period_fields(start, end, zone, now),
        "description": description_of(text_at(record, "generalPublicComment//value")),
    }


def _not_in_force(name: str, value: str) -> QueryError:
    return QueryError(f"The record is not in force: {name} is {shown(value)}.", field=name)


def _period(record: Element, zone: ZoneInfo, now: float) -> Period:
    """Returns the start and end of a record's validity, each infinite if it is open."""

    def between(parent: Element, first: str, last: str) -> Period:
        start = feed_instant(text_at(parent, first), first, zone, -math.inf)
        return start, feed_instant(text_at(parent, last), last, zone, math.inf)

    status = text_at(record, "validity/validityStatus")
    times = record.find("validity/validityTimeSpecification")
    if times is None:
        return -math.inf, math.inf
    start, end = between(times, "overallStartTime", "overallEndTime")
    if end <= now:
        goes_on = status == "active" or text_at(record, "validity/overrunning") in _TRUE
        return start, math.inf if goes_on else end
    valid, exceptions = times.findall("validPeriod"), times.findall("exceptionPeriod")
    if any(part.tag.startswith("recurring") for period in valid + exceptions for part in period):
        raise _several("recurs")
    periods = [between(period, "startOfPeriod", "endOfPeriod") for period in valid]
    periods = [(max(first, start), min(last, end)) for first, last in periods] or [(start, end)]
    gaps = [between(period, "startOfPeriod", "endOfPeriod") for period in exceptions]
    return _only_period(periods, gaps, now)


def _only_period(periods: list[Period], gaps: list[Period], now: float) -> Period:
    """Joins periods that touch, and returns the one that is left. Refuses none or several."""
    joined: list[Period] = []
    for start, end in sorted(period for period in periods if period[0] < period[1]):
        if joined and start <= joined[-1][1] + _SAME_PERIOD_S:
            start, earlier_end = joined.pop()
            end = max(end, earlier_end)
        joined.append((start, end))
    left = [(start, end) for start, end in joined if end > now]
    if not left:
        raise QueryError("The record has no valid period left.", field="validPeriod")
    if len(left) > 1:
        raise _several(f"has {len(left)} separate periods left")
    start, end = left[0]
    if any(first < end and last > max(start, now) for first, last in gaps):
        raise _several("has an exception period")
    return start, end


def _several(what: str) -> QueryError:
    detail = f"The record {what}, and an incident has one period. Post one for each."
    return QueryError(detail, field="validPeriod")
