"""Describes the live traffic routes for the OpenAPI document. The examples lie in the demo town."""

from typing import Any, Literal

from pydantic import AwareDatetime, BaseModel, Field

from app.http.problems import documented_problems
from app.queries import limits
from app.queries.schemas import Rejection


class Incident(BaseModel):
    """A closure, a speed or a delay. Its place is one of `nodes`, `way_id` and `geometry`."""

    id: str | None = Field(None, description="Posting an id again replaces that incident.")
    kind: Literal["closure", "speed", "delay"]
    speed_kmh: float | None = Field(None, description="For the kind `speed`.")
    forecast: list[tuple[str, float]] | None = Field(
        None, description="For the kind `speed`: later pairs of time and speed."
    )
    delay_s: float | None = Field(None, description="For the kind `delay`; spread by length.")
    nodes: list[int] | None = Field(None, description="Consecutive ids, in driving order.")
    way_id: int | None = None
    geometry: dict[str, Any] | None = Field(None, description="A Point, LineString or Polygon.")
    both_directions: bool | None = Field(
        None, description="Default: false for `nodes` and a LineString, true otherwise."
    )
    start: str | None = Field(None, description="ISO 8601. Default: now.")
    end: str | None = Field(None, description="Default: an hour after `start`.")
    description: str | None = None


class ListedIncident(Incident):
    """A stored incident, with its defaults filled in."""

    unmatched: str | None = Field(None, description="Why it matches no road of this index.")


class Incidents(BaseModel):
    """The incidents that have not ended."""

    incidents: list[ListedIncident]


class Stored(BaseModel):
    """What the answer to any write has."""

    traffic_version: int | None = Field(None, description="With 200: it shows the change.")
    detail: str | None = Field(None, description="Why `wait=true` gave up.")


class Acceptance(BaseModel):
    """An incident that was stored."""

    index: int
    id: str
    start: AwareDatetime
    end: AwareDatetime
    matched: dict[str, Any] = Field(description="The roads that it lies on.")


class Posted(Stored):
    """What became of each incident of a body."""

    accepted: list[Acceptance]
    rejected: list[Rejection]


class Lifted(Stored):
    """The incident that was lifted."""

    id: str


class SpeedsReplaced(Stored):
    """What became of the rows of live speeds."""

    matched: int = Field(description="Rows.")
    unmatched: int
    reasons: dict[str, Any] = Field(description="Each with its `rows` and first `lines`.")
    segments: int
    end: AwareDatetime


class Update(BaseModel):
    """The worker's last patch of the overlay."""

    cells: int = Field(description="Cells customized again.")
    shortcuts: int = Field(description="Shortcuts in the whole patch.")
    duration_s: float
    complete: bool = Field(description="If not, queries are right but slower until it is.")
    size_bytes: int


class WorkerStatus(BaseModel):
    """The state of this index's worker."""

    alive: bool | None
    last_heartbeat: AwareDatetime | None
    lag_s: float | None = Field(description="The age of the oldest change not yet published.")
    last_update: Update | None


class Traffic(BaseModel):
    """The state of live traffic. What only Redis knows is null while it is unavailable."""

    traffic_version: int
    store: Literal["available", "unavailable"]
    problem: str | None = Field(description="What keeps changes from being stored or seen.")
    incidents: int = Field(description="In the published version, as are the next two.")
    unmatched_incidents: int
    live_speeds: int = Field(description="Segments.")
    pending: int | None = Field(description="Entries that wait in the stream.")
    dead_letters: int | None
    worker: WorkerStatus


def _parameter(name: str, description: str, **schema: Any) -> dict[str, Any]:
    return {"name": name, "in": "query", "description": description, "schema": schema}


def _write(model: type[BaseModel], problems: list[str], **extra: Any) -> dict[str, Any]:
    always = ("unauthorized", "forbidden", "invalid_request", "overloaded", "unavailable")
    return {
        "status_code": 202,
        "response_model": model,
        "response_description": "Stored durably.",
        "responses": {200: {"model": model, "description": "With `wait=true`: queries see it."}}
        | documented_problems(*always, *problems),
        "openapi_extra": {"security": [{}, {"token": []}], **extra},
    }


def _body(media_type: str, schema: dict[str, Any], **examples: object) -> dict[str, Any]:
    named = {
        name: {"summary": name.replace("_", " ").capitalize(), "value": value}
        for name, value in examples.items()
    }
    return {"content": {media_type: {"schema": schema, "examples": named}}}


_WAIT = _parameter(
    "wait",
    f"Answer once queries see the change, or with 202 after {limits.VISIBLE_WITHIN_S} s.",
    type="boolean",
    default=False,
)
_TTL = _parameter("ttl_s", "How long the speeds hold.", type="number", default=3600)
_ID = {"name": "id", "in": "path", "required": True, "schema": {"type": "string"}}
_INCIDENT = Incident.model_json_schema()
_AREA = [[-8.635, 41.175], [-8.625, 41.175], [-8.625, 41.185], [-8.635, 41.185], [-8.635, 41.175]]

POST_INCIDENTS = _write(
    Posted,
    ["too_large"],
    parameters=[_WAIT],
    requestBody=_body(
        "application/json",
        {"anyOf": [_INCIDENT, {"type": "array", "items": _INCIDENT}]},
        a_closure={"id": "crash", "kind": "closure", "nodes": [1367, 7132, 7133, 1368]},
        a_slow_area={
            "kind": "speed",
            "speed_kmh": 10,
            "geometry": {"type": "Polygon", "coordinates": [_AREA]},
        },
        a_list=[
            {"kind": "delay", "delay_s": 300, "way_id": 1000},
            {"kind": "closure", "geometry": {"type": "Point", "coordinates": [-8.61185, 41.15132]}},
        ],
    ),
)
LIFT_INCIDENT = _write(Lifted, ["not_found"], parameters=[_ID | {"example": "crash"}, _WAIT])
PUT_SPEEDS = _write(
    SpeedsReplaced,
    ["too_large"],
    parameters=[_WAIT, _TTL],
    requestBody=_body(
        "text/csv",
        {"type": "string"},
        a_jam="from_node,to_node,speed_kmh\n1368,7136,8\n7136,7137,8\n",
    ),
)
LIST_INCIDENTS: dict[str, Any] = {
    "response_model": Incidents,
    "responses": documented_problems("overloaded", "unavailable"),
}
TRAFFIC: dict[str, Any] = {
    "response_model": Traffic,
    "responses": documented_problems("unavailable"),
}
