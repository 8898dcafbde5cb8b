"""`tideroute evaluate`."""

import json
from contextlib import nullcontext
from pathlib import Path

import click

from app.cli.logs import PATH, check_output, open_log_for, router_for_logs, vehicle_option
from app.cli.progress import show_progress
from app.cli.summary import describe_rows


@click.command()
@click.argument("index", type=PATH)
@click.argument("trips", type=PATH)
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of a table.")
@click.option(
    "--plot",
    "plot_file",
    type=PATH,
    metavar="FILE",
    help="Draw predicted against real durations, in a .png, .svg or .pdf file.",
)
@vehicle_option
def evaluate(
    index: Path, trips: Path, as_json: bool, plot_file: Path | None, vehicle: str | None
) -> None:
    """Compare an index's travel times with those of real trips.

    TRIPS is a log of trips or of GPS fixes. Each trip is routed between its ends, from its
    departure and without live traffic.
    """
    if plot_file:
        check_output(plot_file, (".png", ".svg", ".pdf"), trips, "--plot")

    from app.log_files.scores import new_figure, plot, score_table
    from app.matrix_files.atomic_write import atomic_write
    from engine.learning.evaluation import evaluate as evaluate_log

    figure = new_figure() if plot_file else None
    router = router_for_logs(index, vehicle)
    with atomic_write(plot_file) if plot_file else nullcontext() as file:
        with open_log_for(router, trips) as log:
            evaluation = evaluate_log(router, log, vehicle, show_progress)
        if plot_file and file:
            plot(figure, evaluation, file, plot_file.name.lower().rpartition(".")[2])
    if as_json:
        click.echo(json.dumps(evaluation.scores() | {"rows": log.report.as_dict()}, indent=2))
    else:
        click.echo(
            "\n".join([*score_table(evaluation.scores()), "", *describe_rows(log.report.as_dict())])
        )
