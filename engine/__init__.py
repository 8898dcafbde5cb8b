"""Time-dependent routing in memory.

The names in `__all__` are the public surface; all submodules are internal.
"""

from typing import TYPE_CHECKING, Any

from engine.errors import (
    BadIndexError,
    InputError,
    NoRoadNearbyError,
    NoRouteError,
    QueryError,
    TiderouteError,
)

if TYPE_CHECKING:
    from engine.queries.model import Location, Matrix, Options, Profile, Route
    from engine.router import Router

__all__ = [
    "BadIndexError",
    "InputError",
    "Location",
    "Matrix",
    "NoRoadNearbyError",
    "NoRouteError",
    "Options",
    "Profile",
    "QueryError",
    "Route",
    "Router",
    "TiderouteError",
]


def __getattr__(name: str) -> Any:
    """Loads NumPy and Numba only once they are needed."""
    from importlib import import_module

    if name not in __all__:
        raise AttributeError(f"module 'engine' has no attribute {name!r}")
    return getattr(
        import_module("engine.router" if name == "Router" else "engine.queries.model"), name
    )
