"""Decides whether an index has Sunday's traffic on public holidays, and on which country's."""

from dataclasses import replace
from typing import Any

from engine.core.clock.units import DAY_S
from engine.errors import InputError
from engine.importers.timezones import country_of_roads
from engine.network.restrictions.opening_hours import knows_holidays
from engine.preprocessing.metric import Metric
from engine.preprocessing.options import BuildOptions, CustomizeOptions


def with_holidays(
    metric: Metric, options: BuildOptions | CustomizeOptions, earlier: dict[str, Any] | None = None
) -> Metric:
    """Returns the metric with the country of its holidays, and with the choice in its summary.

    `earlier` is that part of the summary of an index that is being customized. Its choice stands
    unless the options make one. Without any, holidays count for estimated and learned traffic.
    """
    if options.holidays is not None:
        is_wanted = options.holidays
    elif earlier and earlier.get("chosen"):
        is_wanted = earlier["wanted"]
    elif not (is_wanted := metric.model is not None):
        return metric
    is_chosen = options.holidays is not None or bool(earlier and earlier.get("chosen"))
    report: dict[str, Any] = {"wanted": is_wanted, "chosen": is_chosen}
    country = country_of_roads(metric.road_map.roads) if is_wanted else ""
    if is_wanted and (reason := _why_unknown(metric, country)):
        if options.holidays:
            raise InputError(f"--holidays cannot be used: {reason}. Leave it out.")
        country, report["warning"] = "", f"public holidays have their weekday's traffic: {reason}."
    elif is_wanted and all(each.patterns.period_s == DAY_S for each in metric.traffic.values()):
        report["warning"] = "public holidays change nothing, as all days have the same traffic."
    return replace(metric, holiday_country=country, summary=metric.summary | {"holidays": report})


def _why_unknown(metric: Metric, country: str) -> str | None:
    if not metric.road_map.roads.has_coordinates:
        return "a graph without --coords lies in no country"
    if not country:
        return "the map lies in no country"
    return None if knows_holidays(country) else f"the holidays of {country} are not known"
