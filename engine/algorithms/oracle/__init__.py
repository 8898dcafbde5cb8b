"""A landmark oracle: estimates of travel times in microseconds, without a path.

After Kontogiannis, Michalopoulos, Papastavrou, Paraskevopoulos, Wagner and Zaroliagis, "Engineering
Oracles for Time-Dependent Road Networks". A summary is an approximate travel time function from a
landmark to a vertex. A query searches exactly from its source to the nearest landmarks, and adds
their summaries to the target. `query.py` has its variants: FCA (forward constant approximation),
FCA+, RQA (recursive query algorithm) and HORN (hierarchical oracle).

Entry points: `build_oracle` in `build.py`, and `estimate_pairs` in `query.py`.

Invariant: an estimate is the time of a real path. It is exact if the search reaches the target
first, and otherwise leads through a landmark, within the summaries' tolerance. Where a ban or live
traffic may make that untrue, the oracle gives no answer.

Reading order:
1. Queries: `model.py`, `query.py`, `summary_lookup.py`, `validity.py`.
2. Building: `build.py`, `landmark_selection.py`, `continuous_network.py`, `trap.py`, `sampling.py`,
   `compression.py`, `summaries.py`.
3. `live_update.py`.
"""
