"""Profile search: the earliest arrival at each vertex, as a function of the departure.

After Baum, Dibbelt, Pajor and Wagner, "Dynamic Time-Dependent Route Planning in Road Networks with
User Preferences". It is a label-correcting search whose labels are travel time functions: relaxing
an arc links the tail's label with the arc's function, and merges the result into the head's. It
customizes the overlay, patches it, and answers profile queries.

Entry point: `search_profiles` in `search.py`.

Invariant: up to the tolerance, a label is an upper bound on its vertex's true function, and at the
end those of the targets equal it. Pruning skips only links that cannot lower a target's label.

Reading order: `subgraph.py`, `state.py`, `search.py`, `labels.py`, `linking.py`, `pruning.py`, and
`write_unpacking.py` for the paths.
"""
