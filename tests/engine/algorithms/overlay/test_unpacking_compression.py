import numpy as np
import pytest

from engine.algorithms.overlay.unpacking import LAST_PHASE, make_record, unpack_path
from engine.algorithms.overlay.unpacking_compression import with_choice_tables


def random_trail(rng, vertex_count):
    """Each vertex's choices as (first phase, arc, tail), latest first. Tails come earlier."""
    vertices = []
    for vertex in range(vertex_count):
        arcs = rng.choice(2000, rng.integers(1, 7), replace=False) - 1000
        ways = [(int(arc), int(rng.integers(-1, vertex))) for arc in arcs]
        phases = rng.choice(LAST_PHASE, rng.choice([0, 1, 3, 4, 5, 30]), replace=False) + 1
        phases = sorted([0, *phases.tolist()], reverse=True)
        vertices.append([(phase, *ways[rng.integers(len(ways))]) for phase in phases])
    return vertices


def plain_path(vertices, vertex, now):
    arcs = []
    while vertex >= 0:
        _, arc, vertex = next(choice for choice in vertices[vertex] if choice[0] <= now)
        arcs.append(arc)
    return arcs


@pytest.mark.parametrize("seed", range(3))
def test_switches_keep_every_path_in_less_room(seed):
    rng = np.random.default_rng(seed)
    vertices = random_trail(rng, 200)
    order, first, size = rng.permutation(len(vertices)), np.zeros(len(vertices), np.uint32), 0
    for vertex in order:
        first[vertex], size = size, size + len(vertices[vertex])
    steps = [
        make_record(arc, int(first[tail]) - step if tail >= 0 else 0, phase)
        for vertex in order
        for step, (phase, arc, tail) in enumerate(vertices[vertex], int(first[vertex]))
    ]
    unpacking, moved = with_choice_tables(np.array(steps), first)
    assert len(unpacking) < 0.8 * len(steps)
    stack = np.zeros(len(vertices) + 1, np.int32)
    for vertex, choices in enumerate(vertices):
        for now in {max(phase - before, 0) for phase, *_ in choices for before in (0, 1)}:
            count = unpack_path(unpacking, int(moved[vertex]), (now + 0.5) / LAST_PHASE, stack, 0)
            assert stack[:count].tolist() == plain_path(vertices, vertex, now)
