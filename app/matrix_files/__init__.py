"""The work of `tideroute matrix`: reads points files, and writes a matrix block by block.

`run` is the entry point.
"""
