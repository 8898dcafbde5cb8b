"""`tideroute match`."""

from pathlib import Path

import click

from app.cli.logs import (
    PATH,
    check_output,
    cluster_option,
    mapper_for,
    open_log_for,
    router_for_logs,
    vehicle_option,
)
from app.cli.progress import show_progress
from app.cli.summary import describe_rows

_ENDINGS = (".geojson", ".json", ".csv", ".geojson.gz", ".json.gz", ".csv.gz")


@click.command()
@click.argument("index", type=PATH)
@click.argument("log_file", type=PATH, metavar="LOG")
@click.option(
    "-o",
    "--output",
    type=PATH,
    required=True,
    metavar="OUT",
    help="A .geojson file of the lines driven, or a .csv of the fixes. Either may end in .gz.",
)
@click.option("--cut", is_flag=True, help="Cut the traces into trips, and leave their stops out.")
@vehicle_option
@cluster_option
def match(
    index: Path, log_file: Path, output: Path, cut: bool, vehicle: str | None, cluster: str | None
) -> None:
    """Find the roads that the vehicles of a GPS log drove.

    LOG is CSV or Parquet with the columns time, lon, lat, and trip or vehicle, or it is GPX.
    """
    check_output(output, _ENDINGS, log_file, "-o")

    from app.log_files.matches import write_matches

    router = router_for_logs(index, vehicle)
    with mapper_for(router, index, cluster) as mapper, open_log_for(router, log_file) as log:
        counts = write_matches(log, output, mapper, vehicle, cut, show_progress)
    click.echo(
        f"Wrote {click.format_filename(output)}\n"
        f"  traces: {counts['traces']:,}\n"
        f"  matchings: {counts['matchings']:,}\n"
        f"  length: {counts['m'] / 1000:,.1f} km"
    )
    click.echo("\n".join(describe_rows(log.report.as_dict())))
