import os
import subprocess
import sys

PROGRAM = """
import numpy as np
from engine.core.base.scratch import Scratch
from engine.core.structures.csr import group_by
from engine.core.ttf.link import link
from engine.network.graph.static_dijkstra import shortest_distances

tail, head = np.array([[0, 1, 0], [1, 2, 2]], np.int32)
print(shortest_distances(group_by(tail, 3), head, np.array([1.0, 2.0, 5.0]), 0).tolist())
function, out = np.array([[0.0, 10.0], [100.0, 120.0]]), Scratch(lambda n: np.empty((n, 2)), 1)
print(out.run(lambda rows: rows[: link(function, function, rows)]).round(3).tolist())
print(link.mode)
"""


def test_plain_njit_gives_the_same_results():
    def run(switch):
        variables = os.environ | {"TIDEROUTE_PLAIN_NJIT": switch, "NUMBA_DISABLE_JIT": "0"}
        command = [sys.executable, "-c", PROGRAM]
        return subprocess.check_output(command, env=variables, text=True).splitlines()

    (*plain, plain_mode), (*linking, linking_mode) = run("1"), run("0")
    assert (plain_mode, linking_mode) == ("plain", "linking")
    assert plain == linking and plain[0] == "[0.0, 1.0, 3.0]"
