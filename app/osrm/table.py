"""OSRM's table service."""

from dataclasses import dataclass

import numpy as np

from app.observability.request_context import note_provenance
from app.osrm.parameters import TableParameters
from app.osrm.snapping import snap
from app.queries.answers import Document, dumps, table_chunks
from app.queries.reply import JSON, Chunk, Reply
from engine.core.base.arrays import Float64Table
from engine.core.geo.sphere import great_circle_m
from engine.queries.locations.exclusions import need_avoided
from engine.queries.model.results import Matrix
from engine.router import Router


@dataclass
class TableQuery:
    """A table request.

    It is sent as other matrices are, but with its length, since VROOM cannot read chunks.
    """

    parameters: TableParameters

    @property
    def value_count(self) -> int:
        return 2 * self.parameters.cells

    def choose_type(self, acceptable: list[str]) -> str:
        return JSON

    def reply(self, router: Router, media_type: str) -> Reply:
        chunks = _chunks(router, self.parameters)
        return Reply(iter(chunks), headers={"Content-Length": str(sum(map(len, chunks)))})


def _chunks(router: Router, parameters: TableParameters) -> list[Chunk]:
    snaps = [nearest for (nearest,) in snap(router, parameters)]
    rows, columns = (
        given or range(len(snaps)) for given in (parameters.sources, parameters.destinations)
    )
    locations = [snapped.location for snapped in snaps]
    matrix = router.matrix(
        [locations[row] for row in rows],
        None if rows == columns else [locations[column] for column in columns],
        depart_at=parameters.depart_at,
        arrive_by=parameters.arrive_by,
        options=parameters.options,
    )
    note_provenance(matrix.provenance)
    if parameters.exclude.intersection(matrix.provenance.not_avoided):
        with router.lend(parameters.options) as workspace:
            sides = ([locations[each] for each in side] for side in (rows, columns))
            is_barred = need_avoided(workspace, *sides)
        matrix.durations_s[is_barred] = matrix.distances_m[is_barred] = np.nan
    head: Document = {"code": "Ok", "traffic_version": matrix.provenance.traffic_version}
    if not parameters.skip_waypoints:
        waypoints = [snapped.waypoint for snapped in snaps]
        head["sources"] = [waypoints[row] for row in rows]
        head["destinations"] = [waypoints[column] for column in columns]
    if speed := parameters.fallback_speed:
        is_snapped = parameters.fallback_coordinate == "snapped"
        points = np.array(
            [snapped.point for snapped in snaps] if is_snapped else parameters.coordinates
        )
        head["fallback_speed_cells"] = _fill_gaps(matrix, points[rows], points[columns], speed)
    matrix.durations_s *= parameters.scale_factor
    chunks: list[Chunk] = [dumps(head)[:-1]]
    for name, table in (("duration", matrix.durations_s), ("distance", matrix.distances_m)):
        if name in parameters.annotations:
            chunks += [f',"{name}s":'.encode(), *table_chunks(table, 1)]
    return [*chunks, b"}"]


def _fill_gaps(
    matrix: Matrix, sources: Float64Table, targets: Float64Table, speed: float
) -> np.ndarray:
    """Fills cells without a route by great-circle distance at `speed`, and returns those cells."""
    rows, columns = gaps = np.nonzero(np.isnan(matrix.durations_s))
    matrix.distances_m[gaps] = distance_m = great_circle_m(*sources[rows].T, *targets[columns].T)
    matrix.durations_s[gaps] = distance_m / speed
    return np.column_stack(gaps)
