"""`tideroute learn`."""

from pathlib import Path

import click

from app.cli.logs import PATH, cluster_option, mapper_for, refuse_overwriting, router_for_logs
from app.cli.progress import show_progress
from app.cli.summary import learning_report


@click.command()
@click.argument("index", type=PATH)
@click.argument("logs", type=PATH, nargs=-1, required=True, metavar="LOG...")
@click.option(
    "-o", "--output", type=PATH, required=True, metavar="FILE", help="The file for --learned."
)
@cluster_option
def learn(index: Path, logs: tuple[Path, ...], output: Path, cluster: str | None) -> None:
    """Learn a week of typical traffic from a fleet's logs.

    A LOG has GPS fixes, or trips with their ends and durations. They count as driven by the
    index's first vehicle. Use the result with `tideroute customize INDEX --learned FILE`.
    """
    for log in logs:
        refuse_overwriting(output, log, "-o")

    from app.matrix_files.atomic_write import atomic_write
    from engine.importers.traffic_model.files import encode_model
    from engine.preprocessing.on_disk import learn_traffic

    router = router_for_logs(index, None)
    with atomic_write(output) as file, mapper_for(router, index, cluster) as mapper:
        model = learn_traffic(index, logs, (router, mapper), show_progress)
        file.write(encode_model(model))
    title = f"Wrote {click.format_filename(output)}"
    click.echo("\n".join([title, *learning_report(model.description)]))
