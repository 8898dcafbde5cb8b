"""Lengths of time, in seconds."""

DAY_S = 86_400.0
WEEK_S = 7 * DAY_S
