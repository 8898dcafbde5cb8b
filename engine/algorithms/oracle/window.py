"""The departures of the week that an oracle covers."""

from engine.core.base.arrays import Float64Table
from engine.core.clock.units import WEEK_S
from engine.core.parsing.text import excerpt
from engine.errors import InputError
from engine.network.restrictions.opening_hours import (
    closed_times,
    names_only_weekdays,
    new_year,
    read_hours,
)
from engine.network.roads.conditions import UNSIZED, Clause, TimedRule

_YEAR_THAT_BEGINS_ON_SUNDAY = 2023


def weekly_window(text: str) -> Float64Table:
    """Reads `--oracle-window` into rows of a start and an end, in seconds from Sunday 00:00."""
    hours, sunday = read_hours(text), new_year(_YEAR_THAT_BEGINS_ON_SUNDAY)
    rule = TimedRule("", False, (Clause(hours or ""),))
    if hours and names_only_weekdays(rule, UNSIZED):
        window = closed_times(rule, UNSIZED, sunday, sunday + WEEK_S) - sunday
        if len(window):
            return window
    raise InputError(
        f'--oracle-window takes weekdays and times, such as "Mo-Fr 06:00-10:00", '
        f"not {excerpt(text)}."
    )
