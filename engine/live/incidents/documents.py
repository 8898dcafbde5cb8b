"""Reads a posted body: one incident, a list of them, or a feed."""

import json
from collections import Counter
from collections.abc import Sized
from typing import Any
from zoneinfo import ZoneInfo

from engine.core.base import limits
from engine.core.parsing.json_bodies import as_utf8, check_shape, gunzipped
from engine.errors import QueryError, TooLargeError
from engine.live.incidents.feeds.datex import datex_records
from engine.live.incidents.feeds.records import FeedRecord
from engine.live.incidents.feeds.wzdx import is_wzdx, wzdx_records
from engine.live.incidents.feeds.xml_tree import is_xml
from engine.live.incidents.model import Incident, Rejected, parse_incident, rejection
from engine.live.incidents.values import shown

__all__ = ["Rejected", "read_document"]


def read_document(body: bytes, zone: ZoneInfo, now: float) -> list[Incident | Rejected]:
    """Returns an incident or a rejection for each entry of the body, in its order."""
    records = _records(gunzipped(body, limits.TRAFFIC_BODY_BYTES), zone, now)
    _check_count(records)
    return _without_repeats([_read_record(record, zone, now) for record in records])


def _check_count(records: Sized) -> None:
    if (count := len(records)) > (most := limits.INCIDENTS_PER_BODY):
        raise TooLargeError(f"The body has {count:,} incidents. Send {most:,} at a time.")


def _records(body: bytes, zone: ZoneInfo, now: float) -> list[FeedRecord]:
    if not body.strip():
        raise QueryError("The body is empty. Send an incident, a list of them, or a feed.")
    if is_xml(body):
        return datex_records(body, zone, now)
    document = _parse_json(body)
    if is_wzdx(document):
        if isinstance(features := document.get("features"), list):
            _check_count(features)
        return wzdx_records(document, zone, now)
    items = document if isinstance(document, list) else [document]
    _check_count(items)
    return list(map(_as_posted, items))


def _as_posted(item: object) -> FeedRecord:
    return FeedRecord(item.get("id") if isinstance(item, dict) else None, lambda: item)


def _parse_json(body: bytes) -> Any:
    """Parses a body within the limits on size and depth.

    The standard parser lets NaN through, so that it gets one incident rejected and not all.
    """
    try:
        body = as_utf8(body)
        check_shape(body, limits.TRAFFIC_BODY_VALUES)
        document = json.loads(body, object_pairs_hook=_object_of)
    except json.JSONDecodeError as error:
        where = f"line {error.lineno}, column {error.colno}"
        raise QueryError(f"The body is not valid JSON: {error.msg} ({where}).") from None
    except UnicodeError:
        raise QueryError("The body is not UTF-8 text. Save it as UTF-8.") from None
    except (RecursionError, ValueError):
        raise QueryError("The body is nested too deeply, or has an endless number.") from None
    if not isinstance(document, list | dict):
        raise QueryError(f"The body must be an incident, a list or a feed, not {shown(document)}.")
    return document


def _object_of(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        name = Counter(name for name, _ in pairs).most_common(1)[0][0]
        raise QueryError(f"An object in the body has the field {shown(name)} twice. Remove one.")
    return fields


def _read_record(record: FeedRecord, zone: ZoneInfo, now: float) -> Incident | Rejected:
    try:
        return parse_incident(record.to_incident_json(), zone, now)
    except QueryError as error:
        return rejection(error, record.id)


def _without_repeats(entries: list[Incident | Rejected]) -> list[Incident | Rejected]:
    """Rejects each incident whose id an earlier one has."""
    first_with: dict[str, int] = {}
    for position, entry in enumerate(entries):
        if isinstance(entry, Incident) and first_with.setdefault(entry.id, position) != position:
            reason = f"The incident at index {first_with[entry.id]} has the same id. Change one."
            entries[position] = Rejected(reason, "id", entry.id)
    return entries
