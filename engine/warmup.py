"""Compiling or loading kernels before they are needed, so that no query waits for that."""

from collections.abc import Callable
from typing import Any

from engine.jit import cache_folder
from engine.progress import Progress, silent

_MARK = "complete"


def _building_kernels() -> list[Callable[..., Any]]:
    from engine.overlay.storing import customize_rows
    from engine.profiles.pruning import prepare_arcs
    from engine.search.static import spread

    return [spread, prepare_arcs, customize_rows]


def _query_kernels() -> list[Callable[..., Any]]:
    from engine.functions.link import link
    from engine.functions.simplify import simplify
    from engine.profiles.search import search_profiles
    from engine.search.corridor import flood
    from engine.search.matrix_lines import fill_column, fill_row
    from engine.search.tracing import trace_path
    from engine.search.trips import earliest_arrival, search_between
    from engine.snapping.places import locate
    from engine.traffic.timing import set_origin

    routes = [set_origin, locate, search_between, earliest_arrival, trace_path]
    return [*routes, fill_row, fill_column, flood, link, simplify, search_profiles]


def is_compiled() -> bool:
    folder = cache_folder()
    return folder is not None and (folder / _MARK).exists()


def compile_building(progress: Progress = silent) -> None:
    _compile(_building_kernels(), "Compiling the builder (first start only)", progress)


def compile_kernels(progress: Progress = silent) -> None:
    _compile(_query_kernels(), "Compiling the engine (first start only)", progress)
    if folder := cache_folder():
        (folder / _MARK).touch()


def _compile(kernels: list[Any], title: str, progress: Progress) -> None:
    with (silent if is_compiled() else progress)(title, len(kernels), "kernels") as advance:
        for kernel in kernels:
            if hasattr(kernel, "compile"):  # Not with NUMBA_DISABLE_JIT
                kernel.compile()
            advance(1)
