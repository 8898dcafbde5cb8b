"""Chooses between JSON and NumPy's format by the Accept header, as RFC 9110 describes."""

import re
from collections.abc import Iterator, Sequence

from app.queries.reply import JSON, NPY

_QUOTED = re.compile(r'"(?:[^"\\]|\\.)*"?')
_QUALITY = re.compile(r"0?\.[0-9]+|0\.?|1(\.0*)?")


def acceptable_types(accept: Sequence[str]) -> list[str]:
    """Returns the media types that the client accepts, its favourite first.

    JSON wins a tie, and is the answer for a client that accepts neither.
    """
    ranges = [media_range for header in accept for media_range in _ranges(header)]
    ranks = {media_type: _rank(media_type, ranges) for media_type in (JSON, NPY)}
    if not any(name == NPY for name, _ in ranges):
        return [JSON]  # A wildcard alone is no sign that the client can read an array
    ranked = sorted(ranks, key=ranks.__getitem__, reverse=True)
    return [media_type for media_type in ranked if ranks[media_type][0] > 0] or [JSON]


def _ranges(header: str) -> Iterator[tuple[str, float]]:
    """Yields each media range with its quality, and skips those whose quality is malformed."""
    for item in _QUOTED.sub("", header.lower()).split(","):
        name, *parameters = (part.strip() for part in item.split(";"))
        pairs = (parameter.partition("=") for parameter in parameters)
        quality = next((value.strip() for key, _, value in pairs if key.strip() == "q"), "1")
        if _QUALITY.fullmatch(quality):
            yield name, float(quality)


def _rank(media_type: str, ranges: list[tuple[str, float]]) -> tuple[float, int]:
    """Returns the quality of the most specific range that matches, and how specific that is."""
    patterns = ["*/*", "application/*", media_type]
    matches = [(patterns.index(name), quality) for name, quality in ranges if name in patterns]
    return max(matches, default=(0, 0.0))[::-1]
