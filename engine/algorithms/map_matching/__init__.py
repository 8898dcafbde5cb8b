"""Map matching: finds the drive on the roads that best explains a sequence of positions.

After Newson and Krumm, "Hidden Markov Map Matching Through Noise and Sparseness". Each fix has
candidates on the roads near it. A candidate costs more the further it is from its fix, and a path
between two candidates the more it exceeds the straight line. The Viterbi algorithm finds the
cheapest sequence. Here a path's cost is a sum over its edges, so one A* from all candidates of a
fix replaces the paper's search for each pair.

Entry point: `TraceMatcher.match_trace` in `matching.py`.

Invariant: after each fix, every state holds the cheapest explanation found of the trace so far that
ends in it. States far worse than the best are dropped.

Reading order: `costs.py`, `model.py`, `cost_models.py`, `candidates.py`, `viterbi.py`,
`transitions.py`, `backtracking.py`, `matching.py`, `pieces.py`. The same search matches drawn
lines: see `line_costs.py` and `drawn_lines/`.
"""
