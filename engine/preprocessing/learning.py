"""Runs the learning of traffic on an imported map, which builds light indexes to route on."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from engine.core.base.progress import Progress, silent
from engine.errors import InputError
from engine.importers.logs.model import LogReport
from engine.importers.timezones import country_of_roads
from engine.importers.traffic_model.files import estimate
from engine.importers.traffic_model.model import TrafficModel
from engine.learning.evaluation import NO_ROAD, NO_ROUTE
from engine.learning.fitting import fit_map_of
from engine.learning.learner import Learner
from engine.learning.samples import LINE, LOG, LogSettings, Mapper, read_sample
from engine.preprocessing.customize import customize_map
from engine.preprocessing.import_map import ImportedMap
from engine.preprocessing.metric import ModelSource, read_metric
from engine.preprocessing.options import Extras, TrafficFiles
from engine.preprocessing.prepare import prepare_map
from engine.router import Router


def learner_for(imported: ImportedMap, prior: TrafficModel, progress: Progress = silent) -> Learner:
    """Returns a learner for the base of the map's first vehicle, without bans."""
    base = next(iter(imported.bases.values()))
    driving = imported.road_map.vehicles[base]
    road_map = replace(imported.road_map, vehicles={base: replace(driving, any_size=None)})
    alone = ImportedMap(road_map, "UTC", {base: base})
    prepared = prepare_map(alone, cell_sizes=())

    def router_with(model: TrafficModel | None) -> Router:
        metric = read_metric(
            alone, None, TrafficFiles(), model=ModelSource(model) if model else None
        )
        return Router(customize_map(prepared, metric, None, Extras(is_light=True), silent))

    return Learner(
        fit_map_of(road_map.roads, alone.facts, driving), router_with, prior, progress=progress
    )


def learn_model(
    imported: ImportedMap,
    logs: Sequence[Path],
    progress: Progress = silent,
    matching: tuple[Router, Mapper] | None = None,
) -> TrafficModel:
    """Learns from the logs. Traces are matched on `matching`'s router, or else on a light index."""
    roads = imported.road_map.roads
    if not roads.has_coordinates:
        raise InputError("Learning needs coordinates, and this graph has none. Add --coords.")
    with progress("Preparing to learn"):
        learner = learner_for(imported, estimate(), progress)
        router, mapper = matching or _on_this_thread(learner.router_with(None))
    vehicle = next(iter(router.index.vehicles))
    settings = LogSettings(imported.timezone, country_of_roads(roads), vehicle)
    sample, reports, share = read_sample(logs, router, settings, mapper, progress)
    _check_not_empty(len(sample.trips) + len(sample.stretches), logs, reports)
    model, report, estimated_s = learner.learn(sample)
    for number, rows in enumerate(reports):
        is_own, lines = sample.trips[:, LOG] == number, sample.trips[:, LINE].astype(np.int64)
        rows.withdraw(NO_ROAD, lines[is_own & np.isnan(estimated_s)])
        rows.withdraw(NO_ROUTE, lines[is_own & (np.isinf(estimated_s) | (estimated_s == 0))])
    _check_not_empty(report["trips"] + report["stretches"], logs, reports)
    description = {
        "timezone": imported.timezone,
        "vehicle": next(iter(imported.bases.values())),
        "bounds": router.index.info["bounds"],
        "logs": [
            {"file": path.name} | rows.as_dict() for path, rows in zip(logs, reports, strict=True)
        ],
        "sampled_percent": round(100 * share, 1),
    }
    return replace(model, description=description | report)


def _on_this_thread(router: Router) -> tuple[Router, Mapper]:
    def mapper(work: Callable[[Router, Any], Any], blocks: Iterable[Any]) -> Iterator[Any]:
        return (work(router, block) for block in blocks)

    return router, mapper


def _check_not_empty(count: int, logs: Sequence[Path], reports: list[LogReport]) -> None:
    if not count:
        causes = "; ".join(
            f"{path.name}: {rows.explain() or 'no rows'}"
            for path, rows in zip(logs, reports, strict=True)
        )
        raise InputError(
            f"No trip can be learned from ({causes}). Check that the logs lie on this map."
        )
