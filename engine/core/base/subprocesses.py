"""Starts another Python process that imports the same modules as this one."""

import os
import sys


def python_child(*arguments: str, **variables: str) -> tuple[list[str], dict[str, str]]:
    """Returns the command and the environment for it.

    With `-P`, no module in the working folder can shadow one of ours.
    """
    search_path = {"PYTHONPATH": os.pathsep.join(sys.path)}
    return [sys.executable, "-P", *arguments], os.environ | search_path | variables
