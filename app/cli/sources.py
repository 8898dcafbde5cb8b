"""What `serve` and `build --from-env` build: a map, or without one the demo town."""

import os
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from app.cli.build_options import as_fields, as_flags, given
from engine.errors import InputError

if TYPE_CHECKING:
    from engine.preprocessing.options import BuildOptions

DEMO_TOWN_OPTIONS = {"vehicle", "bans", "holidays", "epsilon"}


def default_state_folder() -> Path:
    if sys.platform in ("darwin", "win32"):
        return Path(click.get_app_dir("tideroute", roaming=False))
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "tideroute"


def check_demo_town_options(options: dict[str, Any]) -> None:
    """Refuses the build options that need a map of the user's."""
    if unusable := given(options).keys() - DEMO_TOWN_OPTIONS:
        raise click.UsageError(
            f"The demo town cannot take {as_flags(unusable)}. Name a map as well."
        )


def options_for(source: str | None, state: Path, options: dict[str, Any]) -> "BuildOptions":
    """Returns the engine's options for a map. Without one, it writes the demo town to `state`."""
    from engine.preprocessing.demo_town import write_demo_town
    from engine.preprocessing.options import BuildOptions

    if source is not None:
        return BuildOptions(source, **as_fields(options))
    try:
        town = write_demo_town(state / "demo-town")
    except OSError as error:
        raise InputError(
            f"{state} cannot be written: {error.strerror}. Choose another --state or "
            "TIDEROUTE_STATE."
        ) from None
    return replace(replace(town, vehicles=("car", "truck")), **as_fields(options))
