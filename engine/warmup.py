"""Compiles or loads kernels before they are needed, so that no query waits for the compiler."""

import contextlib
import subprocess
import threading
from collections.abc import Iterator
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, get_args

from engine.core.base.progress import Progress, silent
from engine.core.base.subprocesses import python_child
from engine.core.base.threads import core_count
from engine.core.jit.cache import cache_folder, is_cached
from engine.core.jit.kernel import ENTRY_KERNELS, Stage

_TITLES: dict[Stage, str] = {
    "build": "builder",
    "extras": "further indexes",
    "query": "engine",
    "oracle": "oracle",
    "patch": "worker",
}


def kernels_of(stage: Stage) -> list[Any]:
    """Returns the kernels that `@entry_kernel` lists for a stage, in a fixed order."""
    for module, decorators in _modules_with_entry_kernels().items():
        if any(f'"{stage}"' in line for line in decorators):
            import_module(module)
    return sorted(ENTRY_KERNELS[stage], key=lambda kernel: kernel.__name__)


@cache
def _modules_with_entry_kernels() -> dict[str, list[str]]:
    """Finds them by their text, since importing all of the engine would slow every start."""
    root, modules = Path(__file__).parent, {}
    for path in sorted(root.rglob("*.py")):
        lines = path.read_text("utf-8").splitlines()
        if decorators := [line for line in lines if line.startswith("@entry_kernel(")]:
            modules[".".join(path.relative_to(root.parent).with_suffix("").parts)] = decorators
    return modules


def is_compiled(stage: Stage = "query") -> bool:
    return all(map(is_cached, kernels_of(stage)))


def compile_stage(stage: Stage, progress: Progress = silent) -> None:
    """Loads the stage's kernels from the cache, and compiles those that it lacks."""
    kernels, title = kernels_of(stage), f"Compiling the {_TITLES[stage]} (first start only)"
    with (silent if is_compiled(stage) else progress)(title, len(kernels), "kernels") as advance:
        for kernel in kernels:
            kernel.compile()
            advance(1)


def compile_all() -> None:
    for stage in get_args(Stage):
        compile_stage(stage)


@contextlib.contextmanager
def compiling_in_background() -> Iterator[None]:
    """Lets a second process compile the queries' kernels too, since Numba uses only one core.

    It takes them in reverse order, so the two processes meet halfway.
    """
    if core_count() == 1 or not cache_folder() or is_compiled():
        yield
        return
    program = "import engine.warmup as w; [k.compile() for k in reversed(w.kernels_of('query'))]"
    command, variables = python_child("-c", program)
    with subprocess.Popen(command, env=variables, stderr=subprocess.DEVNULL) as helper:
        threading.Thread(target=helper.wait, daemon=True).start()  # Or it would stay a zombie
        try:
            yield
        finally:
            helper.kill()
