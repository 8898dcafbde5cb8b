"""Finds the roads that a drawn line follows, such as an incident's.

The search is that of GPS traces, with the costs of `line_costs.py`. A line may lie on any road,
whatever the vehicle. It ignores turn rules, and can run against a one-way road at a cost.

Entry point: `LineMatcher` in `matcher.py`, with `prepare` and then `match`.

Reading order: `graph.py`, `matcher.py`, `steps.py`, `trimming.py`, `offset.py`.
"""
