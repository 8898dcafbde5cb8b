"""The query routes. Their examples work on the demo town and on a map of Porto."""

from typing import Annotated, Any

from fastapi import APIRouter, Body, Request, Response

from app.http.matrix_responses import documented_array, matrix_response
from app.http.negotiation import acceptable_types
from app.http.problems import documented_problems
from app.http.query_route import QueryRoute
from app.queries.etas import EtaQuery
from app.queries.isochrones import IsochroneAnswer, IsochroneQuery
from app.queries.matching import MatchAnswer, MatchQuery
from app.queries.matrix_requests import BaseMatrixQuery, MatrixQuery, ProfileMatrixQuery
from app.queries.requests import ProfileQuery, RouteQuery, TripQuery
from app.queries.schemas import (
    EtaAnswer,
    MatrixAnswer,
    ProfileAnswer,
    ProfileMatrixAnswer,
    RouteAnswer,
    SlicesAnswer,
)
from app.runtime.service import Service

ORIGIN, VIA, DESTINATION = [-8.61, 41.15], [-8.63, 41.18], [-8.67, 41.23]
TRIP = [ORIGIN, DESTINATION]
MORNING = "2027-01-12T08:00"


def _examples(**bodies: dict[str, Any]) -> Any:
    return Body(
        openapi_examples={
            name: {"summary": name.replace("_", " ").capitalize(), "value": body}
            for name, body in bodies.items()
        }
    )


ROUTE_EXAMPLES = _examples(
    depart_at={"locations": TRIP, "depart_at": MORNING},
    arrive_by={"locations": TRIP, "arrive_by": "2027-01-12T09:00", "geometry": False},
    with_a_stop={
        "locations": [ORIGIN, {"lon": VIA[0], "lat": VIA[1], "stop_s": 300}, DESTINATION],
        "depart_at": MORNING,
    },
)
PROFILE_EXAMPLES = _examples(
    one_morning={"locations": TRIP, "start": "2027-01-12T06:00", "end": "2027-01-12T10:00"}
)
MATRIX_EXAMPLES = _examples(
    all_pairs={"sources": [ORIGIN, VIA, DESTINATION], "depart_at": MORNING},
    a_departure_per_source={
        "sources": [ORIGIN, VIA],
        "targets": [DESTINATION],
        "depart_at": [MORNING, "2027-01-12T11:00"],
    },
)
_WINDOW = {"sources": TRIP, "start": "2027-01-12T06:00", "end": "2027-01-12T10:00"}
PROFILE_MATRIX_EXAMPLES = _examples(functions=_WINDOW, slices=_WINDOW | {"step_s": 1800})
ETA_EXAMPLES = _examples(two_pairs={"pairs": [TRIP, [VIA, ORIGIN]], "depart_at": MORNING})
ISOCHRONE_EXAMPLES = _examples(
    depart_at={"location": VIA, "minutes": [5, 10], "depart_at": MORNING},
    arrive_by={"location": VIA, "minutes": [10], "arrive_by": "2027-01-12T09:00"},
)
MATCH_EXAMPLES = _examples(
    a_fix_every_half_minute={
        "fixes": [
            {"lon": -8.6009, "lat": 41.1967, "time": "2027-01-12T08:00:00"},
            {"lon": -8.6017, "lat": 41.1996, "time": "2027-01-12T08:00:30"},
            {"lon": -8.6029, "lat": 41.2024, "time": "2027-01-12T08:01:00"},
        ]
    }
)


def query_routes(service: Service) -> APIRouter:
    routes = APIRouter(prefix="/v1", tags=["Queries"], route_class=QueryRoute)
    any_query = ("invalid_request", "too_large", "overloaded", "unavailable")
    trip_problems = documented_problems(*any_query, "no_road_nearby", "no_route")

    async def respond(query: TripQuery) -> Response:
        return Response(await service.answer(query), media_type="application/json")

    async def respond_with_matrix(query: BaseMatrixQuery, request: Request) -> Response:
        acceptable = acceptable_types(request.headers.getlist("accept"))
        return await matrix_response(service, query, acceptable)

    @routes.post("/route", response_model=RouteAnswer, responses=trip_problems)
    async def route(query: Annotated[RouteQuery, ROUTE_EXAMPLES]) -> Response:
        """The fastest route for a departure or an arrival time."""
        return await respond(query)

    @routes.post("/profile", response_model=ProfileAnswer, responses=trip_problems)
    async def profile(query: Annotated[ProfileQuery, PROFILE_EXAMPLES]) -> Response:
        """A trip's duration for every departure in a window, with the best and the worst."""
        return await respond(query)

    @routes.post(
        "/matrix",
        response_model=MatrixAnswer,
        responses=documented_problems(*any_query)
        | documented_array("Shape (2, sources, targets): durations, then distances."),
    )
    async def matrix(query: Annotated[MatrixQuery, MATRIX_EXAMPLES], request: Request) -> Response:
        """Durations and lengths from every source to every target."""
        return await respond_with_matrix(query, request)

    @routes.post(
        "/matrix/profile",
        response_model=ProfileMatrixAnswer | SlicesAnswer,
        responses=documented_problems(*any_query)
        | documented_array("Only with `step_s`. Shape (departures, sources, targets)."),
    )
    async def profile_matrix(
        query: Annotated[ProfileMatrixQuery, PROFILE_MATRIX_EXAMPLES], request: Request
    ) -> Response:
        """Durations from every source to every target, for every departure in a window."""
        return await respond_with_matrix(query, request)

    @routes.post("/eta", response_model=EtaAnswer, responses=documented_problems(*any_query))
    async def eta(query: Annotated[EtaQuery, ETA_EXAMPLES]) -> Response:
        """Quick estimates for many pairs, from the landmark oracle where it applies."""
        return await respond(query)

    @routes.post(
        "/isochrone",
        response_model=IsochroneAnswer,
        responses=documented_problems(*any_query, "no_road_nearby"),
    )
    async def isochrone(query: Annotated[IsochroneQuery, ISOCHRONE_EXAMPLES]) -> Response:
        """The areas within some minutes of a location, as GeoJSON."""
        return await respond(query)

    @routes.post("/match", response_model=MatchAnswer, responses=documented_problems(*any_query))
    async def match(query: Annotated[MatchQuery, MATCH_EXAMPLES]) -> Response:
        """The roads that a vehicle drove, from its GPS trace."""
        return await respond(query)

    return routes
