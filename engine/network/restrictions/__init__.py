"""Timed restrictions and driving bans: from their `opening_hours` text to spans for kernels.

`opening_hours` evaluates the text, after `opening_hours_repair` has mended its spelling. `calendar`
splits a rule's closed times into a weekly part and a dated part. `schedules` is what an index
stores, and `timetable` is what a search asks.
"""
