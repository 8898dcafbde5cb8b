"""Starting another Python that imports what this one does."""

import os
import sys


def python_child(*arguments: str, **variables: str) -> tuple[list[str], dict[str, str]]:
    """Its command and its environment. With `-P`, no module of the working folder shadows one."""
    search_path = {"PYTHONPATH": os.pathsep.join(sys.path)}
    return [sys.executable, "-P", *arguments], os.environ | search_path | variables
