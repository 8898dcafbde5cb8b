"""Reads a fleet's logs: GPS fixes, or trips with only their ends and durations.

`reading.open_log` is the entry point, and yields the blocks of `model`. `csv_file`, `parquet_file`
and `gpx_file` read cells, `columns` tells which column is which, and `values` and `times` parse
them. `grouping` sorts fixes into traces, and `stops` cuts those into trips.
"""
