"""The names of the route algorithms, and which index each needs. It imports no kernel."""

from collections.abc import Collection

EXACT = (  # The fastest first
    "interval-min",
    "multi-metric",
    "cch-potentials",
    "labels",
    "labels-bidirectional",
    "dijkstra",
)
ALGORITHMS = ("overlay", *EXACT)
_EXTRA_FOR = {
    "interval-min": "interval-min",
    "multi-metric": "multi-metric",
    "labels": "labels",
    "labels-bidirectional": "labels",
}
EXTRAS = ("multi-metric", "interval-min", "labels", "oracle")


def algorithms_with(extras: Collection[str], has_overlay: bool) -> list[str]:
    """Lists the algorithms of an index that was built with these `--with` names."""
    exact = [name for name in EXACT if name not in _EXTRA_FOR or _EXTRA_FOR[name] in extras]
    return ["overlay", *exact] if has_overlay else exact


def how_to_get(algorithm: str) -> str:
    """Returns the advice for a user whose index lacks the algorithm."""
    if algorithm in _EXTRA_FOR:
        return f"Build it with --with {_EXTRA_FOR[algorithm]}."
    return "Build it without --light." if algorithm == "overlay" else "Build it again."
