"""`python -m loadtests.soak`."""

import shutil
import signal
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import click

from engine.errors import TiderouteError
from engine.index.folder import read_manifest
from engine.warmup import compile_stage
from loadtests.soak.deployment import Deployment, StuckError
from loadtests.soak.findings import Findings
from loadtests.soak.run import Load, check_logs, soak

PLACES = 300
SEGMENTS = 400  # Half for live speeds, and an eighth for the incidents in force


@click.command()
@click.argument("index", type=click.Path(path_type=Path))
@click.option("--minutes", type=click.FloatRange(0.5, 1e5), default=20, show_default=True)
@click.option(
    "--calm",
    type=click.FloatRange(1, 3_600),
    default=10,
    show_default=True,
    help="Seconds from one recovery to the next fault.",
)
@click.option("--seed", type=int, default=1, show_default=True)
def main(index: Path, minutes: float, calm: float, seed: int) -> None:
    """Run a temporary deployment of INDEX under load, kill its parts, and check its answers."""
    for stop_signal in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(stop_signal, signal.default_int_handler)
    try:
        read_manifest(index)
    except TiderouteError as error:
        raise click.ClickException(str(error)) from None
    compile_stage("query")  # Or each process would
    compile_stage("patch")
    folder = Path(tempfile.mkdtemp(prefix="tideroute-soak-"))
    findings, memory = Findings(), []
    findings.say(f"The logs are in {folder}, which is kept unless the run passes.")
    with ExitStack() as stack:
        deployment = Deployment(index, folder, stack)
        try:
            deployment.start()
            server = deployment.store.info("server")
            name = server.get("server_name", "redis")
            findings.say(f"Ready, with {name} {server[f'{name}_version']}.")
            with Load(deployment, findings, seed, PLACES, SEGMENTS) as load:
                memory = soak(deployment, load, findings, 60 * minutes, calm)
        except StuckError as error:
            findings.fail("no recovery", str(error))
        check_logs(deployment, findings)
    click.echo("\n".join(["", *findings.table(), "", *memory]))
    if findings.failures:
        counts = [f"{check} ({len(details):,})" for check, details in findings.failures.items()]
        sys.exit(f"The soak failed: {', '.join(counts)}.")
    shutil.rmtree(folder)
    click.echo("The soak passed.")


if __name__ == "__main__":
    main(prog_name="python -m loadtests.soak")
