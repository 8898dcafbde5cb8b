"""What the commands that read a fleet's logs have in common."""

from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

import click

from app.cli.progress import show_progress
from app.cli.query_options import faults_named_by_flag
from engine.errors import InputError

if TYPE_CHECKING:
    from engine.importers.logs.reading import Log
    from engine.router import Router
    from workers.cluster.mappers import Mapper

PATH = click.Path(path_type=Path)


def _address(context: click.Context, parameter: click.Parameter, text: str | None) -> str | None:
    if text is not None and not text.strip():
        raise click.BadParameter("It needs a scheduler's address.")
    return text


cluster_option = click.option(
    "--cluster",
    metavar="ADDRESS",
    callback=_address,
    help="Compute on this Dask scheduler's workers.",
)
vehicle_option = click.option(
    "--vehicle", metavar="NAME", help="The vehicle that drove. By default the index's first."
)


def check_output(output: Path, endings: tuple[str, ...], log: Path, flag: str) -> None:
    """Refuses the name of a file to write if it has none of the endings, or is the log's."""
    if not output.name.lower().endswith(endings):
        listed = f"{', '.join(endings[:-1])} or {endings[-1]}"
        raise click.BadParameter(f"The name must end in {listed}.", param_hint=flag)
    refuse_overwriting(output, log, flag)


def refuse_overwriting(output: Path, log: Path, flag: str) -> None:
    if output.exists() and log.exists() and output.samefile(log):
        raise click.BadParameter("It is the log. Choose another name.", param_hint=flag)


def router_for_logs(index: Path, vehicle: str | None) -> "Router":
    """Opens an index, which must have coordinates and the vehicle, and compiles its queries."""
    from engine.queries.model.requests import Options
    from engine.router import Router
    from engine.warmup import compile_stage, is_compiled

    router = Router.open(index)
    if router.info()["bounds"] is None:
        raise InputError(f"{index} has no coordinates, which a log needs. Build it with --coords.")
    if not is_compiled():
        compile_stage("query", show_progress)
    with faults_named_by_flag(), router.lend(Options(vehicle=vehicle)):
        return router


def open_log_for(router: "Router", path: Path) -> AbstractContextManager["Log"]:
    """Opens a log in the time zone of the router's index, and checks it against the map."""
    from engine.importers.logs.reading import open_log

    info = router.info()
    return open_log(path, ZoneInfo(info["timezone"]), show_progress, bounds=info["bounds"])


def mapper_for(
    router: "Router", index: Path, cluster: str | None
) -> AbstractContextManager["Mapper"]:
    """Opens a mapper on the Dask cluster at an address, or for None on this machine's cores."""
    from workers.cluster.mappers import cluster_mapper, local_mapper

    if cluster is None:
        return nullcontext(local_mapper(router))
    return cluster_mapper(cluster, index, router)
