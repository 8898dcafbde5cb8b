"""Lengths of time, in seconds."""

DAY_S = 86_400.0
WEEK_S = 7 * DAY_S
SUNDAY_TO_1970_S = 4 * DAY_S  # 1970 began on a Thursday
