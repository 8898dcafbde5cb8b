"""Runs the second and the third phase of a build in memory."""

from engine.core.base.progress import Progress, silent
from engine.index.model import Index
from engine.preprocessing.customize import customize_map
from engine.preprocessing.import_map import ImportedMap
from engine.preprocessing.metric import Metric
from engine.preprocessing.options import NO_EXTRAS, Extras
from engine.preprocessing.prepare import prepare_map


def assemble(
    metric: Metric,
    epsilon: float | None = None,
    cell_sizes: tuple[int, ...] | None = None,
    phantom_levels: int = 0,
    progress: Progress = silent,
    extras: Extras = NO_EXTRAS,
) -> Index:
    """Prepares the map, and customizes it. `prepare_map` explains the sizes and the levels."""
    own_bases = {name: name for name in metric.road_map.vehicles}
    imported = metric.imported or ImportedMap(metric.road_map, metric.timezone, own_bases)
    if extras.is_light:
        cell_sizes, phantom_levels = (), 0
    prepared = prepare_map(imported, cell_sizes, phantom_levels, progress)
    return customize_map(prepared, metric, epsilon, extras, progress)
