"""Chooses between the system's time zone database and that of the `tzdata` package."""

import os
import re
import zoneinfo
from contextlib import suppress
from pathlib import Path

import tzdata

_VERSION = re.compile(r"\d{4}[a-z]+")
_VERSION_FILES = ("tzdata.zi", "+VERSION")  # Linux, macOS


def use_newest_zone_rules() -> None:
    """Makes the process use the package's rules if the system's are older.

    By itself, Python takes the system's rules however old they are.
    """
    if "PYTHONTZPATH" not in os.environ and _system_version() < tzdata.IANA_VERSION:
        zoneinfo.reset_tzpath(to=[])


def _system_version() -> str:
    """Returns the release of the system's rules, such as 2025b, or "" if it cannot be told."""
    for path in (Path(folder, name) for folder in zoneinfo.TZPATH for name in _VERSION_FILES):
        with suppress(OSError), path.open(encoding="ascii", errors="replace") as file:
            if version := _VERSION.search(file.readline()):
                return version[0]
    return ""
