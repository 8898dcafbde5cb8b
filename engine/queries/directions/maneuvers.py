"""Lists the maneuvers along a track."""

import numpy as np

from engine.core.geo.bearings import first_bearing, last_bearing, modifier_of, turn_between
from engine.queries.directions.collapse import collapse_maneuvers
from engine.queries.directions.junctions import maneuver_at
from engine.queries.model.track import Junction, Maneuver, Track

_AT_THE_END_M = 1.0  # A junction this near to either end is where the trip starts or stops


def maneuvers_of(track: Track) -> list[Maneuver]:
    """Returns the track's maneuvers in order, from `depart` to `arrive`."""
    along_m: list[float] = np.append(0, np.cumsum(track.lengths_m)).tolist()
    depart = Maneuver(0, "depart", None, track.first_road, 0.0, first_bearing(track.line))
    maneuvers, roundabout = [depart], _RoundaboutExits(None, 0)
    for junction in track.junctions:
        if along_m[junction.point] < _AT_THE_END_M:
            depart.road, depart.bearing_after = junction.exit.road, junction.exit.bearing
        elif along_m[-1] - along_m[junction.point] < _AT_THE_END_M:
            break
        elif junction.road_before.is_roundabout:
            maneuvers += roundabout.pass_by(junction)
        elif junction.exit.road.is_roundabout:
            modifier = modifier_of(junction.turn_to(junction.exit))
            maneuvers.append(_at(junction, "roundabout", modifier))
            roundabout = _RoundaboutExits(maneuvers[-1], _has_exit(junction))
        elif kind := maneuver_at(junction):
            maneuvers.append(_at(junction, *kind))
        elif junction.exit.road.toward:
            _add_sign(maneuvers[-1], junction)
    heading = last_bearing(track.line) if along_m[-1] else 0.0
    arrive = Maneuver(len(along_m) - 1, "arrive", None, track.last_road, heading, 0.0)
    return [*collapse_maneuvers(maneuvers, along_m), arrive]


def _at(junction: Junction, kind: str, modifier: str) -> Maneuver:
    way_out = junction.exit
    return Maneuver(
        junction.point, kind, modifier, way_out.road, junction.bearing_before, way_out.bearing
    )


def _add_sign(maneuver: Maneuver, junction: Junction) -> None:
    """Gives the maneuver onto a ramp the destination sign of a later part of that ramp.

    A ramp is often mapped in parts, of which only a later one has the sign.
    """
    if maneuver.road.is_link and junction.road_before.is_link and not maneuver.road.toward:
        maneuver.road = maneuver.road._replace(toward=junction.exit.road.toward)


def _has_exit(junction: Junction) -> bool:
    """Returns whether a roundabout has an exit here. Drivers do not count driveways and tracks."""
    return any(
        arm.may_enter and not (arm.road.is_roundabout or arm.road.is_driveway)
        for arm in junction.arms
        if arm is not junction.entry
    )


class _RoundaboutExits:
    """Counts a roundabout's exits. `entry` is None for a trip that starts on it."""

    def __init__(self, entry: Maneuver | None, exits: int) -> None:
        self._entry, self._exits = entry, exits

    def pass_by(self, junction: Junction) -> list[Maneuver]:
        """Counts a junction of the roundabout. Returns the exit maneuver if it is left there."""
        if junction.exit.road.is_roundabout:
            self._exits += _has_exit(junction)
            return []
        leave = _at(junction, "exit_roundabout", modifier_of(junction.turn_to(junction.exit)))
        leave.exit = self._exits + 1
        if entry := self._entry:
            entry.exit, entry.road = leave.exit, leave.road
            entry.modifier = modifier_of(turn_between(entry.bearing_before, leave.bearing_after))
        return [leave]
