"""Matrices of durations, and of profiles, on the overlay.

After Agterberg, "Many-to-many Customizable Route Planning with Time-dependent Driving
Restrictions". Each source gets one search, up through the overlay and then down into the cells
around all targets. A small A* per pair covers the target's own leaf. Driving bans are part of the
shortcuts; see `overlay/ban_intervals.py`.

The words here follow the search. A row is one search, its root is where that starts, and the
targets are the other ends. For a deadline the search runs backward, so the roots are the matrix's
targets.

Entry points: `fill_rows` in `rows.py`, and `scan_buckets` in `profile_buckets.py`.

Invariant: each pair's duration is the true time of a path, and depends only on its own two
locations. One that the overlay cannot vouch for stays NaN, for `exact_rows.py` to fill.

Reading order: `rows.py`, `search_trees.py`, `tree_evaluation.py`, `target_cell_bounds.py`,
`target_cell_search.py`, `exact_rows.py`, `profile_buckets.py`.
"""
