"""Reads what a DATEX II record does to travel time, and whether it does so for everybody."""

from xml.etree.ElementTree import Element

from engine.errors import QueryError
from engine.live.incidents.feeds.datex_places import number_of
from engine.live.incidents.feeds.records import Fields
from engine.live.incidents.feeds.xml_tree import local_name, text_at, texts_at
from engine.live.incidents.values import shown

_MANAGEMENT = "roadOrCarriagewayOrLaneManagementType"
_CLOSED = {
    *("roadClosed", "carriagewayClosures", "closedPermanentlyForTheWinter"),
    *("roadBlocked", "carriagewayBlocked"),
}
_PASSABLE = {
    *("narrowLanes", "lanesDeviated", "contraflow", "singleAlternateLineTraffic"),
    *("lanesPartiallyObstructed", "carriagewayPartiallyObstructed", "roadPartiallyObstructed"),
}


def effect_fields(record: Element) -> Fields:
    """Returns an incident's `kind` and amount, or raises the reason why the record has none."""
    effect = _effect(record)
    _check_binds_all(record)
    return effect


def _amount(record: Element, path: str) -> float | None:
    text = text_at(record, path)
    return number_of(text, path.rpartition("/")[2]) if text else None


def _effect(record: Element) -> Fields:
    if _is_closed(record):
        return {"kind": "closure"}
    if delay_s := _amount(record, "impact/delays/delayTimeValue"):
        return {"kind": "delay", "delay_s": delay_s}
    if limit_kmh := _amount(record, "temporarySpeedLimit"):
        return {"kind": "speed", "speed_kmh": limit_kmh}
    kind = shown(local_name(record.get("type", "situationRecord")))
    raise QueryError(
        f"The {kind} record states no effect on travel time: "
        "no full closure, speed limit or delay in seconds."
    )


def _is_closed(record: Element) -> bool:
    """Returns whether the record closes the road.

    Only fully usable lanes count as operational, so a road with none may still let traffic by.
    """
    stated = texts_at(record, _MANAGEMENT) | texts_at(record, ".//trafficConstrictionType")
    if stated & _CLOSED:
        return True
    lanes, capacity, width = (
        _amount(record, f"impact/{name}")
        for name in ("numberOfOperationalLanes", "capacityRemaining", "residualRoadWidth")
    )
    if stated & _PASSABLE or lanes or capacity or width:
        return False
    return capacity == 0 or (lanes == 0 and bool(_amount(record, "impact/numberOfLanesRestricted")))


def _check_binds_all(record: Element) -> None:
    """Refuses a record that is advisory, or holds only for some traffic or some vehicles."""
    if text_at(record, "complianceOption") == "advisory":
        raise QueryError("The record is only advisory.", field="complianceOption")
    name = "applicableForTrafficType"
    if kind := text_at(record, name):
        detail = f"The record holds for some traffic, {shown(kind)}, an incident for all."
        raise QueryError(detail, field=name)
    name = "forVehiclesWithCharacteristicsOf"
    groups = [
        {(trait.tag, (trait.text or "").strip()) for trait in group}
        for group in record.findall(name)
    ]
    if groups and not any(traits <= {("vehicleType", "anyVehicle")} for traits in groups):
        raise QueryError("The record holds for some vehicles, an incident for all.", field=name)
