"""Building an index on disk, once or whenever its inputs change."""

import fcntl
import hashlib
import tempfile
from pathlib import Path
from typing import Any

from engine.core.base.progress import Progress, silent
from engine.errors import BadIndexError, InputError
from engine.index.folder import (
    check_target,
    describe,
    read_folder,
    write_folder,
)
from engine.preprocessing.inputs import BuildOptions, fetch_source, fingerprint, read_inputs
from engine.preprocessing.retention import remove_unless_kept

_KEPT_INDEXES = 3  # Besides the one in use


def build(options: BuildOptions, target: Path, progress: Progress = silent) -> dict[str, Any]:
    """Returns the index's description. A map given by URL is not kept."""
    check_target(target)
    with tempfile.TemporaryDirectory(prefix="tideroute-") as downloads:
        inputs = read_inputs(fetch_source(options, Path(downloads), progress), progress)

    from engine.preprocessing.pipeline import assemble  # Bad input is refused before Numba loads
    from engine.warmup import compile_stage

    compile_stage("build", progress)
    index = assemble(inputs, options.epsilon, progress=progress, extras=options.extras())
    with progress("Writing the index"):
        write_folder(target, index.arrays(), index.info | {"label": options.label})
    return describe(target)


def build_once(options: BuildOptions, cache_dir: Path, progress: Progress = silent) -> Path:
    """The index of these inputs under `cache_dir`, built now if it is missing or damaged."""
    try:
        cache_dir.mkdir(parents=True, exist_ok=True)
        lock = (cache_dir / "lock").open("w")
    except OSError as error:
        raise InputError(f"{cache_dir} cannot be written: {error.strerror}.") from None
    with lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        options = fetch_source(options, cache_dir / "downloads", progress)
        target = cache_dir / f"index-{fingerprint(options)[:16]}-{_engine_digest()}"
        try:
            read_folder(target)
            target.touch()
        except BadIndexError:
            build(options, target, progress)
        by_age = sorted(cache_dir.glob("index-*"), key=lambda path: -path.stat().st_mtime)
        for stale in [path for path in by_age if path != target][_KEPT_INDEXES:]:
            remove_unless_kept(stale)
    return target


def _engine_digest() -> str:
    """Another release may read the same inputs differently."""
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:8]
