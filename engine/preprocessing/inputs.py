"""Reads every input file of a build, before any kernel is compiled unless it learns from logs."""

import hashlib
import json
from dataclasses import asdict
from pathlib import Path

from engine.core.base.progress import Progress, silent
from engine.core.parsing.text import unreadable
from engine.importers.traffic_model.files import encode_model
from engine.preprocessing.holidays import with_holidays
from engine.preprocessing.import_map import check_fetched, import_map
from engine.preprocessing.metric import BanSource, Metric, ModelSource, read_metric
from engine.preprocessing.options import BuildOptions, ban_file_path


def read_inputs(options: BuildOptions, progress: Progress = silent) -> Metric:
    """Imports the map, and reads the traffic and the bans for it."""
    check_fetched(options)
    ban_path = ban_file_path(options.bans)
    bans = None if ban_path is None else BanSource.read(ban_path)  # Its faults show without a wait
    model = ModelSource.read(options.traffic_files())
    imported = import_map(options, progress)
    if options.trips:
        from engine.preprocessing.learning import learn_model  # It loads the kernels

        model = ModelSource.of(encode_model(learn_model(imported, options.trips, progress)), "")
    metric = read_metric(imported, bans, options.traffic_files(), progress, model)
    return with_holidays(metric, options)


def fingerprint(options: BuildOptions) -> str:
    """Hashes the options, and the name and the content of each input file, but not its folder."""
    check_fetched(options)
    settings = asdict(options) | {"source": Path(options.source)}
    contents = [_content_hash(path) for path in options.files()]
    text = json.dumps([settings, contents], sort_keys=True, default=lambda path: path.name)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def _content_hash(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise unreadable(path, error) from None
