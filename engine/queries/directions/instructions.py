"""A maneuver as an English sentence."""

from datetime import datetime

from engine.queries.model.track import Maneuver, Road
from engine.queries.model.waits import Wait

_COMPASS = ("north", "northeast", "east", "southeast", "south", "southwest", "west", "northwest")
_CAUSES = {
    "traffic": "the road to open",
    "incident": "an incident to end",
    "ban": "a driving ban to end",
    "restriction": "a restriction to end",
}


def instruction_of(maneuver: Maneuver, wait: Wait | None) -> str:
    """Returns the sentence for a maneuver, or for the wait if there is one."""
    if wait:
        return _waiting(wait)
    road, modifier = maneuver.road, maneuver.modifier or ""
    side = modifier.rpartition(" ")[2]
    onto = _road_phrase(" onto", road) + (
        f" toward {road.toward}" if road.is_link and road.toward else ""
    )
    on_side = f" on the {side}" if side in ("left", "right") else ""
    match maneuver.type:
        case "depart":
            compass = _COMPASS[round(maneuver.bearing_after / 45) % 8]
            return f"Head {compass}{_road_phrase(' on', road)}"
        case "arrive":
            return f"Arrive{_road_phrase(' on', road)}"
        case "new_name":
            return f"Continue{onto}"
        case "continue":
            return _turning(modifier) + _road_phrase(" to stay on", road)
        case "fork":
            return f"Keep {side} at the fork{onto}"
        case "merge":
            return f"Merge {side}{onto}"
        case "on_ramp":
            return f"Take the ramp{on_side}{onto}"
        case "off_ramp":
            return f"Take {f'exit {road.exit_ref}' if road.exit_ref else 'the exit'}{on_side}{onto}"
        case "end_of_road":
            return f"At the end of the road, turn {side}{onto}"
        case "roundabout" if maneuver.exit:
            return f"At the roundabout, take the {_ordinal(maneuver.exit)} exit{onto}"
        case "roundabout":
            return "Enter the roundabout"
        case "exit_roundabout":
            return f"Leave the roundabout{onto}"
        case "ferry":
            return f"Take the ferry{_road_phrase('', road)}"
        case "leave_ferry":
            return f"Leave the ferry{onto}"
    return _turning(modifier) + onto


def _turning(modifier: str) -> str:
    if modifier.startswith("slight"):
        return modifier.replace("slight", "Bear")
    return {"straight": "Go straight", "uturn": "Make a U-turn"}.get(modifier, f"Turn {modifier}")


def _road_phrase(preposition: str, road: Road) -> str:
    """Returns words such as " onto High Street (B1)", or "" for a road without name and number."""
    ref = road.ref.replace(";", ", ")
    label = f"{road.name} ({ref})" if road.name and ref else road.name or ref
    return f"{preposition} {label}" if label else ""


def _ordinal(number: int) -> str:
    endings = {} if 11 <= number % 100 <= 13 else {1: "st", 2: "nd", 3: "rd"}
    return f"{number}{endings.get(number % 10, 'th')}"


def _waiting(wait: Wait) -> str:
    end = datetime.fromtimestamp(round(wait.start.timestamp() + wait.duration_s), wait.start.tzinfo)
    until = f"{end:%H:%M}" if end.date() == wait.start.date() else f"{end:%H:%M on %Y-%m-%d}"
    name = f" ({wait.name})" if wait.name else ""
    return f"Wait until {until} for {_CAUSES[wait.cause]}{name}"
