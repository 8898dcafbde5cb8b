"""Piecewise linear travel time functions (TTFs), and the operations of time-dependent routing.

A function is a table with rows of departure and arrival, neither of which ever falls (the FIFO
property). Two rows with one departure are a jump, and the second holds at that time. Beyond its
first and last row, a function keeps that row's duration. A periodic function is its table over one
period.

Kernels that make a function write it to the start of `out` and return its number of rows.

Read `evaluate.py` first, then `link.py` and `merge.py`. `imai_iri.py` and `drop_points.py`
approximate a function, and `bucket_bounds.py` bounds it.
"""
