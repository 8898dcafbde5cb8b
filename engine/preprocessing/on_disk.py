"""Builds and customizes indexes on disk. These are the functions that commands call.

The phases that need kernels are imported late, so that bad input is refused before any is loaded.
"""

import fcntl
import hashlib
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from engine.core.base.progress import Progress, silent
from engine.errors import BadIndexError, InputError
from engine.importers.traffic_model.files import ESTIMATE_PATH, estimate
from engine.importers.traffic_model.model import TrafficModel
from engine.index.folder import BUILD_DIGEST, check_target, describe, read_folder, write_folder
from engine.preprocessing.holidays import with_holidays
from engine.preprocessing.import_map import fetch_source
from engine.preprocessing.inputs import fingerprint, read_inputs
from engine.preprocessing.metric import BanSource, ModelSource, VehicleTraffic, read_metric
from engine.preprocessing.options import (
    BuildOptions,
    CustomizeOptions,
    TrafficFiles,
    ban_file_path,
    check_changes,
    check_changes_fit,
)
from engine.preprocessing.retention import remove_unless_kept

if TYPE_CHECKING:
    from engine.index.model import Index
    from engine.learning.samples import Mapper
    from engine.preprocessing.stored_map import StoredMap
    from engine.router import Router

_KEPT_INDEXES = 3  # Besides the one in use


def build_index(
    options: BuildOptions, target: Path, progress: Progress = silent, if_changed: bool = False
) -> tuple[dict[str, Any], bool]:
    """Builds an index at `target`. Returns its description, and False if it was kept instead.

    With `if_changed`, an undamaged index of the same inputs, options and release is kept. A map
    given by URL then stays in a hidden folder beside it, and is fetched again only if it changed.
    """
    check_target(target)
    with ExitStack() as stack:
        downloads = target.absolute().with_name(f".{target.absolute().name}.source")
        if not if_changed:
            downloads = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="tideroute-")))
        options = fetch_source(options, downloads, progress)
        digest = _build_digest(options)
        if if_changed and _stored_digest(target) == digest:
            return describe(target), False
        metric = read_inputs(options, progress)
    from engine.preprocessing.pipeline import assemble
    from engine.warmup import compile_stage

    compile_stage("build", progress)
    index = assemble(metric, options.epsilon, progress=progress, extras=options.extras())
    return _write(index, target, {"label": options.label, BUILD_DIGEST: digest}, progress), True


def customize_index(
    source: Path, changes: CustomizeOptions, target: Path, progress: Progress = silent
) -> dict[str, Any]:
    """Writes the index at `source` to `target` with other traffic, bans or tolerance.

    What `changes` does not name stays as it is. Returns the new index's description.
    """
    from engine.preprocessing.customize import customize_map
    from engine.warmup import compile_stage

    check_changes(changes)
    check_target(target)
    old, stored = _open_prepared(source, "customize")
    check_changes_fit(changes, old.topology.roads.has_coordinates, stored.extras.is_light)
    bans = _bans_after(changes, stored.ban_file, old)
    traffic, model = _traffic_after(changes, old, stored)
    metric = read_metric(stored.prepared.imported, bans, traffic, progress, model)
    metric = with_holidays(metric, changes, old.info["summary"].get("holidays"))
    compile_stage("build", progress)
    epsilon = changes.epsilon or old.info["epsilon"]
    index = customize_map(stored.prepared, metric, epsilon, stored.extras, progress)
    return _write(index, target, {"label": old.info["label"]}, progress)


def learn_traffic(
    source: Path, logs: Sequence[Path], matching: tuple["Router", "Mapper"], progress: Progress
) -> TrafficModel:
    """Learns traffic for the map of the index at `source`, whose router matches the traces."""
    from engine.preprocessing.learning import learn_model

    _, stored = _open_prepared(source, "learn")
    return learn_model(stored.prepared.imported, logs, progress, matching)


def build_once(options: BuildOptions, cache_dir: Path, progress: Progress = silent) -> Path:
    """Returns the index of these inputs under `cache_dir`, and builds it if it is not whole."""
    try:
        cache_dir.mkdir(parents=True, exist_ok=True)
        lock = (cache_dir / "lock").open("w")
    except OSError as error:
        raise InputError(f"{cache_dir} cannot be written: {error.strerror}.") from None
    with lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        options = fetch_source(options, cache_dir / "downloads", progress)
        digest = _build_digest(options)
        target = cache_dir / f"index-{digest}"
        if _stored_digest(target) == digest:
            target.touch()
        else:
            build_index(options, target, progress)
        by_age = sorted(cache_dir.glob("index-*"), key=lambda path: -path.stat().st_mtime)
        for stale in [path for path in by_age if path != target][_KEPT_INDEXES:]:
            remove_unless_kept(stale)
    return target


def _open_prepared(source: Path, command: str) -> tuple["Index", "StoredMap"]:
    from engine.index.model import Index
    from engine.preprocessing.stored_map import load_map

    index = Index.open(source)
    if not index.prepared:
        raise BadIndexError(
            f"The index {source} has format version {index.info['format_version']}, which does not "
            f"store all that {command} needs. Build it again from its map."
        )
    return index, load_map(index)


def _write(
    index: "Index", target: Path, meta: dict[str, Any], progress: Progress
) -> dict[str, Any]:
    with progress("Writing the index"):
        write_folder(target, index.arrays(), index.info | meta)
    return describe(target)


def _build_digest(options: BuildOptions) -> str:
    """Hashes the inputs and the engine's source, since another release may read them otherwise."""
    sources = [*sorted(Path(__file__).parents[1].rglob("*.py")), ESTIMATE_PATH]
    engine = hashlib.sha256(b"".join(path.read_bytes() for path in sources))
    return f"{fingerprint(options)[:16]}-{engine.hexdigest()[:8]}"


def _stored_digest(index: Path) -> str | None:
    """Returns the digest that the index was built under; None if it is missing or damaged."""
    try:
        return read_folder(index).meta.get(BUILD_DIGEST)
    except BadIndexError:
        return None


def _bans_after(changes: CustomizeOptions, old_file: bytes, old: "Index") -> BanSource | None:
    if path := ban_file_path(changes.bans):
        return BanSource.read(path)
    if changes.no_bans or not old_file:
        return None
    with tempfile.TemporaryDirectory(prefix="tideroute-") as folder:
        path = Path(folder) / Path(old.info["summary"]["bans"]["file"]).name
        path.write_bytes(old_file)
        return BanSource.read(path)


def _traffic_after(
    changes: CustomizeOptions, old: "Index", stored: "StoredMap"
) -> tuple[TrafficFiles | dict[str, VehicleTraffic], ModelSource | None]:
    files, summary = changes.traffic_files(), old.info["summary"]
    if files.is_given() or changes.no_traffic:
        return files, ModelSource.read(files)
    model, reports = None, summary["traffic"]
    if stored.learned_file:
        model = ModelSource.of(stored.learned_file, summary["model"]["file"] or "")
    elif "model" in summary:
        model = ModelSource(estimate())
    if not any(each["files"] for each in reports.values()):
        return files, model
    kept = {
        base: VehicleTraffic(
            old.vehicles[name].typical, reports[base], stored.measured_roads.get(base)
        )
        for name, base in stored.prepared.imported.bases.items()
    }
    return kept, model
