"""`tideroute serve`."""

import os
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from app.cli.build_options import as_fields, as_flags, build_options, given
from app.cli.progress import show_progress
from app.cli.summary import summary_lines

if TYPE_CHECKING:
    from engine.router import Router

DEMO_TOWN_OPTIONS = {"vehicle", "epsilon"}


def default_state_folder() -> Path:
    if sys.platform in ("darwin", "win32"):
        return Path(click.get_app_dir("tideroute", roaming=False))
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "tideroute"


@click.command(context_settings={"auto_envvar_prefix": "TIDEROUTE"})
@click.argument("source", required=False, envvar="TIDEROUTE_SOURCE", metavar="[SOURCE | INDEX]")
@build_options
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=8000,
    show_default=True,
    metavar="PORT",
    help="0 picks a free one.",
)
@click.option(
    "--processes",
    type=click.IntRange(min=1),
    default=1,
    show_default=True,
    metavar="N",
    help="Server processes, which share the index in memory.",
)
@click.option(
    "--state",
    type=click.Path(file_okay=False, path_type=Path),
    default=default_state_folder,
    metavar="DIR",
    help="Where built indexes are kept. Default: your user's state folder.",
)
def serve(
    source: str | None, host: str, port: int, processes: int, state: Path, **options: Any
) -> None:
    """Serve an index, a map, or with no argument the demo town.

    A map is built once, and its index is reused while the inputs are unchanged.

    The argument can also be set as TIDEROUTE_SOURCE, and each option likewise: --time-unit as
    TIDEROUTE_TIME_UNIT.
    """
    _refuse_unusable(source, set(given(options)))

    from app import serving

    with serving.listen(host, port) as listener:
        url = serving.url_of(listener)
        click.echo(f"Starting at {url}", err=True)
        serving.serve(
            listener,
            partial(_prepare_index, source, state, as_fields(options)),
            processes=processes,
            progress=show_progress,
            on_ready=partial(_announce, url),
        )
    click.echo("Stopped.", err=True)


def _is_index(source: str) -> bool:
    return os.path.isdir(source)  # noqa: PTH112 (Path.is_dir fails on a long URL)


def _refuse_unusable(source: str | None, options: set[str]) -> None:
    if source is None and (unusable := options - DEMO_TOWN_OPTIONS):
        raise click.UsageError(
            f"The demo town cannot take {as_flags(unusable)}. Name a map to serve as well."
        )
    if source is not None and _is_index(source) and options:
        raise click.UsageError(
            f"{source} is an index, so it is built already. Leave out {as_flags(options)} "
            "(also as TIDEROUTE_* variables), or serve the map that it was built from."
        )


def _prepare_index(source: str | None, state: Path, fields: dict[str, Any]) -> Path:
    if source is not None and _is_index(source):
        return Path(source)

    from engine.importers.demo_town import write_demo_town
    from engine.index.build import build_once
    from engine.index.options import BuildOptions

    options = write_demo_town(state / "demo-town") if source is None else BuildOptions(source)
    return build_once(replace(options, **fields), state / "indexes", show_progress)


def _announce(url: str, router: "Router") -> None:
    info = router.info()
    lines = [
        f"Serving {info['label'] or 'the index'}",
        *summary_lines(info),
        f"Ready at {url} (try it at {url}/docs; Ctrl-C stops it)",
    ]
    click.echo("\n".join(lines), err=True)
