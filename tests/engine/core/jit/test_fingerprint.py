"""A kernel's fingerprint changes with all that is compiled into it, and with nothing else."""

import importlib
import sys

import numba
import pytest

from engine.core.jit.fingerprint import fingerprint

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")

SOURCES = {
    "sample_constants": """
import numpy as np

FACTOR, OFFSET, UNUSED = 2, 5, 7
TABLE = np.ones(3)
""",
    "sample_callee": """
from engine.core.base.arrays import Float32Array, Float64Array
from engine.core.jit.bundle import Bundle
from engine.core.jit.kernel import kernel, kernel_inline
from sample_constants import FACTOR, TABLE
import sample_constants

class Inner(Bundle):
    values: Float64Array

class Outer(Bundle):
    inner: Inner

@kernel
def callee(outer: Outer, number: int) -> float:
    "Scales."
    return FACTOR * outer.inner.values[number] + sample_constants.OFFSET + TABLE[0] - 1
""",
    "sample_caller": """
from engine.core.jit.kernel import kernel
from sample_callee import Outer, callee

@kernel
def caller(outer: Outer) -> float:
    return callee(outer, 0)
""",
}


@pytest.fixture
def fingerprint_with(tmp_path_factory, monkeypatch):
    def load(old="", new=""):
        folder = tmp_path_factory.mktemp("sources")
        assert any(old in text for text in SOURCES.values())
        for name, text in SOURCES.items():
            (folder / f"{name}.py").write_text(text.replace(old, new))
            sys.modules.pop(name, None)
        monkeypatch.syspath_prepend(folder)
        return fingerprint(importlib.import_module("sample_caller").caller)

    yield load
    for name in SOURCES:
        del sys.modules[name]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("2, 5, 7", "3, 5, 7"),
        ("2, 5, 7", "2.0, 5, 7"),
        ("2, 5, 7", "2, 6, 7"),
        ("np.ones", "np.zeros"),
        ("- 1", "+ 1"),
        ("values: Float64Array", "values: Float32Array"),
        ("    inner: Inner", "    before: int\n    inner: Inner"),
        ("number: int", "number: bool"),
        ("@kernel\ndef callee", "@kernel_inline\ndef callee"),
    ],
)
def test_a_change_in_another_file_changes_it(fingerprint_with, old, new):
    assert fingerprint_with(old, new) != fingerprint_with()


@pytest.mark.parametrize(
    ("old", "new"), [("2, 5, 7", "2, 5, 8"), ('"Scales."', '"Multiplies."\n    # Why\n')]
)
def test_comments_paths_and_unread_constants_do_not(fingerprint_with, old, new):
    assert fingerprint_with(old, new) == fingerprint_with()
