import pickle

import numpy as np
import pytest

from engine.core.base.arrays import Float64Table, Int32Array
from engine.core.jit.bundle import Bundle
from engine.core.jit.kernel import kernel


class Inner(Bundle):
    table: Float64Table


class Outer(Bundle):
    total: float
    calls: int
    rows: Int32Array
    inner: Inner


@kernel
def add_rows(outer: Outer, column: int) -> None:
    for row in outer.rows:
        outer.total += outer.inner.table[row, column]
    outer.calls += 1


def example():
    return Outer(total=0.5, calls=0, rows=[0, 2], inner=Inner(table=[[1, 2], [3, 4], [5, 6]]))


def test_python_and_kernels_see_each_others_writes():
    outer = example()
    add_rows(outer, 1)
    assert (outer.total, outer.calls) == (8.5, 1)
    outer.total, outer.rows, outer.inner.table = 0.0, [1], [[0, 0, 0], [7, 8, 9]]
    add_rows(outer, 2)
    assert (outer.total, outer.calls) == (9, 2)


def test_a_copy_has_its_own_numbers_and_flat_arrays_give_the_bundle_back():
    outer = example()
    for copy in (outer.replace(), Outer.unflatten(outer.flatten("a/"), "a/")):
        add_rows(copy, 0)
        assert (outer.total, copy.total) == (0.5, 6.5)


def test_whatever_would_corrupt_memory_is_refused():
    with pytest.raises(TypeError, match="missing or unknown"):
        Inner()
    with pytest.raises(TypeError, match="2 dimensions"):
        Inner(table=np.zeros(3))
    with pytest.raises(TypeError, match="must be a"):
        example().replace(inner=example())
    with pytest.raises(TypeError, match="addresses"):
        pickle.dumps(example())
    with pytest.raises(TypeError, match="No matching definition"):
        add_rows(example().inner, 0)
