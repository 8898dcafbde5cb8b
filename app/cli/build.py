"""`tideroute build` and `tideroute info`."""

import json
from pathlib import Path
from typing import Any

import click

from app.cli.build_options import as_fields, build_options
from app.cli.progress import show_progress
from app.cli.summary import summary_lines


@click.command()
@click.argument("source")
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    required=True,
    metavar="INDEX",
    help="The folder to write. An index there is replaced once the new one is whole.",
)
@build_options
def build(source: str, output: Path, **options: Any) -> None:
    """Build an index from a map and its typical traffic.

    SOURCE is OpenStreetMap (.osm.pbf, .osm, .osm.gz, .osm.bz2, or an http(s) URL of one), a DIMACS
    .gr, or a .tpgr.
    """
    from engine.preprocessing.on_disk import build_index
    from engine.preprocessing.options import BuildOptions

    described, _ = build_index(BuildOptions(source, **as_fields(options)), output, show_progress)
    click.echo("\n".join([f"Built {click.format_filename(output)}", *summary_lines(described)]))


@click.command()
@click.argument("index", type=click.Path(path_type=Path))
def info(index: Path) -> None:
    """Describe an index, as JSON."""
    from engine.index.folder import describe

    click.echo(json.dumps(describe(index), indent=2))
