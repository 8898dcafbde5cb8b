"""`tideroute demo`."""

import shlex
import tempfile
from pathlib import Path

import click

from app.cli.progress import show_progress

MOST_TRIPS = 100_000
_NAMES = (
    "demo-town.osm",
    "patterns.csv",
    "assignments.csv",
    "made-up-gps.csv",
    "made-up-trips.csv",
)


@click.command()
@click.argument("folder", type=click.Path(path_type=Path, file_okay=False))
@click.option(
    "--trips",
    type=click.IntRange(1, MOST_TRIPS),
    default=2000,
    show_default=True,
    help="How many trips the GPS log has. The list of trips has a quarter as many others.",
)
@click.option("--force", is_flag=True, help="Replace files of the same names in the folder.")
def demo(folder: Path, trips: int, force: bool) -> None:
    """Write the demo town's map and traffic, and made-up logs of trips through it."""
    if not force and (taken := [name for name in _NAMES if (folder / name).exists()]):
        raise click.UsageError(f"{folder / taken[0]} exists. Choose another folder, or --force.")

    from engine.preprocessing.demo_town import write_demo_town
    from engine.preprocessing.demo_town.log import write_demo_log
    from engine.preprocessing.on_disk import build_index
    from engine.router import Router

    town = write_demo_town(folder)
    fixes, ends = (folder / name for name in _NAMES[-2:])
    with tempfile.TemporaryDirectory(prefix="tideroute-demo-") as scratch:
        build_index(town, Path(scratch, "index"), progress=show_progress)
        router = Router.open(Path(scratch, "index"))
        with show_progress("Driving made-up trips"):
            write_demo_log(router, fixes, trips, raw_days=True)
            write_demo_log(router, ends, max(1, trips // 4), seed=1, ends_only=True)
    source, log, others = (shlex.quote(str(path)) for path in (town.source, fixes, ends))
    click.echo(
        f"Wrote {', '.join(_NAMES)} to {click.format_filename(folder)}.\n"
        "All of it is made up. To learn the town's traffic from the GPS log, and score that:\n"
        f"  tideroute build {source} --trips {log} -o town\n"
        f"  tideroute evaluate town {others}"
    )
