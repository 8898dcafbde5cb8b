"""A made-up town with rush hours, written as the files that a user would bring."""

import uuid
from collections.abc import Iterable
from pathlib import Path

from engine.errors import InputError
from engine.preprocessing.demo_town.layout import lay_out
from engine.preprocessing.demo_town.osm_xml import osm_lines
from engine.preprocessing.demo_town.rush_hours import assignment_lines, pattern_lines
from engine.preprocessing.options import BuildOptions

__all__ = ["DEFAULT_SIZE", "LABEL", "write_demo_town", "write_lines"]

DEFAULT_SIZE = 44
LABEL = "Demo town (generated: neither its roads nor its traffic are real)"


def write_demo_town(folder: Path, size: int = DEFAULT_SIZE, seed: int = 0) -> BuildOptions:
    """Writes the town's map and traffic files, and returns the options that build them.

    It has `size` by `size` junctions, 250 m apart. From size 8 on it has every feature.
    """
    if size < 2:
        raise InputError(f"The demo town needs a size of 2 or more, not {size}.")
    town = lay_out(size, seed)
    folder.mkdir(parents=True, exist_ok=True)
    return BuildOptions(
        source=str(write_lines(folder / "demo-town.osm", osm_lines(town, LABEL))),
        patterns=write_lines(folder / "patterns.csv", pattern_lines()),
        assignments=write_lines(folder / "assignments.csv", assignment_lines(town)),
        timezone="Europe/Lisbon",
        label=LABEL,
    )


def write_lines(path: Path, lines: Iterable[str]) -> Path:
    """Writes a file atomically, unless it already has this content."""
    content = "".join(f"{line}\n" for line in lines).encode()
    if not path.is_file() or path.read_bytes() != content:
        draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}")
        try:
            draft.write_bytes(content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    return path
