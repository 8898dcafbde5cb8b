"""The commands that write and describe indexes: `build`, `customize` and `info`."""

import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from app.cli.build_options import as_fields, build_options, metric_options
from app.cli.progress import show_progress
from app.cli.sources import check_demo_town_options, default_state_folder, options_for
from app.cli.summary import full_report, short_report

if TYPE_CHECKING:
    from engine.preprocessing.options import BuildOptions

_PATH = click.Path(path_type=Path)
_output = click.option(
    "-o",
    "--output",
    type=_PATH,
    required=True,
    metavar="INDEX",
    help="The folder to write. An index there is replaced once the new one is whole.",
)


def _enable_variables(context: click.Context, option: click.Parameter, is_set: bool) -> bool:
    """Lets Click read the other options from TIDEROUTE_* variables, if the flag is set."""
    if is_set:
        context.auto_envvar_prefix = "TIDEROUTE"
    return is_set


@click.command()
@click.argument("source", required=False, metavar="SOURCE")
@_output
@build_options
@click.option(
    "--if-changed", is_flag=True, help="Keep the index if its inputs and options are the same."
)
@click.option(
    "--from-env",
    is_flag=True,
    is_eager=True,
    callback=_enable_variables,
    help="Also read SOURCE and the options from TIDEROUTE_* variables, as serve does. "
    "Without a SOURCE, build the demo town.",
)
def build(
    source: str | None, output: Path, if_changed: bool, from_env: bool, **options: Any
) -> None:
    """Build an index from a map and its typical traffic.

    SOURCE is OpenStreetMap (.osm.pbf, .osm, .osm.gz, .osm.bz2, or an http(s) URL of one), a DIMACS
    .gr, or a .tpgr.
    """
    if source is None and not from_env:
        raise click.UsageError("Missing argument 'SOURCE'.")

    from engine.preprocessing.on_disk import build_index
    from engine.preprocessing.options import BuildOptions

    if source is None or from_env:
        inputs = _options_from_env(source, options)
    else:
        inputs = BuildOptions(source, **as_fields(options))
    described, is_new = build_index(inputs, output, show_progress, if_changed)
    name = click.format_filename(output)
    _report(f"Built {name}" if is_new else f"Kept {name}, as nothing has changed", described, name)


@click.command()
@click.argument("index", type=_PATH)
@_output
@metric_options
@click.option("--no-traffic", is_flag=True, help="Remove all typical traffic.")
@click.option("--no-bans", is_flag=True, help="Remove all driving bans.")
def customize(index: Path, output: Path, **options: Any) -> None:
    """Put other typical traffic or bans on an index, without its map.

    What no option names stays as it is. Traffic files replace all of the index's typical traffic.
    The output may be INDEX itself, and a service that runs on it then switches to the result.
    """
    from engine.preprocessing.on_disk import customize_index
    from engine.preprocessing.options import CustomizeOptions

    changes = CustomizeOptions(**as_fields(options))
    name = click.format_filename(output)
    _report(f"Customized {name}", customize_index(index, changes, output, show_progress), name)


@click.command()
@click.argument("index", type=_PATH)
@click.option("--text", is_flag=True, help="Print an outline for people, and not JSON.")
def info(index: Path, text: bool) -> None:
    """Describe an index, and what its build read and left out."""
    from engine.index.folder import describe

    described = describe(index)
    click.echo("\n".join(full_report(described)) if text else json.dumps(described, indent=2))


def _options_from_env(source: str | None, options: dict[str, Any]) -> "BuildOptions":
    """Returns what `serve` would build. Downloads go where it keeps them, in the state folder."""
    from engine.preprocessing.import_map import fetch_source

    source = source or os.environ.get("TIDEROUTE_SOURCE") or None
    if source is None:
        check_demo_town_options(options)
    state = Path(os.environ.get("TIDEROUTE_STATE") or default_state_folder())
    inputs = options_for(source, state, options)
    return fetch_source(inputs, state / "indexes" / "downloads", show_progress)


def _report(title: str, described: dict[str, Any], index: str) -> None:
    click.echo("\n".join([title, *short_report(described, index)]))
