"""Two ways to turn an annotated function into a callable that Numba compiles on first use.

Both give the same results. `linking_dispatcher` compiles sooner, but overrides internals of Numba.
`plain_dispatcher` uses only `njit` and `overload`, and is the way back should a release of Numba
break the other: set TIDEROUTE_PLAIN_NJIT=1. docs/performance.md compares the two.
"""

import inspect
from collections.abc import Callable
from functools import cache, cached_property, wraps
from typing import Any, get_args, get_type_hints

import numba
import numpy as np
from numba import types
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.typing.templates import make_concrete_template
from numba.extending import overload

from engine.core.jit.cache import attach_cache
from engine.core.jit.unsigned_indices import KernelCompiler

_NUMBERS = {int: types.int64, float: types.float64, bool: types.boolean}


def plain_dispatcher(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """Wraps `njit`, which given a signature would compile before the callees are defined."""

    @cache
    def compile_once() -> Any:
        dispatcher = numba.njit(function, pipeline_class=KernelCompiler, **options)
        attach_cache(dispatcher, "plain")
        dispatcher.compile(_argument_types(function))
        dispatcher.disable_compile()
        return dispatcher

    @wraps(function, assigned=("__module__", "__name__", "__qualname__", "__doc__"))
    def call(*arguments: Any) -> Any:
        return compile_once()(*arguments)

    @overload(call, jit_options=options | {"forceinline": True}, strict=False)
    def call_from_kernel(*arguments: Any) -> Any:
        dispatcher = compile_once()
        return lambda *arguments: dispatcher(*arguments)  # noqa: PLW0108 (Numba compiles this)

    vars(call).update(compile=compile_once, py_func=function, targetoptions=options, mode="plain")
    return call


def linking_dispatcher(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """Makes a dispatcher that generates machine code only for the kernels that Python calls."""
    options = options | {"nopython": True}
    return _LinkingDispatcher(function, targetoptions=options, pipeline_class=KernelCompiler)


def _argument_types(function: Callable[..., Any]) -> tuple[Any, ...]:
    hints = get_type_hints(function, include_extras=True)
    return tuple(_numba_type(hint) for name, hint in hints.items() if name != "return")


def _numba_type(hint: Any) -> Any:
    if hint in _NUMBERS:
        return _NUMBERS[hint]
    if isinstance(hint, type):
        return hint._numba_type_  # type: ignore[attr-defined]
    _, dtype, dimensions = get_args(hint)
    return types.Array(numba.from_dtype(np.dtype(dtype)), dimensions, "C")


class _UnoptimizedLibrary(JITCodeLibrary):
    """LLVM code that is only linked into its callers, which then optimize and assemble it."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _LinkingDispatcher(CPUDispatcher):
    """Compiles to machine code when Python calls, and only to LLVM code when a kernel does.

    Numba alone optimizes and assembles a callee again at every depth of the call tree.
    """

    mode = "linking"

    @cached_property
    def argument_types(self) -> tuple[Any, ...]:
        return _argument_types(self.py_func)

    @global_compiler_lock
    def compile(self, sig: Any = None) -> Any:
        if not self.overloads:
            attach_cache(self, self.mode)
            super().compile(self.argument_types)
            self.disable_compile()
        return self.overloads[self.argument_types].entry_point

    def _compile_for_args(self, *args: Any, **kws: Any) -> Any:
        self.compile()
        return self

    @cached_property
    def as_callee(self) -> Any:
        flags = compiler.Flags()
        self.targetdescr.options.parse_as_flags(flags, self.targetoptions)
        flags.no_compile = flags.no_cpython_wrapper = True
        library = _UnoptimizedLibrary(self.targetctx.codegen(), self.py_func.__qualname__)
        contexts = self.typingctx, self.targetctx
        result = compiler.compile_extra(
            *contexts, self.py_func, self.argument_types, None, flags, {}, library, KernelCompiler
        )
        self.targetctx.insert_user_function(self.py_func, result.fndesc, [library])
        return result

    def get_call_template(self, args: Any, kws: Any) -> Any:
        template = make_concrete_template(self.__name__, self.py_func, [self.as_callee.signature])
        return template, inspect.signature(self.py_func), args, kws

    def get_overload(self, sig: Any) -> Any:
        return self.py_func
