"""Finds which columns of a wide table hold the time slots, and in what order."""

import re
from collections import defaultdict
from dataclasses import replace

from engine.core.clock.units import WEEK_S
from engine.core.parsing.rows import ColumnLayout
from engine.core.parsing.table import Table
from engine.core.parsing.text import excerpt
from engine.errors import InputError
from engine.importers.traffic.loader import SLOT_COUNTS, SLOTS_IN_WORDS
from engine.importers.traffic.periodic import PERIOD_OF_SLOTS

_DAYS = ("sunday", "monday", "tuesday", "wednesday", "thursday", "friday", "saturday")
_DAY_OF = {name[:size]: day for day, name in enumerate(_DAYS) for size in (2, 3, 4, 5, 9)}
_DAY = re.compile(rf"(?<![a-z])(?:{'|'.join(_DAY_OF)})(?![a-z])")
_TIME = re.compile(r"[0-9]{1,9}(?::[0-9]{2}){0,2}")


def slot_layout(table: Table, keys: ColumnLayout) -> ColumnLayout:
    """Returns the layout with the slots' columns added to `keys`, which has the id columns."""
    series = replace(keys, series_lengths=SLOT_COUNTS)
    header = table.header or []
    names = {
        column: name.strip().lower()
        for column, name in enumerate(header)
        if name.strip() and column not in (*keys.ids, keys.label)
    }
    if len(names) < min(SLOT_COUNTS) - 1:  # Such a header does not name each slot
        return series
    columns = _in_order(table, _slot_names(table, names, series))
    if columns == list(series.number_columns(header) or ()):
        return series
    return replace(keys, numbers=tuple(columns), max_width=len(header))


def _slot_names(table: Table, names: dict[int, str], series: ColumnLayout) -> dict[int, str]:
    """Returns the slots' names by column.

    Slots are named alike, which tells them from columns such as a way's id or a note.
    """
    following = series.number_columns(table.header or [])
    if following is not None:
        return {column: names.get(column, "") for column in following}
    alike: dict[str, dict[int, str]] = defaultdict(dict)
    for column, name in names.items():
        alike[_TIME.sub("0", _DAY.sub("0", name))][column] = name
    for group in (names, max(alike.values(), key=len)):
        if len(group) in SLOT_COUNTS:
            return group
    raise InputError(
        f"The header of {table.name}, on line {table.header_line}, has {len(names)} columns of "
        f"values. Give the {SLOTS_IN_WORDS}, and name those alike if there are other columns."
    )


def _in_order(table: Table, names: dict[int, str]) -> list[int]:
    """Returns the slots' columns in order of time: by their names where those tell.

    Programs sort h10 before h2, or start the week on Monday.
    """
    moments = {moment: column for column, name in names.items() if (moment := _moment(name))}
    if len(moments) == len(names) and len({moment[0] for moment in moments}) == 1:
        return [moments[moment] for moment in sorted(moments)]
    first = next(iter(names.values()))
    day = _DAY.search(first)
    if PERIOD_OF_SLOTS[len(names)] == WEEK_S and day and _DAY_OF[day[0]]:
        raise InputError(
            f"{table.name}, line {table.header_line}: the first slot is {excerpt(first)}, and a "
            "week starts on Sunday. Put Sunday first, or name all slots like 'Mon 08:15'."
        )
    return list(names)


def _moment(name: str) -> tuple[str, tuple[int, ...]] | None:
    """Returns a name's form, and its sort key: any weekday, then its one number or time of day."""
    days, times = _DAY.findall(name), _TIME.findall(name)
    if len(days) > 1 or len(times) != 1:
        return None
    form = _TIME.sub("0", _DAY.sub("day", name))
    return form, (*(_DAY_OF[day] for day in days), *map(int, times[0].split(":")))
