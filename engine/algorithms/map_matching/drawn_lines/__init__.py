"""Map matching: finds the roads that a line follows, such as an incident's.

It has the structure of Paul Newson and John Krumm, "Hidden Markov Map Matching Through Noise and
Sparseness" (2009): each point has candidates on the roads near it, and the Viterbi algorithm picks
the best sequence of them. The costs differ, since a drawn line has no times and may have few
points: they are metres, not probabilities, and a part of the line may follow no road. Turn
restrictions are not consulted.

Entry point: `matcher.LineMatcher`, with `prepare` and then `match`.

Invariant: after each point, every candidate that is kept holds the cheapest path found from the
line's start to it. Candidates far worse than the best are dropped, so the result is not always the
optimum.

Read in this order:

1. `matcher`: candidates, and which of the matched parts are kept.
2. `transition_costs`: what a path between two points costs.
3. `viterbi`: the search for the cheapest sequence of paths.
4. `offset`: removes a shift of the whole line beforehand.
5. `road_view`: the roads as Python objects.
"""
