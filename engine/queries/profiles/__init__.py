"""Profiles: a trip's duration as a function of its departure.

The searches work on arrival functions, which are rows of departure and arrival. Two rows with one
departure are a jump. A long window is searched in parts, which are then joined.

`profile.py` does that for one trip, and `leg_search.py` searches one part of one leg. `matrix.py`
does it for many pairs, which share the searches in `bucket_searches.py`. `jumps.py` mends the
result.
"""
