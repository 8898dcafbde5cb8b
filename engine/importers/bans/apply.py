"""Puts driving bans on the segments of a road map."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo

import numpy as np

from engine.core.base.arrays import BoolArray, Float64Table, Int32Array, Int64Array
from engine.core.clock.intervals import complement, union
from engine.core.clock.units import WEEK_S
from engine.core.clock.wall_clock import same_clock
from engine.core.geo.countries import CountryLocator, commonest
from engine.core.geo.polygons import SortedPoints
from engine.core.parsing.text import excerpt
from engine.errors import InputError
from engine.importers.bans.ban_file import Ban, BanFile
from engine.network.restrictions.calendar import weekly_spans
from engine.network.restrictions.opening_hours import (
    HOLIDAY_YEARS,
    knows_holidays,
    names_holidays,
    never_closes,
    never_opens,
    new_year,
)
from engine.network.roads.conditions import UNSIZED, Clause, Condition, TimedRule
from engine.network.roads.roads import Driving, RoadClass, RoadFlag, RoadMap, Roads, midpoints
from engine.network.roads.vehicles import VEHICLES

if TYPE_CHECKING:
    from engine.core.geo.borders import Border


def apply_bans(
    road_map: RoadMap,
    file: BanFile,
    timezone: str,
    read_borders: Callable[[], Sequence["Border"]],
) -> tuple[RoadMap, dict[str, Any]]:
    """Returns the map with the bans among its conditions, and a report for the build's summary.

    `read_borders` is called only if a ban needs to know the segments' countries.
    """
    points = SortedPoints(midpoints(road_map.roads))
    applier = _BanApplier(
        road_map, points, CountryLocator(points, read_borders), ZoneInfo(timezone)
    )
    reports = [applier.add(ban) for ban in file.bans]
    if not file.bans:
        applier.warnings.append("The file holds no ban.")
    if file.unused_properties:
        names = ", ".join(map(excerpt, file.unused_properties[:20]))
        applier.warnings.append(f"These properties have no effect: {names}.")
    vehicles, closed = applier.finish()
    return replace(road_map, vehicles=vehicles), {
        "file": file.name,
        "description": file.description or None,
        "rules": reports,
        "segments_closed_for_good": closed,
        "warnings": applier.warnings,
    }


class _BanApplier:
    """Adds bans to the vehicles' conditions one by one, and collects warnings."""

    def __init__(
        self, road_map: RoadMap, points: SortedPoints, countries: CountryLocator, zone: ZoneInfo
    ) -> None:
        self._roads, self._vehicles = road_map.roads, road_map.vehicles
        self._points, self._countries, self._zone = points, countries, zone
        self._numbers: dict[str, Int32Array] = {}  # Of the vehicles that a ban has touched
        self._always: dict[str, BoolArray] = {}  # Under a ban that never ends
        self.warnings: list[str] = []

    def add(self, ban: Ban) -> dict[str, Any]:
        """Puts a ban on the segments whose midpoints lie in its area, and returns its report."""
        report: dict[str, Any] = {"name": ban.name, "when": ban.when}
        built = [name for name in ban.vehicles if name in self._vehicles]
        if unknown := [excerpt(name) for name in ban.vehicles if name not in VEHICLES]:
            known = " or ".join(VEHICLES)
            self._warn(ban, f"names {', '.join(unknown)}, which is no vehicle. Use {known}.")
        if not built:
            advice = "".join(f" Add --vehicle {name}." for name in ban.vehicles if name in VEHICLES)
            self._warn(ban, f"names no vehicle of this index.{advice}")
            return report
        if not ban.outlines:
            report["area"] = self._countries.method(ban.country)
        area = self._points.inside(ban.outlines) if ban.outlines else None
        area = self._countries.inside(ban.country) if area is None else area
        covered = area & _on_roads(self._roads, ban.roads)
        own = {name: covered & _usable(self._vehicles[name]) for name in built}
        covered = np.any(list(own.values()), axis=0)
        rules = dict(self._rules(ban, covered))
        for name in built:
            for rule, where in rules.items():
                self._add_rule(name, rule, np.flatnonzero(own[name] & where))
        if holidays := sorted(rule.country for rule in rules if rule.country):
            report["public_holidays"] = "{}, from {} to {}".format(
                ", ".join(holidays), *HOLIDAY_YEARS
            )
        if not rules:
            self._warn(ban, f"covers no segment: {self._why_nothing(ban, area)}")
        return report | {"segments": {name: int(own[name].sum()) for name in built}}

    def finish(self) -> tuple[dict[str, Driving], dict[str, int]]:
        """Returns the vehicles, and how many segments each has lost to bans that never end."""
        vehicles, lost = dict(self._vehicles), {}
        for name, numbers in self._numbers.items():
            driving = vehicles[name]
            table = driving.conditions.conditions
            endless = [n for n in np.unique(numbers) if _is_endless(table[n], self._zone)]
            road = self._roads.segment_roads()
            closed = np.isin(road, road[self._always[name] | np.isin(numbers, endless)])
            numbers[closed] = 0
            if count := int((closed & _usable(driving)).sum()):
                lost[name] = count
            vehicles[name] = _with_bans(driving, numbers, closed)
            if np.isinf(vehicles[name].free_flow_s).all():
                raise InputError(
                    f"The bans close every road to the {name} at all times. "
                    "Give them fewer hours or a smaller area."
                )
        return vehicles, lost

    def _rules(self, ban: Ban, covered: BoolArray) -> Iterator[tuple[TimedRule, BoolArray]]:
        """Yields the ban's timed rule with its segments: one per country if it names holidays."""
        rule = TimedRule(ban.name, True, (Clause(ban.when),), timezone=self._zone_name(ban))
        if not names_holidays(rule):
            _check_times(ban, rule)
        if not covered.any():
            return
        if not names_holidays(rule):
            yield rule, covered
            return
        codes = np.full(len(covered), ban.country) if ban.country else self._countries.codes
        codes = np.where(codes == "", commonest(codes[covered]), codes)
        for country in np.unique(codes[covered]).tolist():
            local = replace(rule, country=country)
            _check_times(ban, local)
            yield local, codes == country

    def _zone_name(self, ban: Ban) -> str:
        """Returns the ban's time zone, or "" if its clocks have agreed with the index's since 2000.

        A rule in another zone is not purely weekly, and so would keep every query off the overlay.
        """
        if not ban.timezone:
            return ""
        in_step = same_clock(ZoneInfo(ban.timezone), self._zone, new_year(2000), new_year(2201))
        return "" if in_step else ban.timezone

    def _add_rule(self, vehicle: str, rule: TimedRule, segments: Int64Array) -> None:
        if not len(segments):
            return
        driving = self._vehicles[vehicle]
        if vehicle not in self._numbers:
            self._numbers[vehicle] = np.zeros(len(driving.free_flow_s), np.int32)
            self._always[vehicle] = np.zeros(len(driving.free_flow_s), np.bool_)
            if driving.segment_condition is not None:
                self._numbers[vehicle][:] = driving.segment_condition
        if never_opens(rule, UNSIZED):
            self._always[vehicle][segments] = True
            return
        numbers, table = self._numbers[vehicle], driving.conditions
        added = np.full(len(segments), table.add(Condition(rules=frozenset({rule}))), np.int32)
        numbers[segments] = table.joined(numbers[segments], added)

    def _why_nothing(self, ban: Ban, area: BoolArray) -> str:
        if not area.any() and ban.outlines:
            return "no road lies in its area. Positions are [lon, lat]."
        if not area.any():
            return f"no road lies in {ban.country}."
        if ban.roads and not self._roads.road_class.any():
            return "it names roads, and a .gr or .tpgr has no road classes."
        return "its area has no such road that its vehicles may use."

    def _warn(self, ban: Ban, problem: str) -> None:
        self.warnings.append(f"{excerpt(ban.name)} {problem}")


def _check_times(ban: Ban, rule: TimedRule) -> None:
    """Refuses a ban that never holds, or that names holidays which are not known."""
    if names_holidays(rule) and not knows_holidays(rule.country):
        problem = (
            f"those of {rule.country} are not known. List their dates instead."
            if rule.country
            else "its area lies in no country. Add the property country."
        )
        raise InputError(f"{ban.place}: when names public holidays (PH), and {problem}")
    if never_closes(rule, UNSIZED):
        raise InputError(
            f"{ban.place}: when is {excerpt(ban.when)}, which never holds. "
            'Write the times at which driving is banned, such as "Su 00:00-22:00".'
        )


def _usable(driving: Driving) -> BoolArray:
    """Returns the segments that the vehicle may use at some size."""
    return np.isfinite((driving.any_size or driving).free_flow_s)


def _on_roads(roads: Roads, names: Sequence[str]) -> BoolArray:
    """Returns the segments of these road classes, or all without any.

    A class includes its links.
    """
    chosen = np.full(roads.road_count, not names)
    is_link = roads.road_flags & int(RoadFlag.LINK) != 0
    for name in names:
        of_class = roads.road_class == RoadClass[name.removesuffix("_link").upper()]
        chosen |= of_class & is_link if name.endswith("_link") else of_class
    return np.repeat(chosen, np.diff(roads.first_segment))


def _is_endless(condition: Condition, zone: ZoneInfo) -> bool:
    """Returns whether the condition's bans together leave no time of the week to drive."""
    bans = [rule for rule in condition.rules if rule.is_ban]
    if len(bans) < 2:
        return False
    return not len(complement(union(*(_weekly(rule, zone) for rule in bans)), 0, WEEK_S))


@cache
def _weekly(rule: TimedRule, zone: ZoneInfo) -> Float64Table:
    return weekly_spans(rule, UNSIZED, zone)[0]


def _with_bans(driving: Driving, numbers: Int32Array, closed: BoolArray) -> Driving:
    return replace(
        driving,
        free_flow_s=np.where(closed, np.float32(np.inf), driving.free_flow_s),
        segment_condition=numbers,
        any_size=driving.any_size and _with_bans(driving.any_size, numbers, closed),
    )
