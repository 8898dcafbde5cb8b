"""The decorators that compile functions with Numba. A compiled function is called a kernel.

A kernel's annotations are its signature, so it is compiled once and wrong arguments are refused.
Kernels release the GIL and allocate nothing: they work in arrays that their callers provide.
"""

import os
from collections import defaultdict
from collections.abc import Callable
from typing import Any, Literal, TypeVar, cast

import numba

from engine.core.jit.dispatchers import linking_dispatcher, plain_dispatcher

Function = TypeVar("Function", bound=Callable[..., Any])

# What a process needs a kernel for. engine/warmup.py compiles each stage's kernels ahead of use.
Stage = Literal["build", "extras", "query", "oracle", "patch"]

# The kernels that Python calls, as far as their modules have been imported.
ENTRY_KERNELS: defaultdict[Stage, list[Any]] = defaultdict(list)

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


def kernel(function: Function) -> Function:
    """Compiles a function that other kernels call."""
    return _compiled(function, _OPTIONS)


def kernel_inline(function: Function) -> Function:
    """Compiles a small function into each of its callers, for hot loops.

    LLVM would not inline it by itself, since array arguments make a call look large. With index
    checks it is not forced, as compiling would take several times as long.
    """
    return _compiled(function, _OPTIONS | {"forceinline": not numba.config.BOUNDSCHECK})


def entry_kernel(*stages: Stage, inline: bool = False) -> Callable[[Function], Function]:
    """Compiles a function that Python calls, and lists it for the warm-up of these stages."""

    def decorate(function: Function) -> Function:
        compiled = kernel_inline(function) if inline else kernel(function)
        for stage in () if numba.config.DISABLE_JIT else stages:
            ENTRY_KERNELS[stage].append(compiled)
        return compiled

    return decorate


def _compiled(function: Function, options: dict[str, Any]) -> Function:
    if numba.config.DISABLE_JIT:
        return function
    is_plain = os.environ.get("TIDEROUTE_PLAIN_NJIT") == "1"
    return cast(Function, (plain_dispatcher if is_plain else linking_dispatcher)(function, options))
