"""`tideroute route`."""

from pathlib import Path

import click

from app.cli.progress import show_progress
from app.cli.query_options import check_one_time, faults_named_by_flag, query_options
from engine.core.base.algorithm_names import ALGORITHMS


def _location(context: click.Context, parameter: click.Parameter, text: str) -> object:
    """Turns LON,LAT or node:ID into a location as a request's JSON has it."""
    try:
        if text.startswith("node:"):
            return {"node": int(text.removeprefix("node:"))}
        lon, lat = map(float, text.split(","))
    except ValueError:
        raise click.BadParameter(f"{text!r} is neither LON,LAT nor node:ID.") from None
    return [lon, lat]


@click.command()
@click.argument("index", type=click.Path(path_type=Path))
@click.option(
    "--from", "origin", required=True, callback=_location, metavar="LON,LAT", help="Or node:ID."
)
@click.option(
    "--to", "destination", required=True, callback=_location, metavar="LON,LAT", help="Or node:ID."
)
@query_options
@click.option("--algorithm", type=click.Choice(ALGORITHMS), help="Force one that the index has.")
def route(index: Path, origin: object, destination: object, **fields: object) -> None:
    """Print the fastest route, as the JSON of /v1/route."""
    check_one_time(fields)
    with faults_named_by_flag("--from", "--to"):
        click.echo(_answer(index, {"locations": [origin, destination], **fields}))


def _answer(index: Path, request: dict[str, object]) -> bytes:
    from app.queries.parsing import parse
    from app.queries.requests import RouteQuery

    query = parse(RouteQuery, request)

    from engine.router import Router
    from engine.warmup import compile_stage, is_compiled

    router = Router.open(index)
    if not is_compiled():
        compile_stage("query", show_progress)
    return query.answer(router)
