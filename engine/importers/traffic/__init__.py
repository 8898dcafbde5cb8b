"""Reads typical traffic into one periodic travel time function per segment.

`speed_files` and `pattern_files` read the files, with what they share in `loader`. They hand
`periodic.Curve`s to `builder`, which stores each shape once, and has `fifo` repair those on which
leaving later would arrive earlier.
"""
