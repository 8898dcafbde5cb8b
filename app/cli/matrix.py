"""`tideroute matrix`."""

from functools import partial
from pathlib import Path

import click

from app.cli.logs import cluster_option
from app.cli.progress import show_progress
from app.cli.query_options import check_one_time, faults_named_by_flag, query_options

_ENDINGS = (".csv", ".csv.gz", ".npy")
_PATH = click.Path(path_type=Path)


@click.command()
@click.argument("index", type=_PATH)
@click.argument("sources", type=_PATH, metavar="SOURCES.csv")
@click.argument("targets", type=_PATH, metavar="[TARGETS.csv]", required=False)
@click.option(
    "-o",
    "--output",
    type=_PATH,
    required=True,
    metavar="OUT",
    help="A .csv, .csv.gz or .npy file. One that exists is replaced once the new one is whole.",
)
@query_options
@click.option("--redis", metavar="URL", help="Use the live traffic in a running service's Redis.")
@cluster_option
def matrix(
    index: Path,
    sources: Path,
    targets: Path | None,
    output: Path,
    redis: str | None,
    cluster: str | None,
    **fields: object,
) -> None:
    """Write durations and lengths from every source to every target.

    The points files are CSV with the columns lon and lat, or node, and optionally id. The targets
    default to the sources.
    """
    check_one_time(fields)
    _check_output(output, sources, targets)

    from app.queries.matrix_requests import MatrixFileQuery
    from app.queries.parsing import parse

    with faults_named_by_flag():
        query = parse(MatrixFileQuery, fields)

        from app.matrix_files.run import MatrixRun

        run = MatrixRun(index, sources, targets, output, query, redis, cluster)
        summary = run.execute(show_progress, partial(click.echo, err=True))
    click.echo(f"Wrote {click.format_filename(output)}\n{summary}")


def _check_output(output: Path, *inputs: Path | None) -> None:
    if not output.name.lower().endswith(_ENDINGS):
        raise click.BadParameter("The name must end in .csv, .csv.gz or .npy.", param_hint="-o")
    if output.exists() and any(path and path.exists() and output.samefile(path) for path in inputs):
        raise click.BadParameter("It is a points file. Choose another name.", param_hint="-o")
