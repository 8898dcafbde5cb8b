"""Live traffic: from incidents to rules on segments, and from rules to a patch on the overlay.

`incidents/` reads and matches what is posted. `patcher.py` keeps the patch up to date, for the
times that `horizons.py` chooses. `state.py` is one version of the result, as queries read it.
"""
