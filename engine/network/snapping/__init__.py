"""Finds the roads at a point or between two node ids. Start with `snap.py`."""
