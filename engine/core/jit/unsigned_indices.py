"""A compiler pass that treats computed array indices as unsigned.

So in kernels, only a constant index counts from an array's end. Numba otherwise tests every signed
index for that, which lengthens each read and keeps loops from being vectorized. With
NUMBA_BOUNDSCHECK, a computed index below zero is an error.
"""

from typing import Any

from numba import types
from numba.core import ir
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.typed_passes import NoPythonSupportedFeatureValidation


def _unsigned(index: Any) -> Any:
    if isinstance(index, types.BaseTuple):
        return types.BaseTuple.from_types([_unsigned(each) for each in index])
    return types.uintp if isinstance(index, types.Integer) else index


@register_pass(mutates_CFG=False, analysis_only=False)
class _UnsignedIndices(FunctionPass):
    _name = "tideroute_unsigned_indices"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        for step, signature in list(state.calltypes.items()):
            is_read = isinstance(step, ir.Expr) and step.op == "getitem"
            if (is_read or isinstance(step, ir.SetItem)) and signature:
                array, index, *value = signature.args
                if isinstance(array, types.Array):
                    del state.calltypes[step]
                    state.calltypes[step] = signature.replace(
                        args=(array, _unsigned(index), *value)
                    )
        return True


class KernelCompiler(CompilerBase):
    """Numba's usual pipeline with that pass added."""

    def define_pipelines(self) -> list[Any]:
        passes = DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_UnsignedIndices, NoPythonSupportedFeatureValidation)
        passes.finalize()
        return [passes]
