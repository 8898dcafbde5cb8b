"""Compiling or loading kernels before they are needed, so that no query waits for that."""

import contextlib
import hashlib
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
from llvmlite.binding import get_host_cpu_name

from engine.children import python_child
from engine.jit import cache_folder
from engine.progress import Progress, silent
from engine.threads import core_count


def _building_kernels() -> list[Callable[..., Any]]:
    from engine.overlay.storing import customize_rows
    from engine.overlay.switches import rewrite_trail
    from engine.potentials.hierarchy import customize_basic, customize_perfect, fill_in
    from engine.profiles.pruning import prepare_arcs
    from engine.search.static import spread

    hierarchy: list[Callable[..., Any]] = [fill_in, customize_basic, customize_perfect]
    return [spread, *hierarchy, prepare_arcs, customize_rows, rewrite_trail]


def _extra_kernels() -> list[Callable[..., Any]]:
    """Few builds need them, so those compile them as they go."""
    from engine.oracle.choice import pick_apart
    from engine.oracle.packing import pack_blocks
    from engine.oracle.refreshing import mark_changes
    from engine.oracle.sampling import sample
    from engine.potentials.coding import encode
    from engine.potentials.knots import pattern_minima, pattern_rows
    from engine.potentials.labels import sweep
    from engine.potentials.linking import link_arcs

    oracle: list[Callable[..., Any]] = [
        pick_apart,
        sample,
        pack_blocks,
        mark_changes,
    ]
    return [*oracle, encode, link_arcs, pattern_minima, pattern_rows, sweep]


def _query_kernels() -> list[Callable[..., Any]]:
    from engine.directions.survey import survey_path
    from engine.exact.lines import fill_exact_lines
    from engine.exact.trips import exact_arrival, exact_label, flood_graph
    from engine.functions.link import link
    from engine.functions.simplify import simplify
    from engine.isochrones.cutting import cut_stretches
    from engine.matrices.approaches import find_bounds
    from engine.matrices.buckets import meet
    from engine.matrices.lines import fill_lines
    from engine.potentials.hierarchy import customize_basic, customize_perfect, fill_in
    from engine.preferences.avoidance import (
        is_open_stretch,
        is_open_stub,
        mark_open_edges,
        set_root,
        set_trip,
    )
    from engine.preferences.habits import drop_costly_stubs
    from engine.profiles.search import search_profiles
    from engine.search.corridor import flood
    from engine.search.direct import direct_stretch
    from engine.search.static import spread
    from engine.search.tracing import trace_path
    from engine.search.trips import earliest_arrival, guess_departure
    from engine.snapping.grid import nearest_segment
    from engine.snapping.places import locate
    from engine.tiles.probing import probe_segments
    from engine.traffic.timing import set_origin

    routes: list[Callable[..., Any]] = [
        set_origin,
        locate,
        guess_departure,
        earliest_arrival,
        trace_path,
        cut_stretches,
        probe_segments,
        survey_path,
        nearest_segment,
    ]
    routes += [exact_arrival, exact_label, flood_graph, fill_exact_lines, direct_stretch]
    routes += [spread, set_root, set_trip, is_open_stub, is_open_stretch, mark_open_edges]
    routes += [fill_in, customize_basic, customize_perfect]  # For a request's top speed
    return [
        *routes,
        drop_costly_stubs,
        find_bounds,
        fill_lines,
        flood,
        link,
        simplify,
        search_profiles,
        meet,
    ]


def _estimating_kernels() -> list[Callable[..., Any]]:
    from engine.oracle.balls import estimate_pairs
    from engine.oracle.hazards import calm_until

    return [calm_until, estimate_pairs]


def _patching_kernels() -> list[Callable[..., Any]]:
    from engine.live.reach import find_latest_departures, find_stale
    from engine.live.recustomize import patch_row
    from engine.profiles.pruning import prepare_arcs
    from engine.traffic.timing import set_origin

    return [set_origin, find_stale, find_latest_departures, prepare_arcs, patch_row]


def is_compiled(part: str = "engine") -> bool:
    mark = _mark(part)
    return mark is not None and mark.exists()


def compile_building(progress: Progress = silent) -> None:
    _compile(_building_kernels(), "builder", progress)


def compile_kernels(progress: Progress = silent) -> None:
    _compile(_query_kernels()[::-1], "engine", progress)  # To meet a helper halfway


@contextlib.contextmanager
def helping_to_compile() -> Iterator[None]:
    """Numba compiles on one core, so a second process starts on the queries' kernels."""
    if is_compiled() or not cache_folder() or core_count() == 1:
        yield
        return
    program = "import engine.warmup as w; w._compile(w._query_kernels(), 'engine', w.silent)"
    command, variables = python_child("-c", program)
    with subprocess.Popen(command, env=variables, stderr=subprocess.DEVNULL) as helper:
        threading.Thread(target=helper.wait, daemon=True).start()  # Or it would stay a zombie
        try:
            yield
        finally:
            helper.kill()


def compile_estimating(progress: Progress = silent) -> None:
    """Only an index with an oracle needs these."""
    _compile(_estimating_kernels(), "oracle", progress)


def compile_patching(progress: Progress = silent) -> None:
    _compile(_patching_kernels(), "worker", progress)


def compile_all() -> None:
    compile_building()
    compile_kernels()
    compile_estimating()
    compile_patching()
    _compile(_extra_kernels(), "extras", silent)


def _compile(kernels: list[Any], part: str, progress: Progress) -> None:
    title = f"Compiling the {part} (first start only)"
    with (silent if is_compiled(part) else progress)(title, len(kernels), "kernels") as advance:
        for kernel in kernels:
            if hasattr(kernel, "compile"):  # Not with NUMBA_DISABLE_JIT
                kernel.compile()
            advance(1)
    if mark := _mark(part):
        with contextlib.suppress(OSError):
            mark.touch()


def _mark(part: str) -> Path | None:
    """Numba keeps code per installation, interpreter and processor, and so must the mark."""
    folder, here = cache_folder(), Path(__file__)
    key = (
        str(here),
        here.stat().st_mtime_ns,
        sys.version,
        numba.config.CPU_NAME or get_host_cpu_name(),
    )
    return folder and folder / f"{part}-{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}"
