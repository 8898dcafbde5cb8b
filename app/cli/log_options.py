"""The options that shape a log."""

import click

from app.observability.logs import FORMATS, REQUEST_LEVELS

log_format = click.option(
    "--log-format",
    type=click.Choice(FORMATS),
    help="Default: text on a terminal, and elsewhere JSON.",
)
log_requests = click.option(
    "--log-requests",
    type=click.Choice(REQUEST_LEVELS),
    default="all",
    show_default=True,
    help="Which requests get a line. Only `full` adds users' addresses and coordinates.",
)
