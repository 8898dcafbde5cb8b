"""Time-dependent routing in memory.

The names in `__all__` are the public surface; all submodules are internal. See docs/python.md.
"""

from typing import TYPE_CHECKING, Any

from engine.core.clock.tzdata import use_newest_zone_rules
from engine.errors import (
    BadIndexError,
    InputError,
    NoRoadNearbyError,
    NoRouteError,
    QueryError,
    TiderouteError,
)

use_newest_zone_rules()

__all__ = [
    "BadIndexError",
    "Departure",
    "Etas",
    "Fix",
    "InputError",
    "Isochrone",
    "Isochrones",
    "Leg",
    "Location",
    "Match",
    "MatchedFix",
    "Matching",
    "Matrix",
    "MatrixSlices",
    "NoRoadNearbyError",
    "NoRouteError",
    "Options",
    "Profile",
    "ProfileMatrix",
    "Provenance",
    "QueryError",
    "Route",
    "Router",
    "Step",
    "TiderouteError",
    "Unmatched",
    "Wait",
    "Waypoint",
    "build",
]

_LAZY_MODULES = (
    "engine.queries.model.requests",
    "engine.queries.model.results",
    "engine.router",
    "engine.preprocessing.python_api",
)

if TYPE_CHECKING:
    from engine.preprocessing.python_api import build
    from engine.queries.model.requests import Fix, Location, Options
    from engine.queries.model.results import (
        Departure,
        Etas,
        Isochrone,
        Isochrones,
        Leg,
        Match,
        MatchedFix,
        Matching,
        Matrix,
        MatrixSlices,
        Profile,
        ProfileMatrix,
        Provenance,
        Route,
        Step,
        Unmatched,
        Waypoint,
    )
    from engine.queries.model.waits import Wait
    from engine.router import Router
else:  # Out of sight of type checkers, which would take any misspelt name for granted

    def __getattr__(name: str) -> Any:
        """Loads NumPy and Numba only once they are needed."""
        from importlib import import_module

        if name in globals() and name in __all__:  # For `tideroute`, which borrows this function
            return globals()[name]
        for module in _LAZY_MODULES if name in __all__ else ():
            if hasattr(import_module(module), name):
                globals()[name] = getattr(import_module(module), name)
                return globals()[name]
        raise AttributeError(f"Tideroute's API has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
