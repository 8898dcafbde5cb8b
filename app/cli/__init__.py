"""The `tideroute` command. Commands import the engine only when they run, so help is quick."""

import click

from app import __version__
from app.cli.build import build, customize, info
from app.cli.demo import demo
from app.cli.evaluate import evaluate
from app.cli.failures import failures_as_messages
from app.cli.learn import learn
from app.cli.match import match
from app.cli.matrix import matrix
from app.cli.route import route
from app.cli.serve import serve
from app.cli.worker import worker
from app.server.index_guard import guard_open_indexes


@click.group(
    commands=[build, customize, serve, worker, route, matrix, match, learn, evaluate, info, demo],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, prog_name="tideroute")
def tideroute() -> None:
    """Road routing by time of day. To see it work, run `tideroute serve`."""


def main() -> None:
    with failures_as_messages():
        guard_open_indexes()
        tideroute(prog_name="tideroute", standalone_mode=False)
