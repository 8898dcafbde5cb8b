"""A* potentials: lower bounds on the time from any vertex to a target.

After Werner and Zeitz, "Combining Predicted and Live Traffic with Time-Dependent A* Potentials",
and Strasser and Zeitz, "A Fast and Tight Heuristic for A* in Road Networks".

Entry points: `set_target` and `estimate` in `potential.py`, and `build_bounds` in `build.py`.

Invariant: no estimate exceeds the true remaining time of an optimal path. CCH potentials and border
labels use the least times of the week, and always hold. The other two use typical traffic, and hold
only for arrivals within an `ArrivalWindow`. All take every road to be open, so sizes, bans,
preferences and live traffic cannot make them wrong.

Reading order:
1. `potential.py`, then `lazy_rphast.py`, which on least times is CCH potentials.
2. `arrival_window.py` and `arc_bounds.py`, which make it time-dependent.
3. The variants: `multi_metric/`, `interval_min/` and `border_labels/`.
4. `model.py`, `quantize.py` and `metric_merging.py` for storage, and `live_metric.py`.
"""
