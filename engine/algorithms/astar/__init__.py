"""Time-dependent A* on the graph itself: the exact search, with interchangeable `potentials`.

After Werner and Zeitz, "Combining Predicted and Live Traffic with Time-Dependent A* Potentials".
Without a potential it is Dijkstra's algorithm.

Entry point: `exact_arrival` in `query.py`.

Invariant: labels are true times, and no potential overestimates. So the best path is optimal once
no key in the queue is below its arrival. Some potentials are not consistent, so a vertex can be
settled more than once.

Reading order: `query.py`, `state.py`, `relax.py`. `arrival_windows.py` serves the time-dependent
potentials, and `bidirectional.py` has the searches from the target.
"""
