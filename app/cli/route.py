"""`tideroute route`."""

from pathlib import Path

import click

from app.cli.progress import show_progress
from engine.errors import QueryError, TiderouteError


def _place(context: click.Context, parameter: click.Parameter, text: str) -> object:
    """A location as a request's JSON has it."""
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
    "--from", "origin", required=True, callback=_place, metavar="LON,LAT", help="Or node:ID."
)
@click.option(
    "--to", "destination", required=True, callback=_place, metavar="LON,LAT", help="Or node:ID."
)
@click.option("--depart-at", metavar="T", help="ISO 8601, such as 2027-01-12T08:00. Default: now.")
@click.option("--arrive-by", metavar="T", help="Leave as late as arrives by this time.")
def route(index: Path, origin: object, destination: object, **times: str | None) -> None:
    """Print the fastest route, as the JSON of /v1/route."""
    if None not in times.values():
        raise click.UsageError("Give --depart-at or --arrive-by, not both.")
    try:
        click.echo(_answer(index, {"locations": [origin, destination], **times}))
    except QueryError as error:
        flags = {
            ("locations", 0): "--from: ",
            ("locations", 1): "--to: ",
            ("depart_at", None): "--depart-at: ",
            ("arrive_by", None): "--arrive-by: ",
        }
        flag = flags.get((error.field or "", error.index), "")
        raise TiderouteError(f"{flag}{error}") from None


def _answer(index: Path, request: dict[str, object]) -> bytes:
    from app.queries.parsing import parse
    from app.queries.requests import RouteQuery

    query = parse(RouteQuery, request)

    from engine.router import Router
    from engine.warmup import compile_kernels, is_compiled

    router = Router.open(index)
    if not is_compiled():
        compile_kernels(show_progress)
    return query.answer(router)
