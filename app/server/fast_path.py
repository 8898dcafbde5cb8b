"""Takes queries straight to their handlers, past FastAPI's routing."""

from collections.abc import Callable, Coroutine, Iterable
from typing import Any

from fastapi import Request, Response
from fastapi.routing import APIRoute
from starlette.routing import BaseRoute
from starlette.types import ASGIApp, Receive, Scope, Send

from app.http.problems import problem_of
from app.http.query_route import QueryRoute
from app.osrm.endpoints import TAG as OSRM

_Handler = Callable[[Request], Coroutine[Any, Any, Response]]


class FastPath:
    """Finds a query's handler by one dictionary lookup, and passes all else on to `app`.

    It is the innermost middleware, so every other middleware sees the queries too. It skips only
    FastAPI's routing and exception handlers, and gives the same answers as they would.
    """

    def __init__(self, app: ASGIApp, routes: Iterable[BaseRoute]) -> None:
        self._app = app
        plain = [each for each in routes if isinstance(each, APIRoute) and not each.dependencies]
        self._posts: dict[str, tuple[APIRoute, _Handler]] = {
            route.path: (route, route.get_route_handler())
            for route in plain
            if isinstance(route, QueryRoute)
        }
        self._gets: dict[str, tuple[APIRoute, _Handler]] = {
            route.path.partition("/{")[0]: (route, route.endpoint)
            for route in plain
            if OSRM in route.tags and route.include_in_schema
        }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        method, found = scope.get("method"), None
        if method == "POST":
            found = self._posts.get(scope["path"])
        elif method == "GET":
            found = self._gets.get(scope["path"].rsplit("/", 2)[0])
        if found is None:
            return await self._app(scope, receive, send)
        scope["route"], handler = found
        try:
            response = await handler(Request(scope, receive))
            await response(scope, receive, send)
        except Exception as error:
            if (refusal := problem_of(error)) is None:
                raise
            await refusal(scope, receive, send)
