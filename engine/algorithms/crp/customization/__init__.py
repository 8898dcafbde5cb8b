"""Computes the overlay's shortcuts by profile searches, from the leaves up.

`full.py` does so for the typical week when an index is built, and `store.py` packs the results.
`partial.py` does so again for one cell and a few hours when live traffic changes, and
`affected_shortcuts.py` finds which shortcuts need it.
"""
