"""The index: in memory (`model.py`), on disk (`folder.py`), and in earlier formats
(`migration.py`).
"""
