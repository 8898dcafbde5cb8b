"""Hashes everything that is compiled into a kernel, so that stale machine code is never loaded.

Numba's own cache looks at the kernel's file alone. It misses a change to a callee, a constant or a
bundle in another file. The hash here follows every global name that the kernel reads.
"""

import dis
import hashlib
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, get_type_hints

import numpy as np

_CODE_GENERATORS = ("bundle.py", "dispatchers.py", "simd.py", "unsigned_indices.py")
_CONSTANTS = (int, float, str, bytes, type(None), np.generic)


@cache
def fingerprint(kernel: Any) -> str:
    """Hashes a kernel's code, signature and options, and those of all that it calls or reads.

    Comments, line numbers and docstrings do not count, and neither does the file's path.
    """
    function = kernel.py_func
    hints = get_type_hints(function, include_extras=True)
    parts = [
        _code_generators(),
        f"{function.__module__}.{function.__qualname__}",
        sorted((name, value) for name, value in kernel.targetoptions.items() if value is True),
        [_describe(hint) for hint in hints.values()],
        _describe(function.__defaults__),
        list(_instructions(function.__code__, function)),
    ]
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


def _instructions(code: CodeType, function: Callable[..., Any]) -> Iterator[object]:
    """Lists the bytecode, with each global name and module attribute replaced by its value."""
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    names = function.__globals__ | {name: cell.cell_contents for name, cell in cells}
    loaded = None
    for instruction in dis.get_instructions(code):
        argument = instruction.argval
        if isinstance(argument, CodeType):
            argument, loaded = list(_instructions(argument, function)), None
        elif instruction.opname in ("LOAD_GLOBAL", "LOAD_DEREF") and argument in names:
            loaded = names[argument]
            argument = _describe(loaded)
        elif isinstance(loaded, ModuleType) and instruction.opname in ("LOAD_ATTR", "LOAD_METHOD"):
            loaded = getattr(loaded, argument)
            argument = _describe(loaded)
        else:
            loaded = None
        yield instruction.opname, argument


def _describe(value: Any) -> object:
    """Returns a form of the value whose `repr` is the same in every process."""
    if hasattr(value, "py_func"):
        return fingerprint(value)
    if isinstance(value, _CONSTANTS):
        return repr(value)
    if isinstance(value, tuple):
        return [_describe(each) for each in value]
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, type):
        return _describe_class(value)
    if hasattr(value, "__metadata__"):  # An array type
        return repr(value.__metadata__)
    return value.__name__  # A module, a function of a library, or an intrinsic from simd.py


@cache
def _describe_class(kind: type) -> str:
    fields = [(name, _describe(hint)) for name, hint in getattr(kind, "field_types", {}).items()]
    return hashlib.sha256(repr((kind.__module__, kind.__name__, fields)).encode()).hexdigest()


@cache
def _code_generators() -> str:
    """Hashes the modules that decide how kernels are compiled."""
    sources = [Path(__file__).with_name(name).read_bytes() for name in _CODE_GENERATORS]
    return hashlib.sha256(b"".join(sources)).hexdigest()
