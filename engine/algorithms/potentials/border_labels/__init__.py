"""A potential from a few bytes per vertex: least times to, from and between cell borders.

After Demiryurek, Banaei-Kashani, Shahabi and Ranganathan, "Online Computation of Fastest Path in
Time-Dependent Spatial Networks".

Invariant: a path to another cell crosses both cells' borders, so the three least times add up to a
lower bound.

Entry points, in reading order: `build_border_labels` in `build.py`, and `estimate_by_borders` in
`potential.py`.
"""
