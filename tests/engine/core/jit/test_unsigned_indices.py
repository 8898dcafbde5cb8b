import os
import subprocess
import sys

PROGRAM = """
import numpy as np
from engine.core.base.arrays import Float64Table
from engine.core.jit.kernel import kernel

COLUMN = 1

@kernel
def corners(table: Float64Table, row: int) -> float:
    table[row, 0] = 100.0
    return table[-1, COLUMN] + table[row][0] + table[row, 1:][-1]

table = np.arange(6.0).reshape(3, 2)
print(corners(table, 1))
try:
    corners(table, -1)
except IndexError:
    print("refused", table[-1, 0])
"""


def test_only_a_constant_index_counts_from_the_end(tmp_path):
    program = tmp_path / "program.py"
    program.write_text(PROGRAM)
    variables = os.environ | {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    printed = subprocess.check_output([sys.executable, program], env=variables, text=True)
    assert printed.split() == ["108.0", "refused", "4.0"]
