"""Tideroute's Python API: road routing by time of day. docs/python.md describes it.

It offers the same names as the package `engine`, which has the code.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from engine import *  # noqa: F403
else:  # A star import would load NumPy and Numba at once
    from engine import __all__, __dir__, __getattr__  # noqa: F401
