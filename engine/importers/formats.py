"""Tells a map's format from its name."""

from enum import Enum


class SourceFormat(Enum):
    """The formats of maps, each with the endings of its files' names."""

    OSM = (".pbf", ".osm", ".osm.gz", ".osm.bz2", ".xml", ".xml.gz", ".xml.bz2")
    DIMACS = (".gr", ".gr.gz")
    TPGR = (".tpgr", ".tpgr.gz")


def format_of(name: str) -> SourceFormat | None:
    return next((form for form in SourceFormat if name.lower().endswith(form.value)), None)


def is_url(source: str) -> bool:
    return source.lower().startswith(("http://", "https://"))
