"""Interval-Minimum potentials: a lower bound for each arc and each quarter of an hour.

After Werner and Zeitz, "Combining Predicted and Live Traffic with Time-Dependent A* Potentials".
Here the bounds are linear between knots, the points in time at which they are stored, where the
paper's are constant.

Entry points: `build_interval_min`, and `interval_min_to_target` for queries.

Invariant: an arc's bound is at most its typical time, for every time of entry.

Reading order: `arc_bounds.py`, `build.py`, `customize.py`, `bound_functions.py`.
"""
