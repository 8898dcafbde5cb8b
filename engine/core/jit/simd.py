"""Processor instructions that Numba does not generate: prefetching, and vectors of 16 times."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from engine.core.base.arrays import Float32Array

WORDS_PER_LINE = 16  # Of four bytes, in a line of the processor's cache

LANES = 16
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


def _address(context: Any, builder: Any, row_type: Any, row: Any) -> Any:
    return builder.bitcast(
        context.make_array(row_type)(context, builder, row).data, _VECTOR.as_pointer()
    )


def _comparing(stores: bool) -> Callable[[Float32Array, float, Float32Array], int]:
    """Makes an intrinsic that compares two rows of 16 times, and may store the lower ones."""

    def plain(own: Float32Array, seconds: float, other: Float32Array) -> int:
        is_lower = own + np.float32(seconds) < other
        if stores:
            other[is_lower] = (own + np.float32(seconds))[is_lower]
        return int(is_lower @ (1 << np.arange(LANES)))

    def typed(typing_context: Any, own: Any, seconds: Any, other: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            source, target = (_address(context, builder, own, arguments[at]) for at in (0, 2))
            added = ir.Constant(_VECTOR, None)
            for lane in range(LANES):
                added = builder.insert_element(added, arguments[1], cgutils.int32_t(lane))
            new = builder.fadd(builder.load(source, align=4, typ=_VECTOR), added)
            old = builder.load(target, align=4, typ=_VECTOR)
            is_lower = builder.fcmp_ordered("<", new, old)
            if stores:
                builder.store(builder.select(is_lower, new, old), target, align=4)
            return builder.zext(builder.bitcast(is_lower, ir.IntType(LANES)), ir.IntType(64))

        return types.int64(own, types.float32, other), generate

    return plain if numba.config.DISABLE_JIT else intrinsic(typed)


# Both take two rows, and give a bit for each lane in which the first plus some seconds is lower.
lanes_below = _comparing(stores=False)
lower_lanes = _comparing(stores=True)  # It also lowers the second row to that


def _prefetch(typing_context: Any, array_type: Any, index_type: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        array = context.make_array(array_type)(context, builder, arguments[0])
        address = builder.bitcast(builder.gep(array.data, [arguments[1]]), cgutils.voidptr_t)
        flags = [cgutils.int32_t(flag) for flag in (0, 3, 1)]  # Read, keep, data
        hint_type = ir.FunctionType(ir.VoidType(), [address.type, *(flag.type for flag in flags)])
        hint = cgutils.get_or_insert_function(builder.module, hint_type, "llvm.prefetch.p0")
        builder.call(hint, [address, *flags])

    return types.void(array_type, types.int64), generate


# Asks the processor to start loading the item at a flat position of an array.
prefetch: Callable[[np.ndarray, int], None] = (
    (lambda array, index: None) if numba.config.DISABLE_JIT else intrinsic(_prefetch)
)
