"""The multilevel overlay of Customizable Route Planning (CRP): cells, and shortcuts across them.

After Baum, Dibbelt, Pajor and Wagner, "Dynamic Time-Dependent Route Planning in Road Networks with
User Preferences". This package holds the data. `crp` computes it and searches it.

Entry points: `partition_roads`, and `live_arrival` to read a shortcut.

Invariant: a shortcut's function is, within the tolerance, the best typical time from its entry to
its exit on paths inside its cell. Live traffic and limits only ever add to that.

Reading order:
1. `partition.py` and `cells.py`: the cells, their entries and exits.
2. `shortcuts.py`: the functions.
3. `unpacking.py` and `unpacking_compression.py`: the paths behind them.
4. `ban_intervals.py` and `banned_cells.py`: shortcuts under driving bans.
5. `patch.py` and `patched_shortcuts.py`: shortcuts under live traffic.
"""
