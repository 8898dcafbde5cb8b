"""Builds an index, in the phases of Baum, Dibbelt, Pajor and Wagner, "Dynamic Time-Dependent Route
Planning in Road Networks with User Preferences".

1. `import_map.py` reads the source file into an `ImportedMap`.
2. `prepare.py` computes what no traffic or ban changes: the partition and the contraction order.
   That makes a `PreparedMap`.
3. `customize.py` puts a `Metric` (typical traffic and bans, from `metric.py`) on it, which makes an
   `Index`.

An index stores its prepared map (`stored_map.py`), so the third phase can run again without the
source. `inputs.py` runs the first phase and reads the metric, `pipeline.py` runs the other two, and
`on_disk.py` is the entry point for commands.
"""
