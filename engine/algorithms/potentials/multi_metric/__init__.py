"""Multi-Metric potentials: one metric of least times for each of many intervals of the week.

After Werner and Zeitz, "Combining Predicted and Live Traffic with Time-Dependent A* Potentials".
Here each arc takes the shortest interval that covers when it may be driven.

Invariant: a metric bounds an arc's typical time for all drives within its interval.

Entry points, in reading order: `build_multi_metric` in `build.py`, and `multi_metric_to_target` in
`arc_bounds.py`.
"""
