"""`tideroute serve`."""

import os
from contextlib import ExitStack
from functools import partial
from hashlib import sha256
from pathlib import Path
from typing import Any

import click

from app.cli.build_options import as_flags, build_options, given
from app.cli.log_options import log_format, log_requests
from app.cli.progress import show_progress
from app.cli.sources import check_demo_town_options, default_state_folder, options_for
from app.cli.summary import short_report
from app.cli.worker import supervised_worker
from app.observability.logs import LogSettings, flush_log, say, start_logging
from app.queries import limits
from app.runtime.auth import Access
from app.server import memory


@click.command(context_settings={"auto_envvar_prefix": "TIDEROUTE"})
@click.argument("source", required=False, envvar="TIDEROUTE_SOURCE", metavar="[SOURCE | INDEX]")
@build_options
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=8000,
    show_default=True,
    metavar="PORT",
    help="0 picks a free one.",
)
@click.option(
    "--processes",
    type=click.IntRange(min=1),
    default=1,
    show_default=True,
    metavar="N",
    help="Server processes, which share the index in memory.",
)
@click.option(
    "--state",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Where built indexes and incidents are kept. Default: your user's state folder.",
)
@click.option(
    "--redis", metavar="URL", help="Keep live traffic in this Redis. Default: an embedded one."
)
@click.option("--no-worker", is_flag=True, help="Leave the work to `tideroute worker`.")
@click.option("--read-only", is_flag=True, help="Refuse changes to live traffic over HTTP.")
@click.option(
    "--drain",
    type=click.IntRange(min=0),
    default=0,
    show_default=True,
    metavar="S",
    help="After a stop signal, serve for so many seconds more, with /readyz at 503.",
)
@log_format
@log_requests
def serve(
    source: str | None,
    host: str,
    port: int,
    processes: int,
    state: Path | None,
    redis: str | None,
    no_worker: bool,
    read_only: bool,
    drain: int,
    log_format: str | None,
    log_requests: str,
    **options: Any,
) -> None:
    """Serve an index, a map, or with no argument the demo town.

    A map is built once, and its index is reused while the inputs are unchanged. When an index
    is built again in its place, the service switches to it without a pause.

    The argument can also be set as TIDEROUTE_SOURCE, and each option likewise: --time-unit as
    TIDEROUTE_TIME_UNIT. If TIDEROUTE_TOKEN is set, writes must carry it as a bearer token.
    """
    _refuse_unusable(source, options)
    limits.check_variables()
    memory.collect_rarely()

    from app.server import serving
    from engine.preprocessing.retention import kept
    from workers.embedded.server import embedded_server
    from workers.store.connection import Connection

    access = Access(os.fsencode(os.environ.get("TIDEROUTE_TOKEN", "")).strip(), read_only, host)
    with ExitStack() as stack:
        listener = stack.enter_context(serving.listen(host, port, loopback_only=access.is_open))
        log = LogSettings(log_format, log_requests)
        start_logging(log)
        stack.callback(flush_log)
        if redis is None:
            redis = stack.enter_context(embedded_server(_incident_folder(source, state)))
        url, store = serving.url_of(listener), Connection(redis).address
        click.echo(f"Starting at {url}", err=True)

        def prepare() -> Path:
            from engine.warmup import compiling_in_background

            stack.enter_context(compiling_in_background())
            index = _prepare_index(source, state or default_state_folder(), options)
            stack.enter_context(kept(index))
            if not no_worker:
                stack.enter_context(supervised_worker(index, redis, log_format))
            return index

        settings = serving.Settings(redis, access, processes, log, drain)
        on_ready = partial(_announce, url, store)
        serving.serve(listener, prepare, settings, progress=show_progress, on_ready=on_ready)
    say("Stopped.")


def _incident_folder(source: str | None, state: Path | None) -> Path:
    """Returns the embedded Redis's folder.

    All maps share the default state folder, so there each path or URL gets its own.
    """
    if state is not None:
        return state / "live"
    if source is None:
        return default_state_folder() / "live-demo-town"
    # Links are not followed, so that pointing one at a rebuilt map keeps the incidents.
    place = source if "://" in source else os.path.abspath(source)  # noqa: PTH100
    return default_state_folder() / f"live-{sha256(os.fsencode(place)).hexdigest()[:12]}"


def _is_index(source: str) -> bool:
    return os.path.isdir(source)  # noqa: PTH112 (Path.is_dir fails on a long URL)


def _refuse_unusable(source: str | None, options: dict[str, Any]) -> None:
    """Refuses build options that would have no effect on this source."""
    if source is None:
        check_demo_town_options(options)
    elif _is_index(source) and (unusable := given(options)):
        raise click.UsageError(
            f"{source} is an index, so it is built already. Leave out {as_flags(unusable)} "
            "(also as TIDEROUTE_* variables), or serve the map that it was built from."
        )


def _prepare_index(source: str | None, state: Path, options: dict[str, Any]) -> Path:
    """Returns the index to serve, and builds it first unless `state` already has it."""
    if source is not None and _is_index(source):
        return Path(source)

    from engine.preprocessing.on_disk import build_once

    return build_once(options_for(source, state, options), state / "indexes", show_progress)


def _announce(url: str, store: str, index: Path, info: dict[str, Any]) -> None:
    lines = [
        f"Serving {info['label'] or 'the index'}",
        *short_report(info, click.format_filename(index)),
        f"Live traffic is kept in Redis at {store}",
        f"Ready at {url} (try it at {url}/docs; Ctrl-C stops it)",
    ]
    say("\n".join(lines))
