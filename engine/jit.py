"""The one decorator that compiles kernels.

A kernel's annotations are its signature, so it is compiled once and wrong arguments are refused.
Kernels release the GIL and allocate nothing: they work in arrays that their callers provide.
"""

import hashlib
import inspect
import os
from collections.abc import Callable
from functools import cache, cached_property
from pathlib import Path
from typing import Any, TypeVar, cast, get_args, get_type_hints

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.typing.templates import make_concrete_template
from numba.extending import intrinsic

from engine.indexing import KernelCompiler
from engine.kernel_cache import keep_compiled, warn_not_kept

Function = TypeVar("Function", bound=Callable[..., Any])

WORDS_PER_LINE = 16  # Of four bytes, in a line of the processor's cache
_NUMBERS = {int: types.int64, float: types.float64, bool: types.boolean}
_OPTIONS = {
    "nopython": True,
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,
}


class OutOfRoomError(Exception):
    """A kernel's scratch space is too small. The caller enlarges it and calls again."""


@cache
def cache_folder() -> Path | None:
    """Where compiled kernels are kept, or None if there is no place to write them.

    Numba does not notice that a callee in another file has changed, so the folder is named after
    all sources that compiled code depends on.
    """
    digest = hashlib.sha256(f"{numba.__version__} {numba.config.BOUNDSCHECK}".encode())
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        source = path.read_bytes()
        if b"@kernel" in source or b"(Bundle)" in source or b"from numba" in source:
            digest.update(source)
    try:
        home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        folder = Path(numba.config.CACHE_DIR or home / "tideroute") / digest.hexdigest()[:16]
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError) as error:
        warn_not_kept(str(error))
        return None
    if not os.access(folder, os.W_OK):
        warn_not_kept(f"{folder} is read-only")
        return None
    return folder


def _numba_type(hint: Any) -> Any:
    if hint in _NUMBERS:
        return _NUMBERS[hint]
    if isinstance(hint, type):
        return hint._numba_type_  # type: ignore[attr-defined]
    _, dtype, dimensions = get_args(hint)
    return types.Array(numba.from_dtype(np.dtype(dtype)), dimensions, "C")


class _Part(JITCodeLibrary):
    """Code that is only linked into callers. They optimize it and make machine code of it."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Kernel(CPUDispatcher):
    """Compiled in full when Python calls it, and as a part when a kernel does.

    Numba alone would optimize and assemble a callee anew at every depth of the call tree.
    """

    @cached_property
    def argument_types(self) -> tuple[Any, ...]:
        hints = get_type_hints(self.py_func, include_extras=True)
        return tuple(_numba_type(hint) for name, hint in hints.items() if name != "return")

    @global_compiler_lock
    def compile(self, sig: Any = None) -> Any:
        if not self.overloads:
            super().compile(self.argument_types)
            self.disable_compile()
        return self.overloads[self.argument_types].entry_point

    def _compile_for_args(self, *args: Any, **kws: Any) -> Any:
        self.compile()
        return self

    @cached_property
    def part(self) -> Any:
        flags = compiler.Flags()
        self.targetdescr.options.parse_as_flags(flags, self.targetoptions)
        flags.no_compile = flags.no_cpython_wrapper = True
        library = _Part(self.targetctx.codegen(), self.py_func.__qualname__)
        contexts = self.typingctx, self.targetctx
        part = compiler.compile_extra(
            *contexts, self.py_func, self.argument_types, None, flags, {}, library, KernelCompiler
        )
        self.targetctx.insert_user_function(self.py_func, part.fndesc, [library])
        return part

    def get_call_template(self, args: Any, kws: Any) -> Any:
        template = make_concrete_template(self.__name__, self.py_func, [self.part.signature])
        return template, inspect.signature(self.py_func), args, kws

    def get_overload(self, sig: Any) -> Any:
        return self.py_func


def kernel(function: Function) -> Function:
    return _dispatcher(function, _OPTIONS)


def kernel_inline(function: Function) -> Function:
    """For small kernels in hot loops. Arrays make their calls look too large to the inliner."""
    return _dispatcher(function, _OPTIONS | {"forceinline": True})


def _dispatcher(function: Function, options: dict[str, Any]) -> Function:
    if numba.config.DISABLE_JIT:
        return function
    dispatcher = _Kernel(function, targetoptions=dict(options), pipeline_class=KernelCompiler)
    if folder := cache_folder():
        keep_compiled(dispatcher, folder)
    return cast(Function, dispatcher)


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
