"""Many-to-many searches.

A line is a row of a matrix, or a column if the deadline is fixed. Its root is the place that all
its trips share, and their other ends are the far places.
"""
